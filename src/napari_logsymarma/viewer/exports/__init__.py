"""What can be written to a file, for the one Export dialog.

Start with `export`, which defines an `Export`, and then read `catalogue`, which gathers them from `fits`,
`fit_tables`, `regions`, `classes`, `textures` and `fills`. `frames` finds the part of an image that a map shows, and
`script` writes the Python code that repeats a fit.
"""
