"""The size of an open population, and its recruitment (Schwarz and Arnason 1996)."""

from .analysis import analyze
from .fitting import fit, model
from .population import abundance, plot_abundance, recruits

__all__ = ["abundance", "analyze", "fit", "model", "plot_abundance", "recruits"]
