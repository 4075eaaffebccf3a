"""Supervised classification: a texture model for each class, and the class map."""
