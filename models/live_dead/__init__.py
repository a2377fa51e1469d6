"""Live recaptures together with dead recoveries (Burnham 1993)."""

from .analysis import analyze
from .fitting import fit, model

__all__ = ["analyze", "fit", "model"]
