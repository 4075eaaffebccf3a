"""Comparisons: of a texture with its ground, and of two aligned images.

Start with `options`, which holds what the Compare widget asks for. `textures` and `images` each make one comparison.
"""
