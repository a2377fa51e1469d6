"""Rates given by formulas or by the name of a model, with their covariates."""
