"""Drawing data from a model, and refitting many draws."""
