"""Finding the closed form of a declared model."""
