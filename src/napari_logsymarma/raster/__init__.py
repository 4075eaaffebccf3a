"""Pixels, units, regions, lazy views and tiling. No statistics live here.

Start with `scene` and `band`, which settle once what an image's pixels mean, with the rules in `pixels`, `units`,
`zeros` and `fill`. `region`, `outlines` and `polygons` hold ROIs and masks. `views` and `tiling` read and compute an
image box by box, and `covariates` is one such view. `blocks` and `window_means` take local means. `georeference` and
`control_points` place an image on the map.

The folder `encoding` decodes stored numbers, `matching` lines up two inputs, and `large` fits a huge scene in memory.
"""
