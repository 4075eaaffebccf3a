"""Figures from results. Nothing here imports Qt."""
