"""Animals whose fates are known, as by radio (Pollock, Winterstein, Bunck and Curtis 1989)."""

from .analysis import analyze
from .curve import plot_survival, survival_curve
from .fitting import fit, model

__all__ = ["analyze", "fit", "model", "plot_survival", "survival_curve"]
