"""Checking a closed-form estimator against the likelihood."""
