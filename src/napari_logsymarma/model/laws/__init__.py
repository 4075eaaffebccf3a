"""The families, and the law of a model's errors.

Start with `law`, whose `Family` is what each law in `families` implements. `tables` speeds up their slow functions,
`sums` gives a likelihood what it needs of a law, and `innovations` holds an empirical law as a table of quantiles.
"""
