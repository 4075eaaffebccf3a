"""Each command's options, apart from its work. Nothing here imports NumPy, so that --help answers at once."""
