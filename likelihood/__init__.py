"""Product-multinomial models: declare a matrix of cell probabilities, fit it, and verify closed forms.

The names in `__all__` are the public interface. The modules beneath are the implementation and may change.
"""

import pkgutil
from typing import TYPE_CHECKING

from .lazy import exports

# In an editable install, `likelihood.models` lies in a folder beside this one.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.2.0"

if TYPE_CHECKING:
    from .chain import Chain
    from .errors import ConvergenceWarning, LikelihoodError
    from .fit import Fit
    from .inference.choice import average, compare, plot_weights
    from .inference.components import variance_components
    from .inference.nesting import lr_test
    from .model import Model
    from .result.significance import TestResult
    from .simulation.planning import plan
    from .simulation.sets import fit_all
    from .simulation.study import study
    from .solving.solving import solve
    from .verification.proving import prove
    from .verification.verifying import verify

__all__ = [
    "Chain", "ConvergenceWarning", "Fit", "LikelihoodError", "Model", "TestResult",
    "average", "compare", "fit_all", "lr_test", "plan", "plot_weights", "prove", "solve", "study",
    "variance_components", "verify",
]  # fmt: skip

__getattr__, __dir__ = exports(
    __name__,
    {
        "errors": ["ConvergenceWarning", "LikelihoodError"],
        "model": ["Model"],
        "chain": ["Chain"],
        "fit": ["Fit"],
        "inference.choice": ["average", "compare", "plot_weights"],
        "inference.components": ["variance_components"],
        "inference.nesting": ["lr_test"],
        "simulation.planning": ["plan"],
        "result.significance": ["TestResult"],
        "simulation.sets": ["fit_all"],
        "simulation.study": ["study"],
        "solving.solving": ["solve"],
        "verification.proving": ["prove"],
        "verification.verifying": ["verify"],
    },
)
