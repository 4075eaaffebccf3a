"""Bringing a second raster to the first one's grid, lazily and by nearest neighbour."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import monitor
from ...errors import InputError, MapWarning
from .. import pixels, tiling
from ..georeference import Georeference, HasMap, reprojected
from ..views import View

_SAME_LATTICE = 0.25  # pixels
_SAME_CONTROL = 1.0  # pixels, since control points place an image less exactly than a map grid does
_PROBES = 9  # along each side, at which two grids are compared
_NODES = 129  # along each side, between which positions are linear to a small part of a pixel
_ROWS_AT_ONCE = 256
_NOTABLE_LOSS = 0.5  # of the image, that the other raster does not cover


class PixelGrid(NamedTuple):
    """An image's shape, and its place on the map if that is known."""

    shape: tuple[int, ...]
    georeference: Georeference | None

    @property
    def size(self) -> str:
        return "×".join(map(str, self.shape))

    def nodes(self, count: int) -> np.ndarray:
        """Return (2, count, count) rows and columns, from corner to corner."""
        sides = (np.linspace(0, max(size - 1, 1), count) for size in self.shape)
        return np.array(np.meshgrid(*sides, indexing="ij"))

    def positions_of(self, other: "PixelGrid", nodes: np.ndarray) -> np.ndarray:
        """Return where those rows and columns of the other grid lie in this one. Both are georeferenced."""
        own, theirs = self.georeference, other.georeference
        assert own is not None
        assert theirs is not None
        x, y = theirs.to_map(*nodes.reshape(2, -1))
        if own.crs and theirs.crs and (own.is_on_earth or theirs.is_on_earth):
            x, y = reprojected(theirs.crs, own.crs, x, y)
        return np.reshape(own.to_pixels(x, y, self.shape), nodes.shape)

    def holds(self, positions: np.ndarray) -> np.ndarray:
        """Return whether the nearest pixel to each of those (2, …) positions lies on the grid."""
        rows, columns = np.rint(positions)
        height, width = self.shape
        return np.asarray((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))


def _weights(part: slice, size: int) -> np.ndarray:
    """Return (pixels, nodes): what each node adds to each of those pixels in a linear interpolation."""
    places = np.arange(part.start, part.stop) * (_NODES - 1) / max(size - 1, 1)
    return np.asarray(np.maximum(0, 1 - np.abs(places[:, None] - np.arange(_NODES))))


@dataclass(frozen=True)
class Regridded(View):
    """An image as it looks on another grid, with NaN where it does not reach."""

    image: Any
    own: PixelGrid = field(compare=False)
    target: PixelGrid = field(compare=False)
    corners: tuple[float, ...]  # where the target's corners lie in the image
    shift: tuple[int, int] | None  # if both grids lie on one lattice
    notice: str = field(compare=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.target.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.image.dtype, np.float32)

    @property
    def is_striped(self) -> bool:
        return tiling.is_striped(self.image)

    @cached_property
    def _positions(self) -> np.ndarray:
        """The rows and columns in the image at which a grid of nodes over the target lies."""
        return self.own.positions_of(self.target, self.target.nodes(_NODES))

    def _stored(self, top: int, bottom: int, left: int, right: int) -> np.ndarray:
        return np.ma.filled(pixels.in_memory(self.image[top:bottom, left:right]).astype(self.dtype), np.nan)

    def _copy(self, out: np.ndarray, top: int, left: int) -> None:
        """Fill `out`, whose corner lies at that pixel of the image."""
        first_row, last_row = np.clip([top, top + out.shape[0]], 0, self.own.shape[0]).tolist()
        first_column, last_column = np.clip([left, left + out.shape[1]], 0, self.own.shape[1]).tolist()
        if first_row < last_row and first_column < last_column:
            covered = np.s_[first_row - top : last_row - top, first_column - left : last_column - left]
            out[covered] = self._stored(first_row, last_row, first_column, last_column)

    def _resample(self, out: np.ndarray, rows: slice, columns: slice) -> None:
        """Fill `out`, which is that box of the target, with the image's nearest pixels."""
        positions = _weights(rows, self.shape[0]) @ self._positions @ _weights(columns, self.shape[1]).T
        is_covered = self.own.holds(positions)
        if is_covered.any():
            down, across = np.rint(positions[:, is_covered]).astype(np.intp)
            top = int(down.min())
            left = int(across.min())
            stored = self._stored(top, int(down.max()) + 1, left, int(across.max()) + 1)
            out[is_covered] = stored[down - top, across - left]

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, self.dtype)
        if self.shift is not None:
            self._copy(out, rows.start + self.shift[0], columns.start + self.shift[1])
            return out
        for top in range(0, len(out), _ROWS_AT_ONCE):
            strip = out[top : top + _ROWS_AT_ONCE]
            self._resample(strip, slice(rows.start + top, rows.start + top + len(strip)), columns)
        return out


def _can_be_compared(own: Georeference, other: Georeference) -> bool:
    return bool(own.crs and other.crs) or (own.transform is not None and other.transform is not None)


def _share_covered(own: PixelGrid, target: PixelGrid, positions: np.ndarray) -> float:
    """Return about how much of the target the other grid covers, even if it fits between the probes."""
    if own.holds(positions).any():
        return float(own.holds(positions).mean())
    own_nodes_in_target = target.positions_of(own, own.nodes(_PROBES))
    return 1 / _PROBES**2 if target.holds(own_nodes_in_target).any() else 0.0


def on_grid(image: Any, georeference: Georeference | None, target: PixelGrid, name: str) -> Any:
    """Return the image itself if it lies on the target's grid, or else a `Regridded` view. It warns of nothing."""
    own = PixelGrid(tuple(image.shape), georeference)
    theirs = target.georeference
    if georeference is None or theirs is None or not _can_be_compared(georeference, theirs):
        if own.shape != target.shape:
            raise InputError(
                f"{name} is {own.size}, but the image is {target.size}, and they are not both georeferenced. "
                "Resample it to the image's grid."
            )
        return image
    nodes = target.nodes(_PROBES)
    has_control_points = georeference.transform is None or theirs.transform is None
    elsewhere = InputError(f"{name} covers a different area from the image: they do not overlap.")
    try:
        positions = own.positions_of(target, nodes)
        share = _share_covered(own, target, positions)
    except InputError:
        raise elsewhere from None
    if not share:
        raise elsewhere
    moves = (positions - nodes).reshape(2, -1)
    usual = np.rint(np.median(moves, axis=1))
    is_lattice = np.hypot(*(moves - usual[:, None])).max() <= _SAME_LATTICE
    furthest = float(np.hypot(*moves).max())
    tolerance = _SAME_CONTROL if has_control_points else _SAME_LATTICE
    if own.shape == target.shape and furthest <= tolerance:
        return image
    notices = []
    if has_control_points:
        notices.append(
            f"By the control points, {name} lies up to {math.ceil(furthest):,} pixels from the image, and it was "
            "aligned by them. Any error that they leave shows along edges, so co-register the two if you can."
        )
    elif not is_lattice:
        notices.append(f"{name} lies on another grid, and was resampled to the image's by nearest neighbour.")
    if share < _NOTABLE_LOSS:
        notices.append(f"{name} covers less than half of the image. The rest counts as no-data.")
    corners = tuple(positions[:, :: _PROBES - 1, :: _PROBES - 1].ravel().tolist())
    shift = (int(usual[0]), int(usual[1])) if is_lattice else None
    return Regridded(image, own, target, corners, shift, " ".join(notices))


def announced(image: Any) -> Any:
    """Warn of what was done to bring the image to its grid, and return it."""
    if isinstance(image, Regridded) and image.notice:
        monitor.warn(MapWarning(image.notice))
    return image


def _map_of(place: Any) -> Georeference:
    georeference = getattr(place, "georeference", place)
    if not isinstance(georeference, Georeference):
        raise InputError("regrid needs two georeferenced rasters, or their georeferences.")
    return georeference


def regrid(
    image: ArrayLike,
    source: Georeference | HasMap,
    target: Georeference | HasMap,
    shape: tuple[int, int] | None = None,
) -> np.ndarray:
    """Bring an image to another's grid, so that the two can be compared pixel by pixel.

    On one lattice, as two dates of HyP3 or OPERA are, pixels are only shifted. Another lattice or projection, or other
    control points, are followed by nearest neighbour, which keeps the speckle's distribution, with a `MapWarning`.

    Parameters
    ----------
    image : array, (H, W) or (C, H, W)
        In memory or lazy.
    source
        The image's `Raster`, or its georeference.
    target
        The `Raster` whose grid is wanted, or its georeference.
    shape
        The target's rows and columns, if it is not a `Raster`.

    Returns
    -------
    array
        With NaN where the image does not reach. It is a dask array if the image is lazy or the grid is very large.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> from rasterio import CRS, Affine
    >>> from napari_logsymarma.raster.georeference import Georeference
    >>> may = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 0))
    >>> lsa.regrid([[1.0, 2, 3], [4, 5, 6]], may, may.shifted(0, 1), (2, 3)).tolist()
    [[2.0, 3.0, nan], [5.0, 6.0, nan]]
    """
    if shape is None and not hasattr(target, "shape"):
        raise InputError("regrid needs the target's shape, unless the target is a Raster.")
    target_shape = tuple(shape or getattr(target, "shape", ()))
    grid = PixelGrid(target_shape[-2:], _map_of(target))
    stack = pixels.decoded(pixels.as_array(image, "The image"))
    bands = [pixels.as_image(band) for band in (stack if len(stack.shape) == 3 else [stack])]
    views = [on_grid(band, _map_of(source), grid, "The raster") for band in bands]
    announced(views[0])
    is_lazy = tiling.is_lazy(bands[0]) or tiling.is_lazy(views[0])
    arrays = [tiling.as_dask(view) if is_lazy else pixels.in_memory(view[:, :]) for view in views]
    return np.stack(arrays) if len(stack.shape) == 3 else arrays[0]
