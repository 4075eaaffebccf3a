"""The grid that points are kriged onto, and the plane in which their distances are taken."""

from typing import NamedTuple

import numpy as np

from ..raster.georeference import Georeference
from .points import Degrees, as_points

_OWN_GRID_SIDE = 200


class Grid(NamedTuple):
    """A raster's shape, and where its pixels lie in the points' coordinates."""

    shape: tuple[int, ...]
    to_sites: np.ndarray  # 3×3, from (row, column, 1) to the points' coordinates

    @classmethod
    def around(cls, sites: np.ndarray, north_up: bool) -> "Grid":
        """Return a grid of square cells that covers the sites, with a margin of five cells."""
        low, high = np.quantile(as_points(sites), [0, 1], axis=0)
        cell = (high - low).max() / _OWN_GRID_SIDE or 1.0
        low, high = low - 5 * cell, high + 5 * cell
        first_y = high[0] if north_up else low[0]
        step_y = -cell if north_up else cell
        matrix = np.array([[step_y, 0, first_y], [0, cell, low[1]], [0, 0, 1]])
        return cls(tuple(np.ceil((high - low) / cell).astype(int) + 1), matrix)

    def sites_of(self, pixels: np.ndarray) -> np.ndarray:
        return np.asarray(pixels @ self.to_sites[:2, :2].T + self.to_sites[:2, 2])

    def pixels_of(self, sites: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.to_sites[:2, :2], (sites - self.to_sites[:2, 2]).T).T

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        return np.asarray(((pixels >= -0.5) & (pixels < np.subtract(self.shape, 0.5))).all(axis=1))


class InPlane(NamedTuple):
    """Sites and a grid, in the plane in which distances are taken. Coordinates are (y, x)."""

    sites: np.ndarray
    grid: Grid
    georeference: Georeference | None


class _SitesInMetres(NamedTuple):
    sites: np.ndarray  # (y, x)
    plane: Degrees
    to_metres: np.ndarray  # 3×3, from (latitude, longitude, 1)


def _in_metres(sites: np.ndarray) -> _SitesInMetres:
    """Convert (latitude, longitude) sites to metres."""
    plane = Degrees.around(sites[:, 1], sites[:, 0])
    converted = plane.in_metres(sites[:, ::-1])[:, ::-1]
    return _SitesInMetres(converted, plane, np.diag([*plane.metres[::-1], 1]))


def on_own_grid(sites: np.ndarray, in_degrees: bool) -> InPlane:
    """Lay a grid around a table's sites. Its coordinate system is known only if they are degrees."""
    from rasterio import CRS, Affine

    to_metres = np.eye(3)
    if in_degrees:
        sites, _, to_metres = _in_metres(sites)
    grid = Grid.around(sites, north_up=True)
    y, x, _ = np.linalg.solve(to_metres, grid.to_sites)
    transform = Affine(x[1], x[0], x[2], y[1], y[0], y[2]) * Affine.translation(-0.5, -0.5)
    return InPlane(sites, grid, Georeference(CRS.from_epsg(4326) if in_degrees else None, transform))


def on_a_map(sites: np.ndarray, in_degrees: bool, georeference: Georeference, shape: tuple[int, ...]) -> InPlane:
    """Take the grid of an image with an affine georeference. The sites are in degrees, or else in its coordinates."""
    assert georeference.transform is not None
    a, b, c, d, e, f = georeference.transform[:6]
    to_sites = np.array([[e, d, f + (d + e) / 2], [b, a, c + (a + b) / 2], [0, 0, 1]])
    if georeference.is_on_earth and georeference.crs is not None and georeference.crs.is_geographic:
        sites, plane, to_metres = _in_metres(sites)
        middle = (to_sites @ [shape[0] / 2, shape[1] / 2, 1])[1]
        to_sites[1, 2] += plane.unwrapped(middle) - middle
        to_sites = to_metres @ to_sites
    elif georeference.is_on_earth and in_degrees:
        longitudes = Degrees.around(sites[:, 1], sites[:, 0]).unwrapped(sites[:, 1])
        sites = np.column_stack(georeference.from_longitude_latitude(longitudes, sites[:, 0])[::-1])
    return InPlane(sites, Grid(shape, to_sites), georeference)
