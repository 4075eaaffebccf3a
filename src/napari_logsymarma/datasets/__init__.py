"""Labelled synthetic scenes for training detectors.

Start with `scenes`, which puts a scene together: `layouts` draws its coast, `ground` its textures, `hulls` and
`scatterers` its targets, and `sensor` shows them as the radar would. `io.datasets` writes a set to disk.
"""
