"""Finding what does not belong to a fitted background."""
