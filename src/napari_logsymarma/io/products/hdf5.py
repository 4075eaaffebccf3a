"""HDF5 products, such as NISAR's and OPERA's."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...raster.control_points import thinned
from ...raster.georeference import Georeference
from ...raster.views import View
from ..contents import Contents, stated_units, with_pairs_joined
from . import variables
from .hdf5_bands import bands_of, is_image, reading, text

_AXES = (("xCoordinates", "yCoordinates"), ("x_coordinates", "y_coordinates"), ("x", "y"))


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".he5") and not path.is_dir()


def _crs(code: Any) -> Any:
    from rasterio import CRS

    try:
        return None if code is None else CRS.from_epsg(int(np.ravel(code.attrs.get("epsg_code", code[()]))[0]))
    except (ValueError, TypeError):
        return None


def _on_map(group: Any, shape: tuple[int, ...]) -> Georeference | None:
    """A geocoded product lists the centres of its columns and rows."""
    from rasterio import Affine

    for names in _AXES:
        if [getattr(group.get(name), "shape", None) for name in names] == [shape[1:], shape[:1]]:
            x, y = (group[name][()].astype(float) for name in names)
            width, height = ((axis[-1] - axis[0]) / max(1, len(axis) - 1) for axis in (x, y))
            is_regular = np.allclose(np.diff(x), width, rtol=0.01) and np.allclose(np.diff(y), height, rtol=0.01)
            if width and height and is_regular:
                transform = Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2)
                return Georeference(_crs(group.get("projection")), transform)
    return None


def _from_geolocation_grid(group: Any) -> Georeference | None:
    """NISAR's radar geometry: positions by height, time and range, taken here on the ellipsoid."""
    from rasterio.control import GroundControlPoint
    from scipy.interpolate import make_interp_spline

    try:
        grid = group.parent.parent["metadata/geolocationGrid"]
        axes = ((grid["zeroDopplerTime"], group.parent["zeroDopplerTime"]), (grid["slantRange"], group["slantRange"]))
        rows, columns = ((nodes[()] - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1) for nodes, axis in axes)
        heights, cubes = grid["heightAboveEllipsoid"][()], (grid["coordinateX"], grid["coordinateY"])
    except (KeyError, TypeError):  # there is no grid, or only empty groups in its place
        return None
    if min(len(rows), len(columns), len(heights)) < 2:
        return None
    down, across = thinned(len(rows)), thinned(len(columns))
    x, y = (make_interp_spline(heights, cube[:, down][:, :, across], k=1, check_finite=False)(0) for cube in cubes)
    points = tuple(
        GroundControlPoint(rows[down[i]] + 0.5, columns[across[j]] + 0.5, x[i, j], y[i, j], 0)
        for i, j in np.argwhere(np.isfinite(x + y))
    )
    return Georeference(_crs(grid.get("epsg")), None, points) if points else None


def _units(array: Any, name: str) -> str | None:
    is_covariance = len(name) == 4 and name[:2] == name[2:] and set(name) <= set("HVRL")
    return stated_units(text(array.attrs.get("units", ""))) or ("intensity" if is_covariance else None)


def read(path: Path, variable: str | None = None) -> Contents:
    with reading(path) as file:
        paths: list[str] = []
        file.visit(paths.append)
        shapes = {each: file[each].shape for each in paths if is_image(file[each])}
        if not shapes:
            raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
        selected = variables.select(shapes, variable, path.name)
        named: dict[str, View] = {}
        units: list[str | None] = []
        for each in selected:
            more = bands_of(path, file[each], variables.leaf(each))
            named |= more
            units += [_units(file[each], variables.leaf(each))] * len(more)
        bands, group = list(named.values()), file[selected[0]].parent
        georeference = _on_map(group, bands[0].shape) or _from_geolocation_grid(group)
    return with_pairs_joined(Contents(bands, list(named), georeference, units))
