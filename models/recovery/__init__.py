"""Band recovery (Brownie, Anderson, Burnham and Robson 1985)."""

from ..shared.closed import z_test
from .analysis import analyze
from .hypotheses import closed_form, fit, model, verify
from .tests import pooling_test

__all__ = ["analyze", "closed_form", "fit", "model", "pooling_test", "verify", "z_test"]
