"""The grid that points are kriged onto, and the plane in which their distances are taken."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..raster.georeference import Georeference
from .covariance import as_points

_OWN_GRID_SIDE = 200
_METRES_PER_DEGREE = 111_195


class Grid(NamedTuple):
    shape: tuple[int, ...]
    to_sites: np.ndarray  # 3×3, from (row, column, 1) to the points' coordinates

    @classmethod
    def around(cls, sites: np.ndarray, north_up: bool) -> "Grid":
        (low, high), sign = np.quantile(as_points(sites), [0, 1], axis=0), -1 if north_up else 1
        cell = (high - low).max() / _OWN_GRID_SIDE or 1.0
        low, high = low - 5 * cell, high + 5 * cell
        matrix = np.array([[sign * cell, 0, (high if north_up else low)[0]], [0, cell, low[1]], [0, 0, 1]])
        return cls(tuple(np.ceil((high - low) / cell).astype(int) + 1), matrix)

    def pixels_of(self, sites: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.to_sites[:2, :2], (sites - self.to_sites[:2, 2]).T).T

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        return np.asarray(((pixels >= -0.5) & (pixels < np.subtract(self.shape, 0.5))).all(axis=1))


def _degrees_to_metres(sites: np.ndarray) -> np.ndarray:
    """3×3. A degree of longitude is the shorter, so distances in degrees would depend on their direction."""
    if np.abs(sites[:, 0]).max() > 90 or np.ptp(sites[:, 1]) > 180:
        raise InputError("These longitudes and latitudes are out of range or span half the globe. Check x and y.")
    return np.diag([_METRES_PER_DEGREE, _METRES_PER_DEGREE * np.cos(np.radians(sites[:, 0].mean())), 1])


def map_of_own_grid(grid: Grid, sites: np.ndarray, in_degrees: bool) -> Georeference:
    """In the coordinates of the table's `sites`, whose system is known only if they are degrees."""
    from rasterio import CRS, Affine

    y, x, _ = np.linalg.solve(_degrees_to_metres(sites), grid.to_sites) if in_degrees else grid.to_sites
    transform = Affine(x[1], x[0], x[2], y[1], y[0], y[2]) * Affine.translation(-0.5, -0.5)
    return Georeference(CRS.from_epsg(4326) if in_degrees else None, transform)


def on_own_grid(sites: np.ndarray, in_degrees: bool) -> tuple[np.ndarray, Grid]:
    """A table's (y, x) `sites` in a plane, and a grid around them."""
    sites = sites @ _degrees_to_metres(sites)[:2, :2] if in_degrees else sites
    return sites, Grid.around(sites, north_up=True)


def on_a_map(
    sites: np.ndarray, in_degrees: bool, georeference: Georeference, shape: tuple[int, ...]
) -> tuple[np.ndarray, Grid]:
    """A table's (y, x) `sites` in a plane, and the grid of an image with an affine georeference."""
    assert georeference.transform is not None
    a, b, c, d, e, f = georeference.transform[:6]
    to_sites = np.array([[e, d, f + (d + e) / 2], [b, a, c + (a + b) / 2], [0, 0, 1]])
    is_geographic = georeference.crs is not None and georeference.crs.is_geographic
    if georeference.is_on_earth and (in_degrees or is_geographic):
        to_metres = _degrees_to_metres(sites)
        if is_geographic:
            return sites @ to_metres[:2, :2], Grid(shape, to_metres @ to_sites)
        sites = np.column_stack(georeference.from_longitude_latitude(sites[:, 1], sites[:, 0])[::-1])
    return sites, Grid(shape, to_sites)
