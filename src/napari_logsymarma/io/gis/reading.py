"""The polygons of a GeoJSON file, a shapefile or a GeoPackage, brought onto an image."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, RoiError
from ...raster.control_points import strips
from ...raster.georeference import Georeference, reprojected
from ...raster.polygons import Polygon
from .. import offline
from ..files import read_bytes
from ..text_tables import decode

_SAMPLES = 41  # a side, of the grid that finds the image's extent in the file's coordinates
_MARGIN = 0.03  # of the image's size: more than a step of that grid
_PIECES = 500  # into which an edge as long as the image is cut, since it bends on the way to pixels
_STRAIGHT = 0.01  # pixels, within which those pieces are joined again
_HEAD_BYTES = 1024  # within which JSON shows its first brace
_FEATURE_TYPE = re.compile(r'"type"\s*:\s*"(?:feature|FEATURE)"')
_POLYGON = 3  # shapely's number for the type; those above it are collections


class SeveralLayers(InputError):
    """Each of `choices` can be given as `layer`."""

    choices: tuple[str, ...] = ()


def zipped_shapefile(path: Path) -> str | None:
    """Return the name of the shapefile inside a zip, or None unless this is a zip that holds just one."""
    if path.suffix.lower() != ".zip":
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
    except (OSError, zipfile.BadZipFile):
        return None
    return names[0] if len(names) == 1 else None


def _as_utf8(path: Path) -> bytes | None:
    """Return a JSON file in the encoding and the spelling that GDAL reads, or None if it needs no change."""
    # A head that was cut within a character is decoded as a Windows code page, with its byte-order mark and zeros.
    if not decode(read_bytes(path, _HEAD_BYTES)).lstrip("\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith("{"):
        return None
    stored = read_bytes(path)
    # GDAL would drop a feature whose type is not capitalised, without a word.
    recoded = _FEATURE_TYPE.sub('"type":"Feature"', decode(stored)).encode()
    return None if stored.endswith(recoded) else recoded


@contextmanager
def _source(path: Path) -> Iterator[str]:
    """Yield GDAL's name for the file, or for a copy that it can read."""
    if inner := zipped_shapefile(path):
        yield f"/vsizip/{path.absolute().as_posix()}/{inner}"
        return
    recoded = _as_utf8(path)
    if recoded is None:
        offline.refuse_addresses(path)
        yield str(path.absolute())
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(recoded)
        offline.refuse_addresses(copy)
        yield str(copy)


@contextmanager
def opened(path: Path) -> Iterator[str]:
    """Yield the name by which pyogrio reads the file, with the network blocked. Its errors get a clear message."""
    import pyogrio
    import shapely

    try:
        with _source(path) as source, offline.blocked("pyogrio", path.name):
            yield source
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(
            f"{path.name} cannot be read as GeoJSON, a shapefile (with its .shx) or a GeoPackage: "
            f"{str(error).split(';')[0].rstrip('.')}. Export it again."
        ) from None


def are_areas(kind: str | None) -> bool:
    """Return whether a layer of that type of geometry may hold polygons."""
    return bool(kind) and not any(word in str(kind) for word in ("Point", "LineString"))


def _chosen_layer(name: str, layers: np.ndarray, layer: str | None) -> str:
    areas = [title for title, kind in layers if are_areas(kind)]
    if not areas:
        raise RoiError(f"{name} holds no polygons, and points and lines cover no area. Give a file of polygons.")
    if layer in areas or (layer is None and len(areas) == 1):
        return layer or areas[0]
    error = SeveralLayers(
        f"{name} has polygons in the layers {', '.join(areas)}. Choose one with layer= or FILE:LAYER."
    )
    error.choices = tuple(areas)
    raise error


def crs_of(name: str, info: dict[str, Any]) -> Any:
    """Return a layer's coordinate system. Raise if it has none, or states degrees but holds other numbers."""
    from rasterio import CRS

    if not info["crs"] or "Undefined" in info["crs"]:
        raise InputError(f"{name} states no coordinate system. Assign one in a GIS; a shapefile needs its .prj file.")
    crs, bounds = CRS.from_user_input(info["crs"]), info["total_bounds"]
    if crs.is_geographic and bounds is not None and (np.abs(bounds) > [361, 91, 361, 91]).any():
        raise InputError(
            f"{name} should hold longitudes and latitudes, but its coordinates reach {np.abs(bounds).max():,.0f}. "
            "Export it in WGS 84, or with its true coordinate system."
        )
    return crs


def _split_at_antimeridian(longitude: np.ndarray, latitude: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Divide points into the western and the eastern hemisphere, each with points added on the antimeridian.

    Round a pole, each also gets points on the prime meridian and at the pole.
    """
    is_round_pole = np.ptp(longitude % 360) > 180
    edge = latitude
    if is_round_pole and np.abs(latitude).min() > 0 and np.ptp(np.sign(latitude)) == 0:
        edge = np.append(edge, 90 * np.sign(latitude[0]))
    halves = []
    for sign in (-1, 1):
        own = sign * longitude >= 0
        meridians = [180.0 * sign, 0.0] if is_round_pole else [180.0 * sign]
        longitudes = np.append(longitude[own], np.repeat(meridians, edge.size))
        latitudes = np.append(latitude[own], np.tile(edge, len(meridians)))
        halves.append((longitudes, latitudes))
    return halves


def _extent(georeference: Georeference, shape: tuple[int, ...], crs: Any) -> list[tuple[float, ...]]:
    """Return boxes in `crs` that hold the image: one on each side of the antimeridian, if it lies across that."""
    shares = np.linspace(-_MARGIN, 1 + _MARGIN, _SAMPLES)
    rows, columns = np.meshgrid(*(shares * size - 0.5 for size in shape))
    x, y = georeference.to_map(rows.ravel(), columns.ravel())
    if not georeference.is_on_earth or (crs == georeference.crs and crs.is_projected):
        sides = [reprojected(georeference.crs, crs, x, y)]
    else:
        longitude, latitude = georeference.to_longitude_latitude(
            x,
            np.clip(y, -90, 90) if georeference.crs.is_geographic else y,  # type: ignore[union-attr]
        )
        places = [(longitude, latitude)]
        if np.ptp(longitude) > 180:
            places = _split_at_antimeridian(longitude, latitude)
        sides = [reprojected("EPSG:4326", crs, *place) for place in places]
    turns = (0, -360, 360) if crs.is_geographic else (0,)  # a file may run from 0 to 360
    return [(x.min() + turn, y.min(), x.max() + turn, y.max()) for x, y in sides for turn in turns]


def _owned_polygons(geometries: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons among the geometries' parts, and for each the owner of its geometry."""
    import shapely

    while (shapely.get_type_id(geometries) > _POLYGON).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        owners = owners[index]
    is_kept = (shapely.get_type_id(geometries) == _POLYGON) & ~shapely.is_empty(geometries)
    return geometries[is_kept], owners[is_kept]


def _polygons(geometries: np.ndarray) -> np.ndarray:
    return _owned_polygons(geometries, np.arange(len(geometries)))[0]


def columns_of(path: Path, layer: str | None) -> list[str]:
    import pyogrio  # it loads a GDAL of its own

    with opened(path) as source:
        layer = _chosen_layer(path.name, pyogrio.list_layers(source), layer)
        return list(pyogrio.read_info(source, layer)["fields"])


def values_of(path: Path, layer: str | None, column: str) -> dict[int, Any]:
    """Return a column's value for every feature, by the feature's id."""
    import pyogrio

    with opened(path) as source:
        layer = _chosen_layer(path.name, pyogrio.list_layers(source), layer)
        _, ids, _, (values,) = pyogrio.raw.read(source, layer, columns=[column], read_geometry=False, return_fids=True)
    return dict(zip(ids.tolist(), values.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class PolygonFeatures:
    """The polygons on or near an image, in the file's coordinates, each with the id of its feature."""

    polygons: np.ndarray
    ids: np.ndarray
    crs: Any
    georeference: Georeference
    shape: tuple[int, ...]

    def in_pixels(self, chosen: np.ndarray | slice = slice(None)) -> list[Polygon]:
        return _in_pixels(self.polygons[chosen], self.crs, self.georeference, self.shape)


def features_on_image(
    path: Path, layer: str | None, georeference: Georeference, shape: tuple[int, ...]
) -> PolygonFeatures:
    """Read a layer's polygons that lie on or near an image, cut to its surroundings."""
    import pyogrio
    import shapely

    pieces, owners = [], []
    with opened(path) as source:
        layer = _chosen_layer(path.name, pyogrio.list_layers(source), layer)
        info = pyogrio.read_info(source, layer, force_total_bounds=True)
        if info["features"] == 0:
            raise RoiError(f"{path.name} holds no polygons. Give a file of polygons.")
        crs = crs_of(path.name, info)
        for box in _extent(georeference, shape, crs):
            _, ids, stored, _ = pyogrio.raw.read(source, layer, columns=[], bbox=box, force_2d=True, return_fids=True)
            whole, ids = _owned_polygons(shapely.make_valid(shapely.from_wkb(stored)), ids)
            # Cut first: a continent's far side has no place in the image's map.
            cut, ids = _owned_polygons(shapely.intersection(whole, shapely.box(*box)), ids)
            pieces.append(shapely.segmentize(cut, max(box[2] - box[0], box[3] - box[1]) / _PIECES))
            owners.append(ids)
    return PolygonFeatures(np.concatenate(pieces), np.concatenate(owners), crs, georeference, shape)


def as_rings(polygons: Any) -> list[Polygon]:
    import shapely

    return [[shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)] for polygon in polygons]


def _in_pixels(polygons: np.ndarray, crs: Any, georeference: Georeference, shape: tuple[int, ...]) -> list[Polygon]:
    """Return polygons as rings of (row, column), cut off at the image's edge."""
    import shapely

    # Each place once: the spline rounds by position in the batch, and a ring must end exactly where it starts.
    places, order = np.unique(shapely.get_coordinates(polygons), axis=0, return_inverse=True)
    x, y = reprojected(crs, georeference.crs, *places.T)
    parts = []
    for top, bottom, points in strips(georeference.gcps):  # ground that two bursts show is marked in both
        pixels = np.column_stack(replace(georeference, gcps=points).to_pixels(x, y, shape))[order.ravel()]
        moved = shapely.make_valid(shapely.set_coordinates(polygons.copy(), pixels))
        first_row = max(top, -0.5)
        last_row = max(first_row, min(bottom, shape[0] - 0.5))
        frame = shapely.box(first_row, -0.5, last_row, shape[1] - 0.5)
        inside = shapely.intersection(_polygons(moved), frame)
        parts += list(_polygons(shapely.simplify(inside, _STRAIGHT)))
    return as_rings(parts)
