"""Fitting a set of models, choosing among them, and stating what was found."""
