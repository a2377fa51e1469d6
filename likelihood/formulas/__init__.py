"""Formulas such as `~time + weight`: from their text to a design matrix, and from that to a rate."""
