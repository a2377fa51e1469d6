"""The size of an open population, and its recruitment (Schwarz and Arnason 1996)."""

from .fitting import fit, model

__all__ = ["fit", "model"]
