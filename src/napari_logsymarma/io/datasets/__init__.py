"""Training sets on the disk.

Start with `writing`, which makes the folder. `annotations` has its label formats, and `manifest` its recipe.
"""
