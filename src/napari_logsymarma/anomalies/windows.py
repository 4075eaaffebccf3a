"""Mean intensities in a window around each pixel, and in a ring around that."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..checks import whole_number
from ..errors import InputError
from ..raster.tiling import Box, Tile
from ..raster.window_means import window_and_ring_means

MAX_WINDOW, MAX_RING = 31, 201
PASSES = 3  # over the rings. In a crowded anchorage the second finds the ships that the first hid
CLEAR_CONTRAST = 3.0  # from which a window is left out of the rings; a fainter one hardly raises them

_CELL = 16  # pixels, of the grid on which changes are gathered into boxes
_BOX_OVERHEAD = 10_000  # pixels that take as long as starting on another box


class Windows(NamedTuple):
    """Sides in pixels. The `region` method has no guard and no ring."""

    window: int
    guard: int = 0
    ring: int = 0

    @classmethod
    def checked(cls, method: str, window: int, guard: int | None, ring: int | None) -> "Windows":
        sides = [whole_number("window", window, 1, MAX_WINDOW)]
        if method == "target":
            sides.append(
                whole_number("guard", max(21, 4 * window + 1) if guard is None else guard, window, MAX_RING - 2)
            )
            sides.append(
                whole_number("ring", min(sides[1] + 30, MAX_RING) if ring is None else ring, sides[1] + 2, MAX_RING)
            )
        if any(side % 2 == 0 for side in sides):
            raise InputError(f"window, guard and ring must be odd, to centre on a pixel, but they are {sides}.")
        return cls(*sides)

    @property
    def pad(self) -> int:
        return max(self) // 2

    @property
    def overlap(self) -> int:
        """How far a pixel's contrast reaches: one ring for each pass."""
        return PASSES * self.pad if self.ring else self.pad

    @property
    def ring_pixels(self) -> int:
        return self.ring**2 - self.guard**2


class Contrast(NamedTuple):
    """A window's mean intensity over the mean in its ring, or over a fixed level."""

    window: np.ndarray
    around: np.ndarray | float
    in_window: np.ndarray  # how many pixels the window holds
    ring_share: np.ndarray

    @classmethod
    def of(cls, intensity: np.ndarray, level: float, kept: np.ndarray, windows: Windows) -> "Contrast":
        """Both means are relative to the log intensity `level`."""
        gain = math.exp(-level)
        window, in_window, ring, share = window_and_ring_means(intensity, kept, windows, gain)
        if not windows.ring:
            return cls(window, 1.0, in_window, np.ones(window.shape, dtype=np.float32))
        # Again without the targets, or a long ship and its neighbours would hide each other.
        clutter = kept
        for _ in range(PASSES - 1):
            earlier, clutter = clutter, kept & ~(window > CLEAR_CONTRAST * ring)
            for changed, read in _boxes_around(clutter != earlier, windows.pad):
                own = Tile(changed, read).inner
                cleared, cleared_share = (
                    x[own] for x in window_and_ring_means(intensity[read], clutter[read], windows, gain)[2:]
                )
                is_enough = ~np.isnan(cleared)
                np.copyto(ring[changed], cleared, where=is_enough)
                np.copyto(share[changed], cleared_share, where=is_enough)
        return cls(window, ring, in_window, share)

    @property
    def ratio(self) -> np.ndarray:
        return self.window / self.around


def _boxes_around(changed: np.ndarray, pad: int) -> list[tuple[Box, Box]]:
    """Pairs of a box whose rings hold a changed pixel, and the box that those rings cover."""
    height, width = changed.shape

    def grown(cells: Box, by: int) -> Box:
        (top, bottom), (left, right) = ((side.start * _CELL - by, side.stop * _CELL + by) for side in cells)
        return np.s_[max(top, 0) : min(bottom, height), max(left, 0) : min(right, width)]

    marked = np.zeros((-(-height // _CELL), -(-width // _CELL)), dtype=bool)
    rows, columns = np.divmod(np.flatnonzero(changed), width)
    marked[rows // _CELL, columns // _CELL] = True
    pairs = [(grown(cells, pad), grown(cells, 2 * pad)) for cells in ndimage.find_objects(ndimage.label(marked)[0])]
    whole = np.s_[0:height, 0:width]
    return [(whole, whole)] if sum(changed[read].size + _BOX_OVERHEAD for _, read in pairs) > changed.size else pairs
