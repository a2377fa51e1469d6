"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
import graphlib
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

import likelihood as lk
from likelihood import toolkit

ROOT = Path(__file__).parents[1]
FILES = sorted(path.relative_to(ROOT) for top in ("likelihood", "models") for path in (ROOT / top).rglob("*.py"))
TREES = {path: ast.parse((ROOT / path).read_text(encoding="utf-8")) for path in FILES}
CATALOGUE = [node for path, tree in TREES.items() if path.parts[0] == "models" for node in ast.walk(tree)]
# The public methods of a named tuple, and what sympy and autograd offer under no other name.
OF_LIBRARIES = {"_asdict", "_fields", "_make", "_replace", "_from_args", "_node", "_value"}
PREDICATES = {"all", "any", "bool", "endswith", "isinstance", "isnan", "startswith"}


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in OF_LIBRARIES


def foreign_private_names(tree):
    """Underscored names that a module imports, or uses as attributes although none of its classes has them."""
    nodes, own = list(ast.walk(tree)), set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            own.add(node.attr)
    used = [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr not in own]
    imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    return sorted(filter(is_private, {*used, *imported}))


def is_text_or_list(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str)
    return isinstance(node, ast.JoinedStr | ast.List | ast.ListComp | ast.Tuple)


def is_condition(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func).rpartition(".")[2] in PREDICATES
    return isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not)


def multiplied_by_a_condition(tree):
    """Only what the syntax shows: a text or list that is written out, times a comparison or a predicate."""
    return [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        if any(map(is_text_or_list, (node.left, node.right))) and any(map(is_condition, (node.left, node.right)))
    ]


@pytest.mark.parametrize("breaches", [foreign_private_names, multiplied_by_a_condition])
def test_no_module_has(breaches):
    assert {str(path): found for path, tree in TREES.items() if (found := breaches(tree))} == {}


def test_the_checks_find_what_they_look_for():
    source = "from a import _b\nself._mine = fit._maxima + other._mine + self._inherited\n['x'] * (n > 1) + ['x'] * n"
    assert foreign_private_names(ast.parse(source)) == ["_b", "_inherited", "_maxima"]
    assert multiplied_by_a_condition(ast.parse(source)) == ["['x'] * (n > 1)"]


def test_a_wheel_has_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.parts) for path in FILES}
    assert sorted(listed) == sorted(f"likelihood.{name}" if name.startswith("models") else name for name in folders)


def test_the_catalogue_reaches_no_module_through_lk():
    used = {node.attr for node in CATALOGUE if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "lk"}
    assert used <= {*lk.__all__, "__version__"}


def test_the_toolkit_has_what_the_catalogue_uses_and_no_more():
    imports = [node for node in CATALOGUE if isinstance(node, ast.ImportFrom) and node.module == "likelihood.toolkit"]
    assert {alias.name for node in imports for alias in node.names} == set(toolkit.__all__)
    assert [name for name in toolkit.__all__ if not hasattr(toolkit, name)] == []


def test_the_engine_does_not_import_the_catalogue():
    engine = [node for path, tree in TREES.items() if path.parts[0] == "likelihood" for node in ast.walk(tree)]
    imports = [ast.unparse(node) for node in engine if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if "models" in line.replace(".", " ").replace(",", " ").split()] == []


def test_declaring_and_formulas_share_a_layer_but_no_circle():
    graph = {}
    for path, tree in TREES.items():
        if path.parent.name in ("declaring", "formulas"):
            imported = graph.setdefault(".".join(path.with_suffix("").parts), set())
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom):
                    source = resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))
                    imported |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # Raises CycleError, which names the circle.
    assert order.index("likelihood.declaring.expressions") < order.index("likelihood.declaring.declaration")


def test_help_does_not_import_numpy():
    program = "import sys; from likelihood.models.cli import main; main(['--help'], standalone_mode=False)"
    subprocess.run([sys.executable, "-c", f"{program}; assert 'numpy' not in sys.modules"], check=True)
