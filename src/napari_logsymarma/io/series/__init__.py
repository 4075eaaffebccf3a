"""Bands of several files or dates as stacks on one grid: `slices` for any stack, and `dated` for a time series."""
