"""Regions that were drawn elsewhere and saved."""

from pathlib import Path

import numpy as np

from ..errors import InputError, RoiError
from ..raster import tiling
from ..raster.georeference import Georeference
from ..raster.outlines import Outline, checked_outline
from ..raster.polygons import Polygon, PolygonMask
from .files import PathLike
from .gis import reading
from .rasters import Raster
from .text_tables import read_table

VECTOR_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg")


def read_shapes_csv(path: PathLike) -> list[Outline]:
    """Read the shapes of a CSV file that napari saved, on its last two axes."""
    table = read_table(path)
    names = {name.casefold() for name in table.columns}
    axes = sorted(name for name in names if name.startswith("axis-"))[-2:]
    if len(axes) < 2 or not {"index", "shape-type"} <= names:
        raise InputError(
            f"{path} is not a Shapes file from napari: it needs the columns index, shape-type, axis-0 and axis-1."
        )
    vertices = table.numbers(axes)
    kinds = np.char.lower(table.text("shape-type"))
    owners = table.numbers(["index"])[:, 0]
    return [checked_outline(str(kinds[owners == owner][0]), vertices[owners == owner]) for owner in np.unique(owners)]


def is_vector_file(path: PathLike) -> bool:
    """Return whether a file is a vector file, by its name. A zip counts if it holds a shapefile."""
    path = Path(path)
    return path.suffix.lower() in VECTOR_SUFFIXES or reading.zipped_shapefile(path) is not None


def checked_map(path: Path, georeference: Georeference | None) -> Georeference:
    """Return the image's georeference, or raise if it has no coordinate system by which to place a vector file."""
    if georeference is None or not georeference.crs:
        raise InputError(
            f"{path.name} is in map coordinates, but the image has no coordinate system. Use a georeferenced image, or "
            "give the region in pixels."
        )
    return georeference


def polygons_in_pixels(
    path: PathLike, georeference: Georeference | None, shape: tuple[int, ...], *, layer: str | None = None
) -> list[Polygon]:
    """Return the polygons of a vector file that lie on the image, cut off at its edge. There may be none."""
    path = Path(path).expanduser()
    return reading.features_on_image(path, layer, checked_map(path, georeference), shape).in_pixels()


def vector_mask(
    path: PathLike,
    georeference: Georeference | None,
    shape: tuple[int, ...],
    *,
    invert: bool = False,
    layer: str | None = None,
) -> PolygonMask:
    """Return a lazy mask of the whole image from a vector file's polygons.

    A land file that misses the image leaves all of it, once inverted.
    """
    polygons = polygons_in_pixels(path, georeference, shape, layer=layer)
    if not polygons and not invert:
        raise RoiError(f"No polygon of {Path(path).name} lies on the image. Check its place and its coordinate system.")
    return PolygonMask.of(polygons, shape, invert)


def read_mask(
    path: PathLike, raster: Raster, *, invert: bool = False, layer: str | None = None
) -> np.ndarray | PolygonMask:
    """Mark the pixels of an image whose centres lie in the polygons of a GeoJSON file, a shapefile or a GeoPackage.

    Parameters
    ----------
    path
        In any coordinate system. Holes are respected, and points and lines cover nothing.
    raster
        The image, from `read_raster`. It needs a coordinate system.
    invert
        Take what lies outside the polygons: the sea, from a file of land.
    layer
        Which layer to read, of a GeoPackage that has several.

    Returns
    -------
    boolean array, (rows, columns)
        To pass as a `mask` or an `roi`. Over 32 million pixels it is lazy: it makes only the part that is sliced.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import json, pathlib, tempfile
    >>> from rasterio import CRS, Affine
    >>> from napari_logsymarma.raster.georeference import Georeference
    >>> place = Georeference(CRS.from_epsg(4326), Affine(1, 0, 0, 0, -1, 4))
    >>> land = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 4], [0, 4], [0, 0]]]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_raster(f"{folder}/scene.tif", np.ones((4, 5)), place)
    ...     _ = pathlib.Path(folder, "land.geojson").write_text(json.dumps(land))
    ...     sea = lsa.read_mask(f"{folder}/land.geojson", lsa.read_raster(f"{folder}/scene.tif"), invert=True)
    >>> sea[0].tolist()
    [False, True, True, True, True]
    """
    if not isinstance(raster, Raster):
        raise InputError(f"read_mask needs the result of read_raster, which has the map, not {type(raster).__name__}.")
    mask = vector_mask(path, raster.georeference, raster.shape[1:], invert=invert, layer=layer)
    return mask if tiling.is_lazy(mask) else mask[:, :]
