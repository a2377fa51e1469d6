"""Step 1: from what the user wrote (cells, constraints, counts) to checked sympy expressions and arrays."""
