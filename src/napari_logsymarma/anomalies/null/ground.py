"""Which parts of a scene are ground like the ROI.

Ground is judged in blocks, by two things that a few targets hardly move: the median level of a block's small cells, and
its roughness, which is the median difference between neighbouring cells.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...raster.blocks import enlarged
from ...raster.window_means import window_mean

CELL = 5  # pixels across, so that a cell averages speckle and still shows texture
CELLS_PER_BLOCK = 6
BLOCK = CELL * CELLS_PER_BLOCK
NEPERS_PER_DB = math.log(10) / 10
OTHER_GROUND = 3.0 * NEPERS_PER_DB  # Wind and the incidence angle move a sea's level by less.
MAD_TO_SPREAD = 1.4826

_SPREADS = 4.0  # Chance explains a difference of up to this many standard deviations.
_ROUGHER = 1.25  # Over nine blocks, chance moves the roughness by about 6%.
_MODE_WIDTH = 1.0 * NEPERS_PER_DB


def _median(blocks: np.ndarray, axis: tuple[int, ...]) -> np.ndarray:
    """Return each block's median, or NaN where under a quarter of it is known.

    It is many times faster than `np.nanmedian`.
    """
    cells = blocks.reshape(*blocks.shape[: axis[0]], -1)
    known = np.isfinite(cells).sum(axis=-1, keepdims=True)
    middle = np.take_along_axis(np.sort(cells), known // 2, -1)
    return np.where(4 * known >= cells.shape[-1], middle, np.nan)[..., 0]


def _by_block(cells: np.ndarray, reduce: Callable[..., np.ndarray] = _median) -> np.ndarray:
    """Reduce each block of cells to one value, by default its median."""
    from skimage.measure import block_reduce  # slow to import

    return np.asarray(block_reduce(cells, CELLS_PER_BLOCK, reduce, np.nan))


class CellLevels(NamedTuple):
    """The level and the roughness of each cell, or of each block."""

    level: np.ndarray  # in nepers
    roughness: np.ndarray  # by how much that differs from the neighbouring cells' levels

    @classmethod
    def of(cls, level: np.ndarray) -> "CellLevels":
        """Add to each cell's level its roughness: the mean absolute difference from the next cells across and down."""
        across, down = (np.abs(np.diff(level, axis=axis, append=np.nan)) for axis in (1, 0))
        roughness = np.where(np.isnan(down), across, (across + down) / 2)
        return cls(level, np.where(np.isnan(across), down, roughness))

    def blocks(self) -> "CellLevels":
        """Return each block's median level, and its median roughness averaged over 3×3 blocks."""
        level, roughness = map(_by_block, self)
        return CellLevels(level, window_mean(roughness, np.isfinite(roughness), 3))

    def levels_in(self, inside: np.ndarray) -> np.ndarray:
        """Return the cells' levels, with NaN outside that mask of pixels."""
        return np.where(inside[::CELL, ::CELL], self.level, np.nan)


class Likeness(NamedTuple):
    """What ground must show to count as the ROI's."""

    level: float
    tolerance: float
    roughness: float
    roughness_tolerance: float  # of its log

    @classmethod
    def of(cls, cells: CellLevels, inside: np.ndarray, least_tolerance: float) -> "Likeness":
        """Measure the level and the roughness of the ROI, which is the mask `inside`, and how far each may differ."""
        own = cells.levels_in(inside)
        levels = own[np.isfinite(own)]
        roughness = cells.roughness[np.isfinite(own + cells.roughness)]
        if roughness.size == 0:
            return cls(math.nan, math.nan, math.nan, math.nan)
        level = float(np.median(levels))
        by_block = _by_block(own)
        # A few blocks may agree by luck, so their spread is at least the standard error of a median of cells.
        spread = 1.25 / CELLS_PER_BLOCK * MAD_TO_SPREAD * np.median(np.abs(levels - level))
        if np.isfinite(by_block).sum() > 3:
            spread = max(spread, MAD_TO_SPREAD * np.nanmedian(np.abs(by_block - level)))
        tolerance = math.hypot(least_tolerance, _SPREADS * spread)
        roughness_tolerance = math.hypot(math.log(_ROUGHER), _SPREADS / math.sqrt(roughness.size))
        return cls(level, tolerance, float(np.median(roughness)), roughness_tolerance)

    def pooled(self, cells: CellLevels, inside: np.ndarray) -> np.ndarray:
        """Return the pixels to sample as background.

        They are the like blocks that touch no unlike one, and the ROI without any blocks of other ground that it takes
        in.
        """
        blocks = cells.blocks()
        is_unlike = np.abs(blocks.level - self.level) > self.tolerance
        is_unlike |= np.abs(np.log(blocks.roughness / self.roughness)) > self.roughness_tolerance
        is_like = np.isfinite(blocks.level + self.level) & ~ndimage.maximum_filter(is_unlike, 3)
        is_other = np.abs(_by_block(cells.levels_in(inside)) - self.level) > max(OTHER_GROUND, self.tolerance)
        return enlarged(is_like, BLOCK, inside.shape) | (inside & ~enlarged(is_other, BLOCK, inside.shape))


def commonest(pieces: list[CellLevels], near: float = 0.0, within: float = math.inf) -> list[np.ndarray]:
    """Return each piece's blocks of the scene's commonest smooth ground, among levels `within` of `near`."""
    blocks = [cells.blocks() for cells in pieces]
    level = np.concatenate([each.level.ravel() for each in blocks])
    roughness = np.concatenate([each.roughness.ravel() for each in blocks])
    varies = [_by_block(cells.roughness, np.fmax.reduce) > 0 for cells in pieces]  # or it is a border, or saturated
    is_candidate = np.isfinite(level + roughness) & np.concatenate(varies, axis=None) & (np.abs(level - near) <= within)
    if not is_candidate.any():
        return [np.zeros(each.level.shape, dtype=bool) for each in blocks]
    # Water is smoother than land, so only the smoother half of the blocks votes for the level.
    ordered = np.sort(level[is_candidate & (roughness <= np.median(roughness[is_candidate]))])
    support = np.searchsorted(ordered, ordered + _MODE_WIDTH) - np.searchsorted(ordered, ordered - _MODE_WIDTH)
    mode = np.median(ordered[np.abs(ordered - ordered[np.argmax(support)]) <= _MODE_WIDTH])
    usual = np.median(roughness[is_candidate & (np.abs(level - mode) <= _MODE_WIDTH)])
    return [
        (np.abs(each.level - mode) <= 2 * _MODE_WIDTH) & (each.roughness <= _ROUGHER * usual) & is_varied
        for each, is_varied in zip(blocks, varies, strict=True)
    ]
