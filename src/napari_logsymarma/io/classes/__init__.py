"""The files of class maps: saved classifiers, training regions and results.

Start with `maps`, which writes a class map with the polygons of `patches` and the names and colours of `legend`.
`regions` reads training regions from a vector file and `label_files` from a raster, and `records` is a saved
classifier.
"""
