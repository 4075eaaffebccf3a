"""Where an image lies on the map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from rasterio import CRS, Affine, DatasetReader
    from rasterio.control import GroundControlPoint

Positions = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Georeference:
    """Where an image lies on the map, as `Raster.georeference` gives it.

    Attributes
    ----------
    crs
        The map's coordinate system, or None.
    transform
        The affine map from pixel corners (column, row) to (x, y), or None.
    gcps
        Ground control points, where there is no `transform`.

    Examples
    --------
    >>> from rasterio import CRS, Affine
    >>> from napari_logsymarma.raster.georeference import Georeference
    >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
    >>> place.is_on_earth
    True
    """

    crs: "CRS | None" = None
    transform: "Affine | None" = None
    gcps: "tuple[GroundControlPoint, ...]" = ()

    @classmethod
    def of(cls, dataset: "DatasetReader") -> "Georeference | None":
        """The georeference of an open file.

        Parameters
        ----------
        dataset
            As `rasterio.open` returns it.

        Returns
        -------
        Georeference or None
            None if the file has neither a transform nor control points.
        """
        points, crs = dataset.gcps
        if not dataset.transform.is_identity:
            return cls(dataset.crs, dataset.transform)
        return cls(crs, None, tuple(points)) if points else None

    @property
    def is_on_earth(self) -> bool:
        """Whether the map's coordinates can be turned into longitude and latitude."""
        return self.crs is not None and bool(self.crs.is_geographic or self.crs.is_projected)

    def matches(self, other: "Georeference", shape: tuple[int, ...]) -> bool:
        """Whether two images lie on one grid.

        Parameters
        ----------
        other
            The second image's georeference.
        shape
            The images' (rows, columns).

        Returns
        -------
        bool
            Whether two affine grids agree to a quarter of a pixel. Control points differ from pass to pass, so they
            always match.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.matches(place.shifted(0, 1), (100, 100))
        False
        """
        if self.transform is None or other.transform is None:
            return True
        corners = ([0, shape[0], 0], [0, 0, shape[1]])
        distance = np.hypot(*np.subtract(self.to_map(*corners), other.to_map(*corners))).max()
        return bool(distance <= 0.25 * abs(self.transform.determinant) ** 0.5)

    def shifted(self, top: int, left: int) -> "Georeference":
        """The georeference of a part of the image.

        Parameters
        ----------
        top, left
            The row and column at which the part starts.

        Returns
        -------
        Georeference
            In the same coordinate system.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.shifted(0, 3).transform.c
        500030.0
        """
        from rasterio import Affine
        from rasterio.control import GroundControlPoint

        if self.transform is not None:
            a, b, c, d, e, f = self.transform[:6]
            return replace(self, transform=Affine(a, b, c + a * left + b * top, d, e, f + d * left + e * top))
        moved = (GroundControlPoint(p.row - top, p.col - left, p.x, p.y, p.z, p.id, p.info) for p in self.gcps)
        return replace(self, gcps=tuple(moved))

    def to_map(self, rows: Positions, columns: Positions) -> tuple[np.ndarray, np.ndarray]:
        """Map coordinates of pixel positions.

        Parameters
        ----------
        rows, columns : (n,)
            A whole number is a pixel's centre.

        Returns
        -------
        x, y : array, (n,)
            In `crs`.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.to_map([0], [0])
        (array([500005.]), array([-5.]))
        """
        from rasterio.control import GroundControlPoint
        from rasterio.transform import xy

        if len(rows) == 0:
            return np.empty(0), np.empty(0)
        if self.transform is not None:
            x, y = xy(self.transform, np.array(rows), np.array(columns))
            return np.asarray(x), np.asarray(y)
        # Longitudes that jump at the antimeridian would ruin the polynomial.
        wraps = self.crs is not None and self.crs.is_geographic and np.ptp([point.x for point in self.gcps]) > 180
        points = [GroundControlPoint(p.row, p.col, p.x % 360 if wraps else p.x, p.y, p.z) for p in self.gcps]
        x, y = xy(points, np.array(rows), np.array(columns))
        return (np.asarray(x) + 180) % 360 - 180 if wraps else np.asarray(x), np.asarray(y)

    def to_longitude_latitude(self, x: Positions, y: Positions) -> tuple[np.ndarray, np.ndarray]:
        """From the map to WGS 84.

        Parameters
        ----------
        x, y : (n,)
            In `crs`.

        Returns
        -------
        longitude, latitude : array, (n,)
            In degrees.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.to_longitude_latitude([500_000], [0])[0].round(3)
        array([3.])
        """
        from rasterio.warp import transform

        longitude, latitude = transform(self.crs, "EPSG:4326", x, y) if len(x) else ([], [])
        longitude = np.asarray(longitude)  # a geographic grid may run on past 180°
        return np.where(np.abs(longitude) > 180, (longitude + 180) % 360 - 180, longitude), np.asarray(latitude)

    def from_longitude_latitude(self, longitude: Positions, latitude: Positions) -> tuple[np.ndarray, np.ndarray]:
        """From WGS 84 to the map.

        Parameters
        ----------
        longitude, latitude : (n,)
            In degrees.

        Returns
        -------
        x, y : array, (n,)
            In `crs`.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.from_longitude_latitude([3], [0])[0].round()
        array([500000.])
        """
        from rasterio.warp import transform

        x, y = transform("EPSG:4326", self.crs, longitude, latitude)
        return np.asarray(x), np.asarray(y)
