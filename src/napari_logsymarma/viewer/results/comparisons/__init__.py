"""Comparisons: of a texture with its ground, and of two aligned images."""
