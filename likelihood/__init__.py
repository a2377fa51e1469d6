"""Product-multinomial models: declare a matrix of cell probabilities, fit it, and verify closed forms.

The names in `__all__` are the public interface. The modules beneath are the implementation and may change.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# In an editable install, `likelihood.models` lies in a folder beside this one.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from .errors import ConvergenceWarning, LikelihoodError
    from .inference.nesting import lr_test
    from .inference.significance import TestResult
    from .model import Model
    from .result.fit import Fit

__all__ = ["ConvergenceWarning", "Fit", "LikelihoodError", "Model", "TestResult", "lr_test"]

# Imported on first use, so that `likelihood --help` loads neither numpy nor sympy.
_HOMES = {
    "ConvergenceWarning": "errors",
    "LikelihoodError": "errors",
    "Model": "model",
    "Fit": "result.fit",
    "TestResult": "inference.significance",
    "lr_test": "inference.nesting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
