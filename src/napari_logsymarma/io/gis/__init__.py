"""GeoJSON, shapefiles and GeoPackages."""
