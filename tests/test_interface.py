"""The public names, arguments and options. A line may be added to interface.txt, but none may break."""

import ast
import inspect
from pathlib import Path

import pytest
from likelihood.models import load, recapture, recovery
from likelihood.models.cli import main

import likelihood as lk
from likelihood import models
from tests.support.chains import CJS

PINNED = Path(__file__).with_name("interface.txt").read_text().splitlines()
RELEASED = (Path(__file__).parent / "released" / "interface.txt").read_text().splitlines()
FAMILIES = {name: getattr(models, name) for name in ("recovery", "recapture", "multistate", "live_dead", "known_fate")}
FAMILIES |= {"closed_population": models.closed, "popan": models.popan}


def owners():
    birds, fish = load("mallards"), load("turbine")
    fit, analysis = recovery.fit(birds, S="~age"), recapture.analyze(fish)
    model, share = fit.model, lk.Model([["p", "1 - p"]])
    return {
        "lk": lk,
        "models": models,
        **FAMILIES,
        "model": model,
        "chain": CJS,
        "fit": fit,
        "abundance": lk.Model([["p", "(1-p)*p"]], conditional=True).fit([[9, 4]]).abundance(),
        "identifiability": model.identifiability(),
        "many": share.fit_many([[[1, 2]]]),
        "derived": fit.derive("S"),
        "goodness": fit.goodness_of_fit(),
        "bootstrap": fit.bootstrap(5, seed=1),
        "average": lk.average({"a": fit, "b": fit}, "S"),
        "verification": recovery.verify(birds, "H1"),
        "proof": lk.prove(share, lambda counts, released: {"p": counts[0][0] / released[0]}),
        "solution": lk.solve(share),
        "study": lk.study(model, fit, birds.released, 5, seed=1),
        "plan": lk.plan(model, fit, birds.released),
        "components": lk.variance_components(recovery.fit(birds.select("adult"), "M1"), ["S1", "S2", "S3"]),
        "encounters": load("voles"),
        "recoveries": birds,
        "recaptures": fish,
        "closed": recovery.closed_form(birds, "H1"),
        "analysis": analysis,
        "table": analysis.tests["1.R1"],
        "lots": recapture.mean_effect([fish, fish]),
    }


def described(owner, name):
    member = getattr(owner, name)
    if not (inspect.isroutine(member) or name in ("Chain", "Encounters", "Model", "Recoveries", "Recaptures")):
        return name
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(member).parameters.values()]
    return f"{name}{inspect.Signature(parameters)}"


def options(command, path="likelihood"):
    yield f"{path} {' '.join(sorted(flag for p in command.params for flag in p.opts + p.secondary_opts))}".strip()
    for name, each in getattr(command, "commands", {}).items():
        yield from options(each, f"{path} {name}")


def test_the_names_and_their_arguments():
    found, manual = owners(), (Path(__file__).parents[1] / "docs" / "interface.md").read_text()
    for line in PINNED:
        if not line.startswith("likelihood"):
            owner, name = line.partition("(")[0].split(".")
            assert f"{owner}.{described(found[owner], name)}" == line
            assert f"{name}`" in manual


def test_nothing_else_is_exported():
    for owner, module in {"lk": lk, "models": models, **FAMILIES}.items():
        pinned = [line.partition("(")[0].split(".")[1] for line in PINNED if line.startswith(f"{owner}.")]
        assert pinned == module.__all__


def test_the_commands_and_their_options():
    assert list(options(main)) == [line for line in PINNED if line.startswith("likelihood")]


def name_of(line):
    if line.startswith("likelihood"):
        return line.partition(" -")[0]
    return line.partition("(")[0]


def signature(line):
    """The arguments that go by position, and the text of each one's default: None if it is required."""
    found = ast.parse(f"def f({line.partition('(')[2]}: pass").body[0].args
    positional = [argument.arg for argument in found.posonlyargs + found.args]
    defaults = dict.fromkeys(positional) | dict(zip(reversed(positional), reversed(found.defaults)))
    defaults |= dict(zip((argument.arg for argument in found.kwonlyargs), found.kw_defaults))
    texts = {name: default and ast.unparse(default) for name, default in defaults.items()}
    if found.vararg:
        positional.append("*")
    if found.kwarg:
        texts["**"] = "{}"
    return positional, texts


def still_holds(old, new):
    """Whether every use of the old line is a use of the new one, with the same defaults."""
    if old.startswith("likelihood"):
        gained = set(new.split()) - set(old.split())
        return set(old.split()) <= set(new.split()) and all(word.startswith("-") for word in gained)
    if "(" not in old or "(" not in new:
        return old == new
    (old_order, old_defaults), (order, defaults) = signature(old), signature(new)
    kept = all(name in defaults and was in (None, defaults[name]) for name, was in old_defaults.items())
    optional = all(defaults[name] is not None for name in defaults.keys() - old_defaults.keys())
    return order[: len(old_order)] == old_order and kept and optional


def test_every_released_line_still_holds():
    now = {name_of(line): line for line in PINNED}
    assert [old for old in RELEASED if not still_holds(old, now.get(name_of(old), ""))] == []


@pytest.mark.parametrize(
    "old, new",
    [
        ("f(a, b=1)", "f(b=1, a=2)"),
        ("f(a, b=1)", "f(a, b=2)"),
        ("f(a, b=1)", "f(a, b)"),
        ("f(a, b=1)", "f(a, *, b=1)"),
        ("f(a)", "f(a, *, b)"),
        ("f(a, **options)", "f(a)"),
        ("f(*a)", "f()"),
        ("f", "f()"),
        ("f", ""),
        ("likelihood fit --a --b source", "likelihood fit --a source"),
        ("likelihood fit --a source", "likelihood fit --a source target"),
    ],
)
def test_a_break_of_a_released_line_is_seen(old, new):
    assert still_holds(old, old) and not still_holds(old, new)
