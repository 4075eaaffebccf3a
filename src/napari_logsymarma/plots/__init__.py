"""Figures from results. Nothing here knows Qt."""
