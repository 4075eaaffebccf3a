"""Where an image lies on the map."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Georeference:
    """An affine `transform` from pixel corners to the map, or ground control points `gcps`; and the map's `crs`."""

    crs: Any = None
    transform: Any = None
    gcps: tuple[Any, ...] = ()

    @classmethod
    def of(cls, dataset: Any) -> "Georeference | None":
        points, crs = dataset.gcps
        if not dataset.transform.is_identity:
            return cls(dataset.crs, dataset.transform)
        return cls(crs, None, tuple(points)) if points else None

    @property
    def is_on_earth(self) -> bool:
        return self.crs is not None and bool(self.crs.is_geographic or self.crs.is_projected)

    def matches(self, other: "Georeference", shape: tuple[int, ...]) -> bool:
        """Whether two affine grids agree to a quarter of a pixel. Control points differ from pass to pass, and pass."""
        if self.transform is None or other.transform is None:
            return True
        corners = ([0, shape[0], 0], [0, 0, shape[1]])
        distance = np.hypot(*np.subtract(self.to_map(*corners), other.to_map(*corners))).max()
        return bool(distance <= 0.25 * abs(self.transform.determinant) ** 0.5)

    def shifted(self, top: int, left: int) -> "Georeference":
        """For a part of the image that starts at that pixel."""
        from rasterio import Affine
        from rasterio.control import GroundControlPoint

        if self.transform is not None:
            a, b, c, d, e, f = self.transform[:6]
            return replace(self, transform=Affine(a, b, c + a * left + b * top, d, e, f + d * left + e * top))
        moved = (GroundControlPoint(p.row - top, p.col - left, p.x, p.y, p.z, p.id, p.info) for p in self.gcps)
        return replace(self, gcps=tuple(moved))

    def to_map(self, rows: Any, columns: Any) -> tuple[np.ndarray, np.ndarray]:
        """x and y of pixel positions, where a whole number is a pixel's centre."""
        from rasterio.control import GroundControlPoint
        from rasterio.transform import xy

        if len(rows) == 0:
            return np.empty(0), np.empty(0)
        if self.transform is not None:
            x, y = xy(self.transform, np.array(rows), np.array(columns))
            return np.asarray(x), np.asarray(y)
        # Longitudes that jump at the antimeridian would ruin the polynomial.
        wraps = self.is_on_earth and self.crs.is_geographic and np.ptp([point.x for point in self.gcps]) > 180
        points = [GroundControlPoint(p.row, p.col, p.x % 360 if wraps else p.x, p.y, p.z) for p in self.gcps]
        x, y = xy(points, np.array(rows), np.array(columns))
        return (np.asarray(x) + 180) % 360 - 180 if wraps else np.asarray(x), np.asarray(y)

    def to_longitude_latitude(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from rasterio.warp import transform

        longitude, latitude = transform(self.crs, "EPSG:4326", x, y) if len(x) else ([], [])
        return np.asarray(longitude), np.asarray(latitude)

    def from_longitude_latitude(self, longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from rasterio.warp import transform

        x, y = transform("EPSG:4326", self.crs, longitude, latitude)
        return np.asarray(x), np.asarray(y)
