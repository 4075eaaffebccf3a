"""Bands of several files or dates as stacks on one grid.

Start with `slices`, which holds one band of one file for any stack. `dated` arranges such slices as a time series.
"""
