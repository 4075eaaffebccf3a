"""Supervised classification: a texture model for each class, and the class map.

Start with `classification`, whose `classify` runs `training` and returns the `ClassMap` of `classifier`. `models`
decides each pixel's class from its `features`, with the fits in `regression` and the loops in `kernels`, and `tiles`
does so tile by tile. `accuracy` checks a map against known ground, and `twin` fits a texture to each class.
"""
