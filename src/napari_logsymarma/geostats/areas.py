"""Block kriging: the mean and the total of a variable over a polygon."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .. import monitor
from ..errors import ExtrapolationWarning, InputError
from .covariance import Regression

_NODES = 1600  # about so many cells stand for a polygon
_MOST_CELLS = 40_000  # of the grid over its box, most of which a thin polygon misses
_NOTABLY_OUTSIDE = 0.5  # of its area


class Areal(NamedTuple):
    """The result of `SpatialFit.areal`. From a `BivariateFit`, all but the area hold a value for each variable.

    If the values were logged, `mean` is the mean of the logs, whose exponential is the geometric mean. That lies below
    the plain mean, and `total` then means nothing. For a total, fit the values themselves.

    Attributes
    ----------
    area
        In the square of the points' unit, or in m² for degrees.
    mean, std
        The variable's mean over the polygon, and the standard error of that.
    total, total_std
        Both times the area. For values per hectare on coordinates in metres, divide by 10,000.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> points = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> found = lsa.fit_spatial(points, 5 + np.sin(points[:, 0])).areal([(2, 2), (2, 6), (6, 6), (6, 2)])
    >>> round(found.area), round(found.total / found.mean)
    (16, 16)
    """

    area: float
    mean: float | np.ndarray
    std: float | np.ndarray
    total: float | np.ndarray
    total_std: float | np.ndarray


class AreaCells(NamedTuple):
    """A polygon as small cells."""

    nodes: np.ndarray  # (cells, 2), their centroids
    weights: np.ndarray  # their shares of the area
    area: float

    @classmethod
    def of(cls, vertices: np.ndarray, sites: np.ndarray) -> "AreaCells":
        """Cut a polygon into cells. Refuse one that lies outside the samples' `sites`, and warn if most of it does."""
        import shapely  # slow to import

        polygon = shapely.make_valid(shapely.Polygon(vertices if len(vertices) >= 3 else None))
        if not polygon.area > 0:
            raise InputError("The polygon has no area. Give at least three vertices that are not on one line.")
        # Half of the samples' usual spacing around them still counts as sampled.
        margin = np.ptp(sites, axis=0).max() / math.sqrt(len(sites)) / 2
        sampled = shapely.MultiPoint(sites).convex_hull.buffer(margin)
        inside = polygon.intersection(sampled).area / polygon.area
        if inside == 0:
            raise InputError("The polygon lies outside the samples. Check its coordinates, their order and their unit.")
        if inside < 1 - _NOTABLY_OUTSIDE:
            monitor.warn(
                ExtrapolationWarning(
                    f"{1 - inside:.0%} of the polygon lies outside the samples, where its values are the trend's alone."
                )
            )
        low = vertices.min(axis=0)
        high = vertices.max(axis=0)
        side = math.sqrt(max(polygon.area / _NODES, np.prod(high - low) / _MOST_CELLS))
        counts = np.clip(np.rint((high - low) / side), 1, _NODES).astype(int)
        x, y = (np.linspace(low[axis], high[axis], counts[axis] + 1) for axis in (0, 1))
        boxes = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()
        shapely.prepare(polygon)
        cells = shapely.intersection(boxes[shapely.intersects(polygon, boxes)], polygon)
        cells = cells[shapely.area(cells) > 0]
        return cls(shapely.get_coordinates(shapely.centroid(cells)), shapely.area(cells) / polygon.area, polygon.area)

    def totals(self, mean: Any, std: Any) -> Areal:
        return Areal(self.area, mean, std, self.area * mean, self.area * std)

    def kriged(
        self, regression: Regression, with_data: np.ndarray, own: Callable[[np.ndarray], np.ndarray], x: np.ndarray
    ) -> tuple[float, float]:
        """Return the mean and its standard error.

        `with_data` is the covariance of the data with the nodes, `own` that between nodes at given distances, and `x`
        their design. Neither covariance has the nugget, which averages out.
        """
        variance = float(self.weights @ own(cdist(self.nodes, self.nodes)) @ self.weights)
        mean, spread = regression.krige(lambda _: with_data @ self.weights[:, None], variance, self.weights[None] @ x)
        return float(mean[0]), math.sqrt(spread[0])
