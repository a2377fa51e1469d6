"""Arrays of releases, and the model that follows from the rates that their animals meet."""
