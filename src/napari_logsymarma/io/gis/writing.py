"""A table with one geometry per row, as GeoJSON or GeoPackage."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ...raster.georeference import Georeference
from ..files import PathLike, writing
from . import polygons


def _in_wgs84(table: pd.DataFrame, place: Georeference, mask: Any) -> np.ndarray:
    if mask is None:
        return shapely.points(table[["longitude", "latitude"]].to_numpy())
    return polygons.on_earth(polygons.outlines_of(table, mask), place)


def write_geojson(path: PathLike, table: pd.DataFrame, place: Georeference | None, mask: Any, overwrite: bool) -> None:
    """Write objects as GeoJSON in WGS 84: their centroids or, with a mask, their outlines."""
    if place is not None and place.is_on_earth:
        geometries = _in_wgs84(table, place, mask)
    elif mask is None and {"longitude", "latitude"} <= set(table.columns):
        geometries = shapely.points(table[["longitude", "latitude"]].to_numpy())
    else:
        raise InputError("GeoJSON needs an image with a coordinate system on Earth, and this has none. Save a CSV.")
    save_geojson(path, table, geometries, overwrite)


def save_geojson(path: PathLike, table: pd.DataFrame, geometries: np.ndarray, overwrite: bool) -> None:
    """Write a table as GeoJSON, with geometries that are in WGS 84 already."""
    rows = json.loads(table.to_json(orient="records", double_precision=12))
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(geometry), "properties": row}
        for geometry, row in zip(geometries, rows, strict=True)
    ]
    with writing(path, overwrite) as temporary:
        temporary.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def write_geopackage(
    path: PathLike, table: pd.DataFrame, place: Georeference | None, mask: Any, overwrite: bool
) -> None:
    """Write objects as a GeoPackage in the image's own map: their centroids or, with a mask, their outlines.

    Longitude and latitude become WGS 84's, cut at the antimeridian.
    """
    if place is None:
        raise InputError("A GeoPackage needs an image with a map, and this one has none. Save a CSV instead.")
    crs = place.crs.to_wkt() if place.crs else None
    if place.crs and place.crs.is_geographic:
        geometries = _in_wgs84(table, place, mask)
        crs = "EPSG:4326"
    elif mask is None:
        geometries = shapely.points(table[["x", "y"]].to_numpy())
    else:
        geometries = polygons.on_map(polygons.outlines_of(table, mask), place)
    save_geopackage(path, table, geometries, crs, "objects", "Point" if mask is None else "MultiPolygon", overwrite)


def save_geopackage(
    path: PathLike, table: pd.DataFrame, geometries: np.ndarray, crs: str | None, layer: str, kind: str, overwrite: bool
) -> None:
    """Write a table as one layer of a GeoPackage, with geometries of that `kind` that are in `crs` already."""
    from pyogrio import errors, raw  # it loads a GDAL of its own

    with writing(path, overwrite) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            raw.write(
                str(temporary),
                shapely.to_wkb(geometries),
                [table[name].to_numpy() for name in table],
                [str(name) for name in table],
                layer=layer,
                driver="GPKG",
                geometry_type=kind,
                promote_to_multi=kind.startswith("Multi"),
                crs=crs,
            )
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise InputError(f"Cannot write {path}: {error}") from None
