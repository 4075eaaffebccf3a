"""One module per family of radar products."""
