"""Which parts of a scene the calibration reads: all of a small scene, and pieces of a large one where it has data."""

import math

import numpy as np

from ... import parallel
from ...raster.blocks import block_sums
from ...raster.scene import COVERAGE_BLOCK, Scene
from ...raster.tiling import Box, Tile

SAMPLED_PIXELS = 2_400_000  # These fix a rate of 1e-5 as well as the shape of the tail allows.

_PIECES_ACROSS = 4
_ENOUGH = (
    0.25  # If the evenly spread pieces have this share of data, a pass over the whole scene is not worth its time.
)
_BLOCKS_PER_PIECE = 3  # along each side, which makes these pieces as large as the evenly spread ones


def _evenly_spread(shape: tuple[int, int]) -> list[Box]:
    area = SAMPLED_PIXELS // _PIECES_ACROSS**2
    short = min(math.isqrt(area), *shape)
    across = min(_PIECES_ACROSS, min(shape) // short)
    sides, counts = [short, area // short], [across, _PIECES_ACROSS**2 // across]
    order = 1 if shape[0] <= shape[1] else -1
    rows, columns = (
        [slice(start, start + side) for start in ((np.arange(n) + 0.5) / n * (size - side)).astype(int).tolist()]
        for size, side, n in zip(shape, sides[::order], counts[::order], strict=True)
    )
    return [(down, along) for down in rows for along in columns]


def _spread_over_data(scene: Scene) -> list[Box]:
    """A systematic sample of a grid of pieces, in which a piece's chance is in proportion to its usable pixels."""
    coverage = scene.coverage
    counts = block_sums(coverage.astype(float), coverage > 0, _BLOCKS_PER_PIECE, np.inf)[0]
    totals, side = np.cumsum(counts), _BLOCKS_PER_PIECE * COVERAGE_BLOCK
    chosen = np.unique(np.searchsorted(totals, (np.arange(_PIECES_ACROSS**2) + 0.5) / _PIECES_ACROSS**2 * totals[-1]))
    corners = (side * np.transpose(np.unravel_index(chosen, counts.shape))).tolist()
    return [Tile.around(np.s_[top : top + side, left : left + side], 0, scene.shape).padded for top, left in corners]


def sampled_boxes(scene: Scene) -> list[Box]:
    height, width = scene.shape
    if height * width <= SAMPLED_PIXELS:
        return [np.s_[0:height, 0:width]]
    boxes = _evenly_spread(scene.shape)
    counts = parallel.each(lambda box: np.count_nonzero(scene.usable(box)), boxes)
    if sum(counts) < _ENOUGH * SAMPLED_PIXELS:
        return _spread_over_data(scene)
    return [box for box, count in zip(boxes, counts, strict=True) if count]
