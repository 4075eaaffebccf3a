"""HDF5 products, such as those of NISAR, OPERA, ICEYE and COSMO-SkyMed."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...raster.control_points import thinned
from ...raster.georeference import Georeference, from_corners, usable_map
from ..arrays import Axis, are_on_map, image_axes, map_of_axes, text
from ..bands import Complex
from ..contents import Contents, stacked, stated_units
from . import variables
from .hdf5_bands import Stored, bands_of, is_image, reading

_AXES = (
    ("xCoordinates", "yCoordinates"),
    ("x_coordinates", "y_coordinates"),
    ("x", "y"),
    ("lon", "lat"),
    ("longitude", "latitude"),
)
_ICEYE_PARTS = ["s_i", "s_q"]
_COSMO_IMAGE = re.compile(r"S\d\d/(SBI|IMG)|MBI|IMG")  # of one swath, or a mosaic
_COSMO_CORNERS = [f"{side} Geodetic Coordinates" for side in ("Top Left", "Top Right", "Bottom Right", "Bottom Left")]


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".he5") and not path.is_dir()


def _crs(code: Any) -> Any:
    from rasterio import CRS

    if code is None or not hasattr(code, "shape"):
        return None
    stated = text(code.attrs.get("epsg_code", code[()]))
    try:
        return CRS.from_epsg(int(float(stated)))
    except (ValueError, OverflowError):
        raise InputError(f"Its coordinate system, {stated!r}, is not a known EPSG code.") from None


def _crs_of_image(array: Any) -> Any:
    """Read an image's coordinate system from the variable that CF's `grid_mapping` names, or else from `projection`.

    The latter is where NISAR and OPERA keep it.
    """
    from rasterio import CRS

    mapping = array.parent.get(text(array.attrs.get("grid_mapping", "projection")) or "projection")
    attributes = getattr(mapping, "attrs", {})
    wkt = next((text(attributes[key]) for key in ("crs_wkt", "spatial_ref") if key in attributes), None)
    if wkt is None or "epsg_code" in attributes:
        return _crs(mapping)
    return CRS.from_wkt(wkt)


def _axes_beside(group: Any) -> list[tuple[Axis, Axis]]:
    """Return the pairs of row and column coordinates that a geocoded product lists beside its image."""
    pairs = [(y, x) for x, y in _AXES if all(getattr(group.get(name), "ndim", 0) == 1 for name in (x, y))]
    axes = [[Axis.of(name, group[name].attrs, group[name][()]) for name in pair] for pair in pairs]
    return [(down, across) for down, across in axes if are_on_map(down, across)]


def _sizes(axes: tuple[Axis, Axis]) -> tuple[int, ...]:
    return tuple(0 if axis.values is None else len(axis.values) for axis in axes)


def _described(array: Any) -> Stored:
    """Describe an array and its axes.

    With no names on its axes, the lists of coordinates beside it tell them apart if their lengths do.
    """
    stored = Stored.of(array)
    if not any(axis.kind for axis in stored.axes):
        for pair in _axes_beside(array.parent):
            by_size = dict(zip(_sizes(pair), pair, strict=True))
            if len(by_size) == 2 and all(stored.shape.count(size) == 1 for size in by_size):
                return stored._replace(axes=[by_size.get(size, Axis()) for size in stored.shape])
    return stored


def _on_map(array: Any, own: tuple[Axis, Axis], shape: tuple[int, ...]) -> Georeference | None:
    for down, across in (own, *_axes_beside(array.parent)):
        if are_on_map(down, across) and _sizes((down, across)) == shape:
            return map_of_axes(down, across, _crs_of_image(array))
    return None


def _inherited(array: Any, key: str) -> Any:
    """Look for an attribute on the image, its swath and the file. COSMO-SkyMed's place varies with the product."""
    return next((item.attrs[key] for item in (array, array.parent, array.file) if key in item.attrs), None)


def _from_cosmo_corners(array: Any, shape: tuple[int, ...]) -> Georeference | None:
    corners = [_inherited(array, key) for key in _COSMO_CORNERS]
    if any(corner is None for corner in corners):
        return None
    return from_corners([np.ravel(corner)[:2] for corner in corners], shape)


def _from_geolocation_grid(group: Any) -> Georeference | None:
    """Return control points from NISAR's grid of positions by height, time and range, taken on the ellipsoid."""
    from rasterio.control import GroundControlPoint
    from scipy.interpolate import make_interp_spline

    try:
        grid = group.parent.parent["metadata/geolocationGrid"]
        axes = ((grid["zeroDopplerTime"], group.parent["zeroDopplerTime"]), (grid["slantRange"], group["slantRange"]))
        with np.errstate(all="ignore"):  # a grid that has no extent is found out when it is tried
            rows, columns = ((nodes[()] - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1) for nodes, axis in axes)
        heights = grid["heightAboveEllipsoid"][()]
        cubes = (grid["coordinateX"], grid["coordinateY"])
    except (KeyError, TypeError):  # there is no grid, or only empty groups in its place
        return None
    if min(len(rows), len(columns), len(heights)) < 2:
        raise InputError("Its geolocation grid needs two times, two ranges and two heights.")
    down = thinned(len(rows))
    across = thinned(len(columns))
    x, y = (make_interp_spline(heights, cube[:, down][:, :, across], k=1, check_finite=False)(0) for cube in cubes)
    points = tuple(
        GroundControlPoint(rows[down[i]] + 0.5, columns[across[j]] + 0.5, x[i, j], y[i, j], 0)
        for i, j in np.argwhere(np.isfinite(x + y))
    )
    return Georeference(_crs(grid.get("epsg")), None, points)


def _units(array: Any, name: str) -> str | None:
    is_covariance = len(name) == 4 and name[:2] == name[2:] and set(name) <= set("HVRL")
    stated = stated_units(text(array.attrs.get("units", "")))
    if stated is None and is_covariance:
        return "intensity"
    return stated


def _selected(shapes: dict[str, tuple[int, ...]], variable: str | None, file: Any, name: str) -> list[str]:
    """Return the paths of the arrays to read.

    ICEYE and COSMO-SkyMed keep the polarisation apart from the image, whose own name says nothing.
    """
    own = [path for path in shapes if _COSMO_IMAGE.fullmatch(path)]
    if shapes.get("s_i", ()) == shapes.get("s_q") and len(shapes["s_i"]) == 2:
        own = _ICEYE_PARTS
    named = [path for path in own if variable is None or variable.casefold() == _name(file[path]).casefold()]
    if len(named) == 1 or named == _ICEYE_PARTS:
        return named
    return variables.select({path: shapes[path] for path in named or shapes}, variable, name)


def _name(array: Any) -> str:
    """Return an array's band name: its polarisation in ICEYE and COSMO-SkyMed, and otherwise the end of its path."""
    path = array.name.lstrip("/")
    if path in _ICEYE_PARTS:
        stated = array.file.get("polarization")
        return text(stated[()]) if hasattr(stated, "shape") else "slc"
    stated = _inherited(array, "Polarisation") or _inherited(array, "Polarization")
    return text(stated) if stated and _COSMO_IMAGE.fullmatch(path) else variables.leaf(path)


def _read_array(path: Path, array: Any, band_axis: int | None) -> tuple[Contents, tuple[Axis, Axis]]:
    """Return an array's bands, and the axes of its rows and columns."""
    stored = _described(array)
    leaf = variables.leaf(array.name)
    is_cosmo = bool(_COSMO_IMAGE.fullmatch(array.name.lstrip("/")))
    is_pair = is_cosmo and stored.shape[2:] == (2,) and stored.dtype.kind in "iuf"
    rows, columns = (0, 1) if is_pair else image_axes(stored.shape, f"{leaf} in {path.name}", band_axis, stored.axes)
    named = bands_of(path, stored, _name(array) if is_cosmo else leaf, (rows, columns))
    if is_pair:
        named = {_name(array): Complex(tuple(named.values()))}
    contents = Contents(list(named.values()), list(named), None, _units(array, leaf))
    return contents, (stored.axes[rows], stored.axes[columns])


def read(path: Path, variable: str | None = None, band_axis: int | None = None) -> Contents:
    """Open the radar images of an HDF5 file, or the array that `variable` names, with the first map that is usable."""
    with reading(path) as file:
        paths: list[str] = []
        file.visit(paths.append)
        shapes = {each: file[each].shape for each in paths if is_image(file[each])}
        if not shapes:
            raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
        selected = _selected(shapes, variable, file, path.name)
        parts, axes = zip(*(_read_array(path, file[each], band_axis) for each in selected), strict=True)
        contents = stacked(parts, path.name)
        first = file[selected[0]]
        if selected == _ICEYE_PARTS:
            contents = Contents([Complex(tuple(contents.bands))], [_name(first)])
        shape = contents.bands[0].shape
        georeference = usable_map(
            path.name,
            shape,
            partial(_on_map, first, axes[0], shape),
            partial(_from_geolocation_grid, first.parent),
            partial(_from_cosmo_corners, first, shape),
        )
    return contents._replace(georeference=georeference)
