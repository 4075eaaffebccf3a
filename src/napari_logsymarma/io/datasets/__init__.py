"""Training sets on the disk. `writing` makes the folder, `annotations` its label formats, and `manifest` its recipe."""
