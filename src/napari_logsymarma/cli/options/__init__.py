"""Each command's options, apart from its work. Nothing here imports NumPy, so that --help answers at once.

Start with `common`, which has the options that several commands share. Every other module has the `add_options` of
the command that it is named after.
"""
