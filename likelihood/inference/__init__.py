"""What follows from a model or a fit: estimability, intervals, tests, model choice, planning."""
