"""Release-recapture (Burnham, Anderson, White, Brownie and Pollock 1987)."""

from .analysis import analyze
from .fitting import closed_form, fit, model, verify
from .lots import mean_effect
from .marked_animals import marked
from .pairs import ratios
from .subcohorts import subcohort_test

__all__ = ["analyze", "closed_form", "fit", "marked", "mean_effect", "model", "ratios", "subcohort_test", "verify"]
