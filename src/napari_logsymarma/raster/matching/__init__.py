"""Where two inputs meet: which band is which (`identity`, `pairing`), and which pixel is which (`grids`)."""
