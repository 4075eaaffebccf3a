"""Cutting an image into overlapping tiles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import parallel

Box = tuple[slice, slice]

_TILE = 512


class Tile(NamedTuple):
    core: Box
    padded: Box

    @classmethod
    def around(cls, core: Box, overlap: int, shape: tuple[int, ...]) -> "Tile":
        rows, columns = (
            slice(max(0, part.start - overlap), min(size, part.stop + overlap))
            for part, size in zip(core, shape, strict=True)
        )
        return cls(core, (rows, columns))

    def trim(self, values: np.ndarray) -> np.ndarray:
        """The core, out of values for the padded box."""
        inner = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(self.core, self.padded, strict=True))
        return values[tuple(inner)]


def cores(shape: tuple[int, ...], side: int) -> list[Box]:
    return [
        np.s_[top : min(top + side, shape[0]), left : min(left + side, shape[1])]
        for top in range(0, shape[0], side)
        for left in range(0, shape[1], side)
    ]


def map_tiles(compute: Callable[[Box], np.ndarray], shape: tuple[int, int], overlap: int, dtype: type) -> np.ndarray:
    """An image of `compute(box)`, made in tiles that fit the cache, on all cores."""
    out: np.ndarray = np.empty(shape, dtype=dtype)

    def fill(core: Box) -> None:
        tile = Tile.around(core, overlap, shape)
        with np.errstate(all="ignore"):
            out[core] = tile.trim(compute(tile.padded))

    parallel.each(fill, cores(shape, max(_TILE, 8 * overlap)))
    return out
