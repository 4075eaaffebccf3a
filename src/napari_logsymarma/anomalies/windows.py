"""The sliding windows of a CFAR test: the window under test, a guard area, and a ring of background around that."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..checks import whole_number
from ..errors import InputError
from ..raster.tiling import Box, Tile, cores
from ..raster.window_means import Means, window_and_ring_means

MAX_WINDOW, MAX_RING = 31, 201
PASSES = 3  # over the rings. In a crowded anchorage, each finds the ships that their neighbours hid from the last.

_CENSORED_CONTRAST = (
    3.0  # A window this many times its ring is left out of the rings; a fainter one hardly raises them.
)
_CELL = 16  # pixels across the grid on which scattered pixels are gathered into boxes
_BOX_OVERHEAD = 10_000  # Starting on another box takes as long as this many pixels.
_LARGEST = 1024  # pixels across a tile, which bounds the memory


class Windows(NamedTuple):
    """Sides in pixels. With no ring, a window is compared with a fixed level."""

    window: int
    guard: int = 0
    ring: int = 0

    @classmethod
    def checked(cls, has_ring: bool, window: int, guard: int | None = None, ring: int | None = None) -> "Windows":
        sides = [whole_number("window", window, 1, MAX_WINDOW)]
        if has_ring:
            guard = whole_number("guard", max(21, 4 * window + 1) if guard is None else guard, window, MAX_RING - 2)
            ring = whole_number("ring", min(guard + 30, MAX_RING) if ring is None else ring, guard + 2, MAX_RING)
            sides += [guard, ring]
        if any(side % 2 == 0 for side in sides):
            raise InputError(f"window, guard and ring must be odd, to centre on a pixel, but they are {sides}.")
        return cls(*sides)

    @property
    def pad(self) -> int:
        return max(self) // 2

    @property
    def overlap(self) -> int:
        """How far away a pixel can still affect a contrast: half a ring for each pass."""
        return PASSES * self.pad if self.ring else self.pad

    @property
    def ring_pixels(self) -> int:
        return self.ring**2 - self.guard**2

    def means(self, values: np.ndarray, valid: np.ndarray, gain: float = 1.0) -> Means:
        """Of `gain` × `values`. Targets are censored from the rings, or a long ship would hide itself and others."""
        means = window_and_ring_means(values, valid, self, gain)
        if not self.ring:
            one = np.ones(values.shape, dtype=np.float32)
            return means._replace(ring=one, ring_share=one)
        clutter = valid
        for _ in range(PASSES - 1):
            earlier, clutter = clutter, valid & ~(means.window > _CENSORED_CONTRAST * means.ring)
            for tile in tiles_around(clutter != earlier, self.pad, self.pad):
                censored = window_and_ring_means(values[tile.padded], clutter[tile.padded], self, gain)
                is_enough = ~np.isnan(censored.ring[tile.inner])
                np.copyto(means.ring[tile.core], censored.ring[tile.inner], where=is_enough)
                np.copyto(means.ring_share[tile.core], censored.ring_share[tile.inner], where=is_enough)
        return means


def tiles_around(marked: np.ndarray, reach: int, overlap: int) -> list[Tile]:
    """Tiles whose cores cover all within `reach` of a marked pixel: small ones if those are few, or else a grid."""
    height, width = marked.shape
    cells = np.zeros((-(-height // _CELL), -(-width // _CELL)), dtype=bool)
    rows, columns = np.divmod(np.flatnonzero(marked), width)
    cells[rows // _CELL, columns // _CELL] = True
    tiles = []
    for down, across in ndimage.find_objects(ndimage.label(cells)[0]):
        box: Box = np.s_[down.start * _CELL : down.stop * _CELL, across.start * _CELL : across.stop * _CELL]
        tiles.append(Tile.around(Tile.around(box, reach, marked.shape).padded, overlap, marked.shape))
    if sum(marked[tile.padded].size + _BOX_OVERHEAD for tile in tiles) <= marked.size:
        return tiles
    return [Tile.around(core, overlap, marked.shape) for core in cores(np.s_[0:height, 0:width], _LARGEST, _LARGEST)]
