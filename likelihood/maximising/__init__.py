"""Step 3: from a lowered model and counts to the maximum, and to what is known about its shape."""
