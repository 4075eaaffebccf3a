"""The plots of each kind of result, one module for each.

Start with `fit`, whose function ``panels`` lists what can be drawn of a fit. The other modules have a ``panels`` too,
apart from `dates` and `textures`, which each make one figure.
"""
