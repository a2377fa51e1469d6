"""Recaptures in several states (Arnason 1973; Brownie, Hines, Nichols, Pollock and Hestbeck 1993)."""

from .fitting import fit, model

__all__ = ["fit", "model"]
