"""Models whose cells are histories: products of small matrices of cell probabilities."""
