"""Where two inputs meet: which band is which, and which pixel is which.

Start with `pairing`, which pairs two inputs' bands by each one's `identity`. `grids` brings one raster to another's
grid.
"""
