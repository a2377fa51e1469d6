"""Release-recapture (Burnham, Anderson, White, Brownie and Pollock 1987)."""

from .analysis import analyze
from .fitting import closed_form, fit, model, verify
from .lots import mean_effect

__all__ = ["analyze", "closed_form", "fit", "mean_effect", "model", "verify"]
