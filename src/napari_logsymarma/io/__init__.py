"""Reading and writing files, and the sample data.

Start with `rasters`, whose `read_raster` hands a path to a reader in `products`, `gdal` or `arrays`. Each returns the
`contents` of the file as lazy `bands`. `offline` keeps GDAL off the network, `gdal_settings` holds its settings, and
`series` stacks files and dates. `shapes` reads regions, with `gis` for vector files, and `text_tables` reads CSV.

Writing goes through `files`, so that a failure loses nothing. `saving` and `model_records` store models, `exports`,
`tables` and `report` write results, `classes` has the files of class maps, and `datasets` those of training sets.
`samples` gives the sample scenes.
"""
