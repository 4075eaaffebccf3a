"""Results for a GIS: GeoTIFF, CSV and GeoJSON."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from ..errors import InputError
from ..plots.stretch import as_float32
from ..raster import pixels, tiling
from ..raster.georeference import Georeference
from .files import PathLike, write_csv, writing
from .gdal import gdal_open
from .rasters import Raster


def _checked(georeference: Any) -> Georeference | None:
    georeference = getattr(georeference, "georeference", georeference)
    if georeference is not None and not isinstance(georeference, Georeference):
        raise InputError("georeference must come from read_raster, as raster.georeference.")
    return georeference


def _stored(band: Any, dtype: np.dtype, box: tiling.Box) -> np.ndarray:
    values = pixels.in_memory(band[box])
    values = pixels.to_float(values) if dtype.kind == "f" else values
    if dtype.kind == "f" and (infinite := np.isinf(values)).any():  # such as the dB of 0
        values = np.where(infinite, np.nan, values)
    return as_float32(values) if dtype == np.float32 else values.astype(dtype)


def write_raster(
    path: PathLike,
    data: ArrayLike,
    georeference: Georeference | Raster | None = None,
    *,
    offset: tuple[int, int] = (0, 0),
    overwrite: bool = False,
    dtype: DTypeLike | None = None,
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
    data, georeference = pixels.as_array(data, "data"), _checked(georeference)
    if len(data.shape) == 3 and (data.shape[0] == 0 or data.shape[2] <= 4 < min(data.shape[:2])):
        raise InputError(f"data has shape {tuple(data.shape)}. It needs its channels first, and at least one.")
    bands = [pixels.as_image(band) for band in (data if len(data.shape) == 3 else [data])]
    kind = "f" if np.ma.is_masked(data) else np.dtype(data.dtype).kind
    dtype = np.dtype(dtype or {"b": "uint8", "f": "float32", "c": "complex64"}.get(kind, np.dtype(data.dtype).name))
    height, width = bands[0].shape
    profile: dict[str, Any] = {"height": height, "width": width, "count": len(bands), "dtype": dtype.name}
    profile |= {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "interleave": "band"}
    profile |= {"photometric": "minisblack", "nodata": np.nan if dtype.kind == "f" else None}
    if georeference is not None:
        from rasterio import CRS  # slow to import

        moved = georeference.shifted(*offset)
        profile |= {"crs": moved.crs or CRS()}  # rasterio fails on control points with None
        profile |= {"gcps": list(moved.gcps)} if moved.gcps else {"transform": moved.transform}
    with writing(path, overwrite, sidecars=(".aux.xml", ".ovr", ".msk")) as temporary:
        with gdal_open(temporary, "w", driver="GTiff", **profile) as dataset:
            for index, band in enumerate(bands, 1):
                boxes, read = tiling.blocks(band), partial(_stored, band, dtype)
                parts = map(read, boxes) if isinstance(band, np.ndarray) else tiling.run_blocks(read, boxes)
                for box, values in zip(boxes, parts, strict=True):
                    dataset.write(values, index, window=tuple((side.start, side.stop) for side in box))
        with gdal_open(temporary) as dataset:  # GDAL can miss a full disk as it closes a file
            dataset.read(len(bands), window=((height - 1, height), (width - 1, width)))


def with_map_coordinates(objects: pd.DataFrame, georeference: Georeference | None) -> pd.DataFrame:
    if georeference is None:
        return objects
    x, y = georeference.to_map(objects.row, objects.column)
    objects = objects.assign(x=x, y=y)
    if not georeference.is_on_earth:
        return objects
    longitude, latitude = georeference.to_longitude_latitude(x, y)
    return objects.assign(longitude=longitude, latitude=latitude)


def write_objects(
    path: PathLike, objects: pd.DataFrame, georeference: Georeference | Raster | None = None, *, overwrite: bool = False
) -> None:
    """Write detected objects for a spreadsheet or a GIS.

    Parameters
    ----------
    path
        Ending in .csv or .geojson.
    objects
        `Detection.objects`, or some of its rows.
    georeference
        The image's, or its `Raster`. With one, each centroid gets ``x`` and ``y`` in the image's map, and ``longitude``
        and ``latitude`` in WGS 84. GeoJSON holds points at the last two, so it needs one.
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
    table, suffix = with_map_coordinates(objects, _checked(georeference)), Path(path).suffix.lower()
    if suffix == ".csv":
        write_csv(table, path, overwrite)
        return
    if suffix not in (".geojson", ".json"):
        raise InputError(f"Cannot tell the format of {Path(path).name}. End the name in .csv or .geojson.")
    if "longitude" not in table:
        raise InputError("GeoJSON needs an image with a coordinate system on Earth, and this has none. Save a CSV.")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]},
            "properties": row,
        }
        for row in json.loads(table.to_json(orient="records", double_precision=12))
    ]
    with writing(path, overwrite) as temporary:
        temporary.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
