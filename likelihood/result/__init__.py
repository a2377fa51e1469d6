"""Step 4: from a maximum to the labelled result that a user reads."""
