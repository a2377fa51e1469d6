"""Step 2: from expressions to array programs with exact derivatives and a leading batch axis."""
