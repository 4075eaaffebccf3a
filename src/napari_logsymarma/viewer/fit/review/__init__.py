"""Choosing what to find, and going through what was found."""
