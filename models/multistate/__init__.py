"""Recaptures in several states (Arnason 1973; Brownie, Hines, Nichols, Pollock and Hestbeck 1993)."""

from .analysis import analyze
from .fitting import fit, model
from .movement import moves, plot_moves

__all__ = ["analyze", "fit", "model", "moves", "plot_moves"]
