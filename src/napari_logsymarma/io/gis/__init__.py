"""GeoJSON, shapefiles and GeoPackages.

Start with `reading`, which brings a file's polygons onto an image. `points` does so for tables of points. In the other
direction, `polygons` traces a mask's objects and places them on the map, and `writing` saves them.
"""
