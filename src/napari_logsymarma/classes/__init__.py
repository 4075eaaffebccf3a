"""A model for each kind of ground, and the map of which is where."""
