"""A region of an image, held as its bounding box so that it costs nothing on a huge scene."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import RoiError
from . import pixels
from .views import View

MAX_ROI_PIXELS = 150_000_000


def check_roi_size(height: int, width: int) -> None:
    if height * width > MAX_ROI_PIXELS:
        raise RoiError(
            f"The ROI spans {height:,}×{width:,} pixels, over the limit of {MAX_ROI_PIXELS:,}. "
            "A million pixels are enough: mark a smaller region, and apply its model to the whole image."
        )


def box_within(mask: np.ndarray, n_pixels: int) -> tuple[slice, slice]:
    """Return a square that holds about `n_pixels` of `mask`, in the middle of the mask's pixels."""
    return boxes_within(mask, n_pixels, [(0.5, 0.5)])[0]


def boxes_within(mask: np.ndarray, n_pixels: int, places: Sequence[tuple[float, float]]) -> list[tuple[slice, slice]]:
    """Return squares of about `n_pixels` of `mask`, centred those shares of the way down and across its pixels."""
    rows = np.cumsum([np.count_nonzero(row) for row in mask])  # several times faster than along an axis
    return [_box_at(mask, rows, n_pixels, *place) for place in places]


def _box_at(mask: np.ndarray, rows: np.ndarray, n_pixels: int, down: float, across: float) -> tuple[slice, slice]:
    """Grow a square around one pixel of the mask until it holds enough. `rows` counts the pixels up to each row."""
    row = int(np.searchsorted(rows, rows[-1] * down))
    columns = np.flatnonzero(mask[row])
    column = int(columns[int(columns.size * across)])
    reach = math.isqrt(n_pixels) // 2
    while True:
        box = np.s_[max(0, row - reach) : row + reach + 1, max(0, column - reach) : column + reach + 1]
        if np.count_nonzero(mask[box]) >= min(0.9 * n_pixels, rows[-1]):
            return box
        reach += 1 + reach // 8


@dataclass(frozen=True, eq=False)
class Region:
    """A set of pixels, as a mask over a box whose corner lies at (`top`, `left`) of the image."""

    top: int
    left: int
    inside: np.ndarray  # boolean, over the box

    @classmethod
    def whole(cls, shape: Sequence[int]) -> "Region":
        return cls(0, 0, np.broadcast_to(True, shape))

    @classmethod
    def of_box(cls, box: tuple[slice, slice]) -> "Region":
        rows, columns = box
        return cls.whole((rows.stop - rows.start, columns.stop - columns.start)).moved(rows.start, columns.start)

    @classmethod
    def of(cls, mask: Any, shape: tuple[int, ...], name: str = "The mask") -> "Region":
        """Return the region of a boolean array of the image's shape, of a `Region`, or of None for the whole image."""
        if isinstance(mask, Region):
            return mask
        if mask is None:
            return cls.whole(shape)
        return cls(0, 0, pixels.as_mask(mask, shape, name)).trimmed()

    @classmethod
    def union(cls, regions: Sequence["Region"]) -> "Region":
        top = min(region.top for region in regions)
        left = min(region.left for region in regions)
        bottom = max(region.box[0].stop for region in regions)
        right = max(region.box[1].stop for region in regions)
        inside = np.zeros((bottom - top, right - left), dtype=bool)
        for region in regions:
            inside[region.moved(-top, -left).box] |= region.inside
        return cls(top, left, inside)

    @property
    def box(self) -> tuple[slice, slice]:
        height, width = self.inside.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.inside))

    def copy(self) -> "Region":
        """Return a region that later edits of the caller's mask leave alone."""
        return Region(self.top, self.left, self.inside.copy() if self.inside.flags.writeable else self.inside)

    def moved(self, down: int, right: int) -> "Region":
        return Region(self.top + down, self.left + right, self.inside)

    def trimmed(self) -> "Region":
        """Return the region in its smallest box. An empty one is refused."""
        rows = np.flatnonzero(self.inside.any(axis=1))
        if rows.size == 0:
            raise RoiError("The ROI is empty: it covers no pixel. Mark a larger region of the image.")
        band = self.inside[rows[0] : rows[-1] + 1]
        columns = np.flatnonzero(band.any(axis=0))
        return Region(self.top + int(rows[0]), self.left + int(columns[0]), band[:, columns[0] : columns[-1] + 1])

    def part(self, n_pixels: int) -> "Region":
        """Return a compact piece of about that many pixels, or all of the region if it has few more."""
        if np.count_nonzero(self.inside) <= 1.5 * n_pixels:
            return self
        rows, columns = box_within(self.inside, n_pixels)
        return Region(self.top + rows.start, self.left + columns.start, self.inside[rows, columns])

    def as_raster(self, shape: tuple[int, ...]) -> "RegionRaster":
        return RegionRaster(self, shape)

    def crop(self, image: Any) -> np.ndarray:
        """Return the box of `image`. Of a lazy image, only that is read."""
        return pixels.in_memory(image[self.box])


@dataclass(frozen=True, eq=False)
class RegionRaster(View):
    """A region as a mask of the whole image, of which only the parts asked for are made."""

    region: Region
    shape: tuple[int, ...]

    dtype = np.dtype(bool)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.zeros((rows.stop - rows.start, columns.stop - columns.start), dtype=bool)
        top, left = self.region.top - rows.start, self.region.left - columns.start
        source = self.region.inside[max(0, -top) :, max(0, -left) :]
        target = out[max(0, top) :, max(0, left) :][: source.shape[0], : source.shape[1]]
        target[...] = source[: target.shape[0], : target.shape[1]]
        return out
