"""A class map for a GIS: GeoTIFF, polygons or a table."""

from pathlib import Path

from ...anomalies.shapes.sizes import checked_georeference
from ...classes.classifier import ClassMap, planes_of
from ...errors import InputError
from ...raster.georeference import Georeference
from ..exports import RASTER_SIDECARS, write_geotiff
from ..files import PathLike, check_writable, write_csv, writing
from ..rasters import Raster, grid_of
from .legend import LARGEST_IN_PALETTE, rgba, write_legend

_SUFFIXES = (".tif", ".tiff", ".geojson", ".json", ".gpkg", ".csv")


def _write_raster(path: Path, found: ClassMap, place: Georeference | None, overwrite: bool) -> None:
    labels = planes_of(found)["labels"]
    names = found.classifier.names
    colours = found.classifier.colours
    palette = None
    if max(names) <= LARGEST_IN_PALETTE:
        palette = {0: (0, 0, 0, 0)} | {number: rgba(colour) for number, colour in colours.items()}
    with writing(path, overwrite, RASTER_SIDECARS) as temporary:
        write_geotiff(temporary, [labels], labels.dtype, place, 0, palette)
        write_legend(temporary, names, colours)


def _write_polygons(path: Path, found: ClassMap, place: Georeference | None, overwrite: bool) -> None:
    """Write a polygon for each patch of a class map, as a GeoPackage or as GeoJSON according to the file's ending."""
    from ..gis import polygons  # shapely and rasterio are slow to import
    from ..gis.writing import save_geojson, save_geopackage
    from .patches import patches_of

    is_package = path.suffix.lower() == ".gpkg"
    if place is None or not (is_package or place.is_on_earth):
        needed = "a map" if is_package else "a coordinate system on Earth"
        raise InputError(f"{path.name} needs an image with {needed}, and this one has none. Save a GeoTIFF instead.")
    table, outlines = patches_of(found, place)
    if not is_package:
        save_geojson(path, table, polygons.on_earth(outlines, place), overwrite)
        return
    crs = place.crs.to_wkt() if place.crs else None
    if place.crs and place.crs.is_geographic:
        placed = polygons.on_earth(outlines, place)
        crs = "EPSG:4326"
    else:
        placed = polygons.on_map(outlines, place)
    save_geopackage(path, table, placed, crs, "classes", "MultiPolygon", overwrite)


def write_classes(
    path: PathLike, found: ClassMap, georeference: Georeference | Raster | None = None, *, overwrite: bool = False
) -> None:
    """Write a class map for a GIS or a spreadsheet, block by block if the scene is lazy.

    Parameters
    ----------
    path
        Its ending chooses the format. A .tif has a palette and 0 as no-data, with the names in a .tif.aux.xml beside
        it. A .geojson or .gpkg has a polygon for each patch, with its ``class``, ``name``, ``colour``, ``pixels`` and
        ``area_m2``. A .csv is the table of `ClassMap.areas`.
    found
        From `classify` or `Classifier.apply`.
    georeference
        The image's, or its `Raster`. GeoJSON is in WGS 84 and a GeoPackage in the image's map, so both need one.
    overwrite
        Replace the file if it exists, which is otherwise an error.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> import numpy as np
    >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
    >>> found = lsa.classify(np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4, truth)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_classes(f"{folder}/classes.tif", found)
    ...     lsa.read_raster(f"{folder}/classes.tif").data[0, 40, [5, 75]].astype(int).tolist()
    [1, 2]
    """
    if not isinstance(found, ClassMap):
        raise InputError(
            f"write_classes needs the path first and the result of classify second, but got {type(found).__name__}."
        )
    path = Path(path)
    place = checked_georeference(georeference)
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"Cannot tell the format of {path.name}. End the name in .tif, .geojson, .gpkg or .csv.")
    shape = planes_of(found)["labels"].shape
    if isinstance(georeference, Raster) and georeference.shape[1:] != shape:
        raise InputError(
            f"The map is {shape[0]}×{shape[1]}, but {georeference.path.name} is {grid_of(georeference).size}. Give the "
            "raster that was classified or, for a part of it, its georeference.shifted(top, left)."
        )
    check_writable(path, overwrite)  # before the map is worked out
    if suffix == ".csv":
        write_csv(found.areas(place), path, overwrite)
    elif suffix in (".tif", ".tiff"):
        _write_raster(path, found, place, overwrite)
    else:
        _write_polygons(path, found, place, overwrite)
