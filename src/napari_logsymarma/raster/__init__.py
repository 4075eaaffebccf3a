"""Pixels, units, regions, lazy views and tiling. No statistics live here."""
