"""Results for a GIS: GeoTIFF, CSV, GeoJSON and GeoPackage."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from .. import checks
from ..anomalies.shapes.sizes import checked_georeference, measure_objects
from ..choices import UNITS
from ..errors import InputError
from ..plots.stretch import as_float32
from ..raster import pixels, tiling
from ..raster.georeference import Georeference
from .files import PathLike, write_csv, writing
from .gdal import gdal_open
from .rasters import Raster

RASTER_SIDECARS = (".aux.xml", ".ovr", ".msk")


def _stored(band: Any, dtype: np.dtype, box: tiling.Box) -> np.ndarray:
    """Read a block of a band in the type in which it is stored. Infinite floats become NaN."""
    values = pixels.in_memory(band[box])
    if dtype.kind == "f":
        values = pixels.to_float(values)
        infinite = np.isinf(values)  # such as the dB of 0
        if infinite.any():
            values = np.where(infinite, np.nan, values)
    return as_float32(values) if dtype == np.float32 else values.astype(dtype)


def write_geotiff(
    path: Path,
    bands: list[Any],
    dtype: np.dtype,
    place: Georeference | None,
    nodata: float | None,
    palette: dict[int, tuple[int, ...]] | None = None,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
) -> None:
    """Write bands straight to `path` as a tiled, compressed GeoTIFF, block by block, and check that it can be read."""
    height, width = bands[0].shape
    profile: dict[str, Any] = {"height": height, "width": width, "count": len(bands), "dtype": dtype.name}
    profile |= {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "interleave": "band"}
    profile |= {"photometric": "palette" if palette else "minisblack", "nodata": nodata}
    if place is not None:
        from rasterio import CRS  # slow to import

        profile |= {"crs": place.crs or CRS()}  # rasterio fails on control points with None
        profile |= {"gcps": list(place.gcps)} if place.gcps else {"transform": place.transform}
    with gdal_open(path, "w", driver="GTiff", **profile) as dataset:
        if palette:
            dataset.write_colormap(1, palette)
        if names:
            dataset.descriptions = tuple(names)
        if units:
            dataset.units = tuple(units)
        for index, band in enumerate(bands, 1):
            boxes = tiling.blocks(band)
            read = partial(_stored, band, dtype)
            parts = map(read, boxes) if isinstance(band, np.ndarray) else tiling.run_blocks(read, boxes)
            for box, values in zip(boxes, parts, strict=True):
                dataset.write(values, index, window=tuple((side.start, side.stop) for side in box))
    with gdal_open(path) as dataset:  # GDAL can miss a full disk as it closes a file
        dataset.read(len(bands), window=((height - 1, height), (width - 1, width)))


def write_raster(
    path: PathLike,
    data: ArrayLike,
    georeference: Georeference | Raster | None = None,
    *,
    offset: tuple[int, int] = (0, 0),
    overwrite: bool = False,
    dtype: DTypeLike | None = None,
    names: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
) -> None:
    """Write a GeoTIFF, block by block if `data` is lazy.

    Parameters
    ----------
    path
        The file to write.
    data : (rows, columns) or (channels, rows, columns)
        An image or a mask.
    georeference
        The source's, from `read_raster`, or the `Raster` itself.
    offset
        The source's row and column at which `data` starts.
    overwrite
        Replace the file if it exists, which is otherwise an error.
    dtype
        By default floats are stored as float32 with NaN as no-data, and masks as 0 and 1.
    names
        One for each band. A GIS and `read_raster` show them.
    units : {"intensity", "amplitude", "db"}, optional
        For all bands, or a list with one for each. They are stored, so that `read_raster` need not guess them.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_raster(f"{folder}/scene.tif", [[1.0, 2.0], [3.0, 4.0]])
    ...     raster = lsa.read_raster(f"{folder}/scene.tif")
    >>> raster.data.tolist()
    [[[1.0, 2.0], [3.0, 4.0]]]
    """
    data = pixels.as_array(data, "data")
    georeference = checked_georeference(georeference)
    if len(data.shape) == 3 and (data.shape[0] == 0 or data.shape[2] <= 4 < min(data.shape[:2])):
        raise InputError(f"data has shape {tuple(data.shape)}. It needs its channels first, and at least one.")
    bands = [pixels.as_image(band) for band in (data if len(data.shape) == 3 else [data])]
    kind = "f" if np.ma.is_masked(data) else np.dtype(data.dtype).kind
    usual_types = {"b": "uint8", "f": "float32", "c": "complex64"}
    dtype = np.dtype(dtype or usual_types.get(kind, np.dtype(data.dtype).name))
    place = None if georeference is None else georeference.shifted(*offset)
    units = [units] * len(bands) if isinstance(units, str) else units
    for name, texts in (("names", names), ("units", units)):
        if texts is not None and not (checks.are_strings(texts) and len(texts) == len(bands)):
            raise InputError(f"{name} must be a list with one string for each of the {len(bands)} bands.")
    for each in units or ():
        checks.one_of("units", each, UNITS)
    nodata = np.nan if dtype.kind == "f" else None
    with writing(path, overwrite, RASTER_SIDECARS) as temporary:
        write_geotiff(temporary, bands, dtype, place, nodata, names=names, units=units)


def scene_endings(count: int, has_labels: bool) -> list[list[str]]:
    """Return the endings of the file names of each scene and any label mask. The numbers are padded, so they sort."""
    kinds = ("scene", "labels") if has_labels else ("scene",)
    digits = max(3, len(str(count)))
    return [[f"{kind}-{number:0{digits}}.tif" for kind in kinds] for number in range(1, count + 1)]


def write_scene(
    paths: Sequence[Path],
    scene: np.ndarray,
    labels: np.ndarray | None,
    names: Sequence[str] | None,
    units: Sequence[str],
    overwrite: bool,
) -> None:
    """Write a scene, and its labels if it has any, to the paths made from one entry of `scene_endings`."""
    write_raster(paths[0], scene, names=names, units=units, overwrite=overwrite)
    if labels is not None:
        smallest = np.result_type(*(np.min_scalar_type(int(value)) for value in (labels.min(), labels.max())))
        write_raster(paths[1], labels, dtype=smallest, overwrite=overwrite)


def write_objects(
    path: PathLike,
    objects: pd.DataFrame,
    georeference: Georeference | Raster | None = None,
    *,
    mask: ArrayLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write detected objects for a spreadsheet or a GIS, as points or as polygons.

    Parameters
    ----------
    path
        Ending in .csv, .geojson or .gpkg.
    objects
        `Detection.objects`, or some of its rows.
    georeference
        The image's, or its `Raster`. With one, the table gets the sizes and positions of `measure_objects`. GeoJSON is
        in WGS 84 and a GeoPackage in the image's map, so both need one.
    mask : boolean array (H, W), optional
        `Detection.mask`, to write each object's outline, with its holes, in place of its centroid. A lazy mask is
        read block by block.
    overwrite
        Replace the file if it exists, which is otherwise an error.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> import pandas as pd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_objects(f"{folder}/ships.csv", pd.DataFrame({"row": [4.5], "column": [7.5]}))
    ...     pd.read_csv(f"{folder}/ships.csv").to_dict("records")
    [{'row': 4.5, 'column': 7.5}]
    """
    place = checked_georeference(georeference)
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".geojson", ".json", ".gpkg"):
        raise InputError(f"Cannot tell the format of {Path(path).name}. End the name in .csv, .geojson or .gpkg.")
    table = measure_objects(objects, place)
    if suffix == ".csv":
        if mask is not None:
            raise InputError("A CSV holds no polygons. End the name in .geojson or .gpkg, or leave out mask.")
        write_csv(table, path, overwrite)
        return
    from .gis.writing import write_geojson, write_geopackage  # shapely and rasterio are slow to import

    write = write_geopackage if suffix == ".gpkg" else write_geojson
    write(path, table, place, mask, overwrite)
