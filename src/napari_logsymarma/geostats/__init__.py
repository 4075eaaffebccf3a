"""Variograms, covariance models and kriging.

For an image, start with `gaps`, whose `fill_gaps` takes indicator variograms from `copula`, fits them in `variogram`,
and gets each gap's distribution from `local_law`.

For scattered samples, start with `regression`, which fits one variable by the algorithm in `plc`. `bivariate` fits two,
and `indicators` assumes no distribution. `points` checks their input, `covariance` holds what the Gaussian models
share, and `areas` gives totals over polygons. `point_kriging` and `point_grid` make maps of them.
"""
