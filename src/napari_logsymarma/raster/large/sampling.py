"""Sampling a scene: all of a small one, and pieces of a large one, spread over where it has data."""

import math

import numpy as np

from ... import parallel
from ..blocks import block_sums
from ..scene import COVERAGE_BLOCK, Scene
from ..tiling import Box, Tile

SAMPLED_PIXELS = 2_400_000  # These fix a false-alarm rate of 1e-5 as well as the shape of the tail allows.

# If the evenly spread pieces have this share of data, a pass over the whole scene is not worth its time.
_ENOUGH = 0.25


def _spans(size: int, length: int, count: int) -> list[slice]:
    """Return `count` slices of that length, spread evenly over `size`."""
    starts = (np.arange(count) + 0.5) / count * (size - length)
    return [slice(start, start + length) for start in starts.astype(int).tolist()]


def _evenly_spread(shape: tuple[int, int], area: int, per_side: int) -> list[Box]:
    """Return a grid of squares. In a narrow scene they are stretched and rearranged along its length."""
    width = min(math.isqrt(area), *shape)
    n_across = min(per_side, min(shape) // width)
    across = _spans(min(shape), width, n_across)
    along = _spans(max(shape), area // width, per_side**2 // n_across)
    if shape[0] <= shape[1]:
        return [(rows, columns) for rows in across for columns in along]
    return [(rows, columns) for rows in along for columns in across]


def _spread_over_data(scene: Scene, area: int, count: int) -> list[Box]:
    """Return a systematic sample of a grid of pieces, in which a piece's chance follows its usable pixels."""
    blocks_per_side = max(1, math.isqrt(area) // COVERAGE_BLOCK)
    coverage = scene.coverage
    usable = block_sums(coverage.astype(float), coverage > 0, blocks_per_side, np.inf)[0]
    totals = np.cumsum(usable)
    chosen = np.unique(np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]))
    side = blocks_per_side * COVERAGE_BLOCK
    corners = side * np.transpose(np.unravel_index(chosen, usable.shape))
    squares = [np.s_[top : top + side, left : left + side] for top, left in corners.tolist()]
    return [Tile.around(square, 0, scene.shape).padded for square in squares]


def sampled_boxes(scene: Scene, n_pixels: int | None = None, per_side: int = 4) -> list[Box]:
    """Return up to `per_side`² boxes that hold about `n_pixels` of the scene between them."""
    n_pixels = n_pixels or SAMPLED_PIXELS
    height, width = scene.shape
    if height * width <= n_pixels:
        return [np.s_[0:height, 0:width]]
    area = n_pixels // per_side**2
    boxes = _evenly_spread(scene.shape, area, per_side)
    counts = parallel.each(lambda box: np.count_nonzero(scene.usable(box)), boxes)
    if sum(counts) < _ENOUGH * n_pixels:
        return _spread_over_data(scene, area, per_side**2)
    return [box for box, count in zip(boxes, counts, strict=True) if count]
