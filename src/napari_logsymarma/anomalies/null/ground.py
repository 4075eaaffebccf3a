"""Which parts of a scene are like the ROI.

Ground is judged in blocks, by two things that a few targets hardly move: the level of its small cells, and how much
neighbouring cells differ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...raster.region import Region
from ...raster.tiling import Box, Tile

CELL = 5  # pixels across, so that a cell averages speckle and still shows texture
CELLS_PER_BLOCK = 6
BLOCK = CELL * CELLS_PER_BLOCK
NEPERS_PER_DB = math.log(10) / 10
OTHER_GROUND = 3.0 * NEPERS_PER_DB  # wind and the angle of view move a sea's level by less

_WHOLE_UP_TO = 2_400_000  # pixels, which fix a rate of 1e-5 as well as the tail's shape allows
_PIECES_ACROSS = 4
_ROI_PIXELS = 250_000
_SPREADS = 4.0  # of the blocks' own levels, within which chance explains a difference
_ROUGHER = 1.25  # over nine blocks, chance moves the roughness by about 6%
_MODE_WIDTH = 1.0 * NEPERS_PER_DB
MAD_TO_SPREAD = 1.4826


def piece_boxes(shape: tuple[int, int]) -> list[Box]:
    """All of a small scene, or pieces from all over a large one."""
    if shape[0] * shape[1] <= _WHOLE_UP_TO:
        return [np.s_[0 : shape[0], 0 : shape[1]]]
    area = _WHOLE_UP_TO // _PIECES_ACROSS**2
    short = min(math.isqrt(area), *shape)
    across = min(_PIECES_ACROSS, min(shape) // short)
    sides, counts = [short, area // short], [across, _PIECES_ACROSS**2 // across]
    order = 1 if shape[0] <= shape[1] else -1
    rows, columns = (
        [slice(start, start + side) for start in ((np.arange(n) + 0.5) / n * (size - side)).astype(int).tolist()]
        for size, side, n in zip(shape, sides[::order], counts[::order], strict=True)
    )
    return [(down, along) for down in rows for along in columns]


def boxes_with_roi(shape: tuple[int, int], roi: Region, margin: int) -> list[Box]:
    """The first holds the ROI, or the heart of a large one."""
    boxes = piece_boxes(shape)
    return boxes if len(boxes) == 1 else [Tile.around(roi.part(_ROI_PIXELS).box, margin, shape).padded, *boxes]


def _squares(values: np.ndarray, side: int, fill: float) -> np.ndarray:
    """(rows, columns, side²)."""
    padded = np.pad(values, [(0, -size % side) for size in values.shape], constant_values=fill)
    rows, columns = (size // side for size in padded.shape)
    return padded.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)


def _medians(squares: np.ndarray) -> np.ndarray:
    """NaN where under a quarter of a square is known."""
    known = np.isfinite(squares).sum(axis=-1, keepdims=True)
    middle = np.take_along_axis(np.sort(squares), known // 2, -1)
    return np.where(4 * known >= squares.shape[-1], middle, np.nan)[..., 0]


class Cells(NamedTuple):
    level: np.ndarray  # the log of the mean intensity
    step: np.ndarray  # how much that differs from the neighbouring cells'

    @classmethod
    def of(cls, means: np.ndarray) -> "Cells":
        level = np.log(means)
        across, down = (np.abs(np.diff(level, axis=axis, append=np.nan)) for axis in (1, 0))
        return cls(level, np.where(np.isnan(across), down, np.where(np.isnan(down), across, (across + down) / 2)))

    def blocks(self) -> "Cells":
        level, step = (_medians(_squares(part, CELLS_PER_BLOCK, np.nan)) for part in self)
        known = np.isfinite(step)
        sums, counts = (ndimage.uniform_filter(x, 3, float, "constant") for x in (np.where(known, step, 0), known))
        return Cells(level, sums / counts)


def on_pixels(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return blocks.repeat(BLOCK, axis=0)[: shape[0]].repeat(BLOCK, axis=1)[:, : shape[1]]


def _cells_in(inside: np.ndarray, cells: Cells) -> np.ndarray:
    return inside[::CELL, ::CELL] & np.isfinite(cells.level)


def _levels_by_block(cells: Cells, inside: np.ndarray) -> np.ndarray:
    return _medians(_squares(np.where(_cells_in(inside, cells), cells.level, np.nan), CELLS_PER_BLOCK, np.nan))


class Likeness(NamedTuple):
    """What ground must show to count as the ROI's."""

    level: float
    tolerance: float
    roughness: float
    roughness_tolerance: float  # of its log

    @classmethod
    def of(cls, cells: Cells, inside: np.ndarray, least_tolerance: float) -> "Likeness":
        within = _cells_in(inside, cells)
        levels, steps = cells.level[within], cells.step[within & np.isfinite(cells.step)]
        if steps.size == 0:
            return cls(math.nan, math.nan, math.nan, math.nan)
        level = float(np.median(levels))
        by_block = _levels_by_block(cells, inside)
        # A few blocks may agree by luck, so their spread is at least what independent cells would give a median.
        spread = 1.25 / CELLS_PER_BLOCK * MAD_TO_SPREAD * np.median(np.abs(levels - level))
        if np.isfinite(by_block).sum() > 3:
            spread = max(spread, MAD_TO_SPREAD * np.nanmedian(np.abs(by_block - level)))
        rougher = math.hypot(math.log(_ROUGHER), _SPREADS / math.sqrt(steps.size))
        return cls(level, math.hypot(least_tolerance, _SPREADS * spread), float(np.median(steps)), rougher)

    def pooled(self, cells: Cells, inside: np.ndarray) -> np.ndarray:
        """The ROI without its blocks of other ground, and the like blocks that touch no unlike one."""
        blocks = cells.blocks()
        is_other = np.abs(blocks.level - self.level) > self.tolerance
        is_unlike = is_other | (np.abs(np.log(blocks.step / self.roughness)) > self.roughness_tolerance)
        is_like = np.isfinite(blocks.level + self.level) & ~ndimage.maximum_filter(is_unlike, 3)
        is_foreign = np.abs(_levels_by_block(cells, inside) - self.level) > max(OTHER_GROUND, self.tolerance)
        own = inside & ~on_pixels(is_foreign, inside.shape)
        return on_pixels(is_like, inside.shape) | (own if 2 * own.sum() > inside.sum() else inside)


def commonest(pieces: list[Cells], near: float = 0.0, within: float = math.inf) -> list[np.ndarray]:
    """Per piece, the blocks of the scene's commonest smooth ground, of those whose level is `within` of `near`."""
    blocks = [cells.blocks() for cells in pieces]
    level, step = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*blocks, strict=True))
    # A constant block is a border, or saturated.
    varies = [np.fmax.reduce(_squares(cells.step, CELLS_PER_BLOCK, np.nan), axis=-1) > 0 for cells in pieces]
    is_candidate = np.isfinite(level + step) & np.concatenate(varies, axis=None) & (np.abs(level - near) <= within)
    if not is_candidate.any():
        return [np.zeros(each.level.shape, dtype=bool) for each in blocks]
    # Water is smoother than land, so the rougher half has no vote.
    voters = is_candidate & (step <= np.median(step[is_candidate]))
    ordered = np.sort(level[voters])
    support = np.searchsorted(ordered, ordered + _MODE_WIDTH) - np.searchsorted(ordered, ordered - _MODE_WIDTH)
    mode = np.median(ordered[np.abs(ordered - ordered[np.argmax(support)]) <= _MODE_WIDTH])
    roughness = np.median(step[is_candidate & (np.abs(level - mode) <= _MODE_WIDTH)])
    return [
        (np.abs(each.level - mode) <= 2 * _MODE_WIDTH) & (each.step <= _ROUGHER * roughness) & is_varied
        for each, is_varied in zip(blocks, varies, strict=True)
    ]
