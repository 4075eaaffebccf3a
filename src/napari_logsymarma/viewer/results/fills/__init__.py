"""Kriging: of the gaps in an image, and between field samples."""
