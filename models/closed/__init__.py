"""The size of a closed population (Otis, Burnham, White and Anderson 1978; Huggins 1989; Pledger 2000)."""

from .analysis import analyze
from .fitting import fit, model

__all__ = ["analyze", "fit", "model"]
