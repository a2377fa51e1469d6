"""Live recaptures together with dead recoveries (Burnham 1993)."""

from .fitting import fit, model

__all__ = ["fit", "model"]
