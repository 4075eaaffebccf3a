"""One reader per family of radar products, each with `is_product` and `read`.

Start with `polsarpro`, which is short and typical. The others are `envi`, `hdf5`, `isce`, `matlab`, `netcdf`, `nitf`,
`sentinel1` and `snap`. `hdf5_bands` and `variables` serve the formats of named arrays, and `sentinel1_pixels`,
`sentinel1_tables` and `sentinel1_zip` serve `sentinel1`.
"""
