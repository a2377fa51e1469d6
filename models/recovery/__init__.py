"""Band recovery (Brownie, Anderson, Burnham and Robson 1985)."""

from .analysis import analyze
from .contingency_tests import pooling_test
from .fitting import closed_form, fit, model, verify
from .from_fits import deviates, life_span, mean, z_test

__all__ = [
    "analyze",
    "closed_form",
    "deviates",
    "fit",
    "life_span",
    "mean",
    "model",
    "pooling_test",
    "verify",
    "z_test",
]
