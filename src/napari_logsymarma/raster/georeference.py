"""Where an image lies on the map."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .. import monitor
from ..errors import InputError, MapWarning
from .control_points import POLE, Splines

if TYPE_CHECKING:
    from rasterio import CRS, Affine, DatasetReader
    from rasterio.control import GroundControlPoint

Positions = Sequence[float] | np.ndarray

_RPC_GRID = 15  # points a side, between which a spline follows the polynomials to a small part of a pixel
_SAME_GRID = 0.25  # pixels
_SAME_GROUND = 0.5  # of the image's size: control points differ from pass to pass, but not by that much
_EAST_OF_CORNER = 170  # degrees: longitudes then run from 10° west of a grid's corner to 350° east of it
_EARTH_RADII = (6.3e6, 6.4e6)  # metres, which holds every terrestrial ellipsoid and no other planet


def reprojected(source: Any, target: Any, x: Positions, y: Positions) -> tuple[np.ndarray, np.ndarray]:
    """Convert coordinates from one coordinate system to another."""
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    if len(x) and source != target:
        try:
            x, y = transform(source, target, np.asarray(x, float), np.asarray(y, float))
        except CPLE_BaseError:
            raise InputError(
                "Some coordinates lie outside their coordinate system, or it cannot be converted to the other one. "
                "Check the coordinate system that each file states."
            ) from None
    return np.asarray(x, float), np.asarray(y, float)


def _near(longitude: np.ndarray, centre: float) -> np.ndarray:
    """Return the same meridians within 180° of `centre`."""
    return longitude - 360 * np.round((longitude - centre) / 360)


def _points_of_rpcs(rpcs: Any, shape: tuple[int, int]) -> "tuple[GroundControlPoint, ...]":
    """Return a grid of control points from rational polynomial coefficients, or none if they cannot be solved.

    The points lie at sea level if the scene's heights reach it, and otherwise at their middle.
    """
    from rasterio._err import CPLE_BaseError
    from rasterio.control import GroundControlPoint
    from rasterio.errors import RasterioError
    from rasterio.transform import RPCTransformer

    height = 0.0 if abs(rpcs.height_off) <= abs(rpcs.height_scale) else rpcs.height_off
    rows, columns = (part.ravel() for part in np.meshgrid(*(np.linspace(0, size, _RPC_GRID) for size in shape)))
    try:
        with RPCTransformer(rpcs, RPC_PIXEL_ERROR_THRESHOLD=1e-3, RPC_MAX_ITERATIONS=50) as transformer:
            x, y = transformer.xy(rows, columns, np.full(rows.size, height), offset="ul")
    except (CPLE_BaseError, RasterioError):
        return ()
    table = np.column_stack([rows, columns, x, y])
    return tuple(GroundControlPoint(*point, height) for point in table[np.isfinite(table).all(axis=1)].tolist())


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
        Ground control points, where there is no `transform`. Positions follow a thin-plate spline through them.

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
        """Return the georeference of an open file.

        Parameters
        ----------
        dataset
            As `rasterio.open` returns it.

        Returns
        -------
        Georeference or None
            None if the file has no transform, control points or RPCs. RPCs become a grid of control points.
        """
        from rasterio import CRS

        points, crs = dataset.gcps
        if not dataset.transform.is_identity:
            return cls(dataset.crs, dataset.transform)
        if not points and dataset.rpcs:
            return cls(CRS.from_epsg(4326), None, _points_of_rpcs(dataset.rpcs, dataset.shape))
        return cls(crs or None, None, tuple(points)) if points else None

    @property
    def is_on_earth(self) -> bool:
        """Whether the map's coordinates can be turned into longitude and latitude in WGS 84."""
        if self.crs is None or not (self.crs.is_geographic or self.crs.is_projected):
            return False
        wkt = self.crs.to_wkt(version="WKT2_2019")
        # The ellipsoid's semi-major axis, and the metres in its unit.
        radius = re.search(r'ELLIPSOID\["[^"]*",([^,]+),[^,]+,\s*LENGTHUNIT\["[^"]*",([^,\]]+)', wkt)
        return radius is None or _EARTH_RADII[0] < float(radius[1]) * float(radius[2]) < _EARTH_RADII[1]

    @property
    def _in_degrees(self) -> bool:
        return self.crs is not None and bool(self.crs.is_geographic)

    @cached_property
    def _spline(self) -> Splines:
        return Splines(self.gcps, self._in_degrees)

    def matches(self, other: "Georeference", shape: tuple[int, ...]) -> bool:
        """Return whether two images lie on one grid.

        Parameters
        ----------
        other
            The second image's georeference.
        shape
            The images' (rows, columns).

        Returns
        -------
        bool
            Whether two affine grids agree to a quarter of a pixel, whatever their coordinate systems. Control points
            differ from pass to pass, so they need only put the images on the same ground.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.matches(place.shifted(0, 1), (100, 100))
        False
        """
        are_affine = self.transform is not None and other.transform is not None
        if not are_affine and not (self.crs and other.crs):
            return True
        # Affine grids are compared at three corners, and control points at the centre.
        shares = [[0, 1, 0], [0, 0, 1]] if are_affine else [[0.5], [0.5]]
        pixels = np.array(shares) * np.array(shape[:2])[:, None]
        try:
            x, y = other.to_map(*pixels)
            if self.crs and other.crs and (self.is_on_earth or other.is_on_earth):
                x, y = reprojected(other.crs, self.crs, x, y)
            distance = np.hypot(*(self.to_pixels(x, y, shape) - pixels)).max()
        except InputError:
            return self.crs == other.crs
        tolerance = _SAME_GRID if are_affine else _SAME_GROUND * max(shape)
        return bool(distance <= tolerance)

    def shifted(self, top: int, left: int) -> "Georeference":
        """Return the georeference of a part of the image.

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
        """Return the map coordinates of pixel positions.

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
        rows = np.asarray(rows, float)
        columns = np.asarray(columns, float)
        if rows.size == 0:
            return np.empty(0), np.empty(0)
        if self.transform is None:
            x, y = self._spline.to_map(np.column_stack([rows, columns])).T
            return x, y
        a, b, c, d, e, f = self.transform[:6]
        x = a * (columns + 0.5) + b * (rows + 0.5) + c
        y = d * (columns + 0.5) + e * (rows + 0.5) + f
        return x, y

    def to_pixels(self, x: Positions, y: Positions, shape: tuple[int, ...] = (0, 0)) -> tuple[np.ndarray, np.ndarray]:
        """Return the pixel positions of map coordinates: the inverse of `to_map`.

        Parameters
        ----------
        x, y : (n,)
            In `crs`.
        shape
            The image's (rows, columns). A longitude is taken within 180° of its middle.

        Returns
        -------
        rows, columns : array, (n,)
            A whole number is a pixel's centre.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.to_pixels([500_025], [-15])
        (array([1.]), array([2.]))
        """
        x, y = np.asarray(x, float), np.asarray(y, float)
        if x.size == 0:
            return np.empty(0), np.empty(0)
        if self.transform is None:
            rows, columns = self._spline.to_pixels(np.column_stack([x, y])).T
            return rows, columns
        if self._in_degrees:
            middle_x, _ = self.to_map([(shape[0] - 1) / 2], [(shape[1] - 1) / 2])
            x = _near(x, middle_x[0])
        a, b, c, d, e, f = self.transform[:6]
        if a * e == b * d:
            raise InputError("The image's pixels have no size on the map.")
        columns, rows = np.linalg.solve([[a, b], [d, e]], np.stack([x - c, y - f])) - 0.5
        return rows, columns

    def to_longitude_latitude(self, x: Positions, y: Positions) -> tuple[np.ndarray, np.ndarray]:
        """Convert map coordinates to WGS 84.

        Parameters
        ----------
        x, y : (n,)
            In `crs`.

        Returns
        -------
        longitude, latitude : array, (n,)
            In degrees, the longitude from −180 to 180.

        Examples
        --------
        >>> from rasterio import CRS, Affine
        >>> from napari_logsymarma.raster.georeference import Georeference
        >>> place = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
        >>> place.to_longitude_latitude([500_000], [0])[0].round(3)
        array([3.])
        """
        longitude, latitude = reprojected(self.crs, "EPSG:4326", x, y)
        return _near(longitude, 0), latitude

    def from_longitude_latitude(self, longitude: Positions, latitude: Positions) -> tuple[np.ndarray, np.ndarray]:
        """Convert from WGS 84 to map coordinates.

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
        x, y = reprojected("EPSG:4326", self.crs, longitude, latitude)
        if self._in_degrees and self.transform:  # A grid in degrees may run past 180.
            x = _near(x, self.transform.c + _EAST_OF_CORNER)
        return x, y


class HasMap(Protocol):
    """Anything that has a georeference, such as a `Raster`."""

    @property
    def georeference(self) -> Georeference | None: ...


def from_centres(x: np.ndarray, y: np.ndarray, crs: "CRS | None") -> Georeference:
    """Return the map of an image whose file lists the centres of its columns and rows."""
    from rasterio import Affine

    x, y = np.asarray(x, float), np.asarray(y, float)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError("Some coordinates of the rows or columns are missing.")
    if crs is not None and crs.is_geographic:
        x = np.unwrap(x, period=360)
    width, height = ((axis[-1] - axis[0]) / max(1, len(axis) - 1) for axis in (x, y))
    for axis, step in ((x, width), (y, height)):
        if np.abs(axis - axis[0] - step * np.arange(len(axis))).max() > _SAME_GRID * abs(step):
            raise InputError("The coordinates of the rows or columns are not evenly spaced.")
    return Georeference(crs, Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2))


def from_corners(corners: Sequence[Positions], shape: tuple[int, ...]) -> Georeference:
    """Return a map from the latitude and longitude of the corner pixels' centres, clockwise from the first pixel."""
    from rasterio import CRS
    from rasterio.control import GroundControlPoint

    bottom, right = shape[0] - 0.5, shape[1] - 0.5
    pixels = ((0.5, 0.5), (0.5, right), (bottom, right), (bottom, 0.5))
    points = (GroundControlPoint(*at, float(x), float(y), 0) for at, (y, x) in zip(pixels, corners, strict=True))
    return Georeference(CRS.from_epsg(4326), None, tuple(points))


def _try_out(place: Georeference, shape: tuple[int, ...]) -> None:
    """Take the image's corners, the middles of its sides and its centre to the map and back, as the results will."""
    rows, columns = (part.ravel() for part in np.meshgrid(*(np.linspace(0, size - 1, 3) for size in shape)))
    with np.errstate(all="ignore"):
        x, y = place.to_map(rows, columns)
        if not (np.isfinite([x, y]).all() and np.isfinite(place.to_pixels(x, y, shape)).all()):
            raise InputError("The image's coordinates are not all numbers.")
        if place.is_on_earth and not (np.abs(place.to_longitude_latitude(x, y)[1]) <= POLE).all():
            raise InputError("The image's coordinates lie outside their coordinate system.")


def usable_map(name: str, shape: tuple[int, ...], *sources: Callable[[], Georeference | None]) -> Georeference | None:
    """Return the first map that the sources give and that works, or None.

    One that fails costs a notice, and never the image.
    """
    found = None
    faults = []
    for source in sources:
        try:
            place = source()
            if place is not None:
                _try_out(place, shape)
                found = place
                break
        except ValueError as error:  # as InputError, rasterio's CRSError and NumPy's LinAlgError are
            faults.append(str(error).rstrip("."))
    if faults:
        outcome = "Results have no map coordinates" if found is None else "Positions come from its other map"
        monitor.warn(MapWarning(f"{name} has a map that cannot be used. {faults[0]}. {outcome}."))
    return found
