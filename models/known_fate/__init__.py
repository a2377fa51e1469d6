"""Animals whose fates are known, as by radio (Pollock, Winterstein, Bunck and Curtis 1989)."""

from .fitting import fit, model

__all__ = ["fit", "model"]
