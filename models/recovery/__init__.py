"""Band recovery (Brownie, Anderson, Burnham and Robson 1985)."""

from ..estimators.closed_form import z_test
from .analysis import analyze
from .contingency_tests import pooling_test
from .fitting import closed_form, fit, model, verify

__all__ = ["analyze", "closed_form", "fit", "model", "pooling_test", "verify", "z_test"]
