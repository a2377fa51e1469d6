"""Names that are imported on first use, so that `likelihood --help` loads neither numpy nor sympy."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any


def exports(exporter: str, modules: dict[str, list[str]]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`, for names from `modules` of its package.

    A module that is given no names is exported itself.
    """
    homes = {name: module for module, names in modules.items() for name in names or [module]}

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {exporter!r} has no attribute {name!r}")
        module = importlib.import_module(f".{homes[name]}", sys.modules[exporter].__package__)
        value = module if homes[name] == name else getattr(module, name)
        setattr(sys.modules[exporter], name, value)
        return value

    return attribute, lambda: list(homes)
