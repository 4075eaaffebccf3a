"""The model of one kind of change: a step of one size in noise, with a cost for each pixel of its outline.

The most probable map under this Potts model is where the log ratio, denoised by total variation, passes half the step.
So the step sets both the cut and how hard to denoise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...raster.blocks import block_means, enlarged
from ...raster.tiling import tiles_around
from ...raster.window_means import window_mean
from ..shapes.objects import label
from . import denoising

OUTLINE_COST = 0.35  # in log likelihood, for each pixel of outline
CUT = 0.53  # of the step. It is over a half because the blur widens a change.
CORE = 0.8  # An object must reach this share of the step somewhere.
LEAST_WEIGHT = 0.4  # of the denoising, in units of the noise. A large step would otherwise leave ragged outlines.
WIDE = 64  # An object that spans more pixels than this needs no further evidence, so a tile need not see all of it.

_COARSEST = 8  # pixels across the blocks that are denoised
_HALO = 2  # pixels by which the blur spreads a change beyond its outline
_SURROUNDINGS = 12  # pixels to each side, over which a hidden change is blended

HIDING_REACH = _HALO + 2 * _SURROUNDINGS


def outline_length(mask: np.ndarray) -> np.ndarray:
    """Return the length of outline at each of the mask's own pixels, by Crofton's formula.

    The image's edge does not count.
    """
    edges = np.zeros(mask.shape, dtype=np.uint8)
    edges[1:] += ~mask[:-1]
    edges[:, 1:] += ~mask[:, :-1]
    return edges[mask] * (math.pi / 2)


class ChangeStep(NamedTuple):
    """One kind of change. Sizes and levels are in nepers of amplitude, as `Difference` gives them."""

    weights: tuple[float, ...]  # of the bands, whose mean shows this change best
    noise: float  # the standard deviation of a wide mean of the log ratio, times the root of its number of pixels
    centre: float  # the log ratio of unchanged ground
    size: float = math.nan

    @property
    def _weight(self) -> float:
        """The weight of the total variation in the denoising."""
        return self.noise * max(LEAST_WEIGHT, OUTLINE_COST * self.noise / self.size)

    @property
    def _block(self) -> int:
        """The side of the blocks that are denoised.

        Heavy denoising works on blocks, where few iterations are enough. A power of 2 keeps tiles on one grid.
        """
        return int(np.clip(2 ** round(math.log2(self._weight / self.size) / 2), 1, _COARSEST))

    def denoises_like(self, other: "ChangeStep") -> bool:
        return (self._weight, self._block) == (other._weight, other._block)

    @property
    def reach(self) -> int:
        """The distance within which a pixel can still affect `denoised`."""
        return (denoising.ITERATIONS + 2) * self._block

    def denoised(self, ratio: np.ndarray) -> np.ndarray:
        """Return the denoised log ratio less the centre, and 0 where the ratio is NaN."""
        valid = np.isfinite(ratio)
        side = self._block
        ratio = ratio - np.float32(self.centre)
        if side == 1:
            return denoising.denoised(ratio, valid, self._weight)
        blocks = block_means(ratio, valid, side)
        smooth = enlarged(denoising.denoised(blocks, np.isfinite(blocks), self._weight / side), side, ratio.shape)
        return np.where(valid, window_mean(smooth, valid, side + 1), 0)

    def evidence(self, area: np.ndarray | int, total: np.ndarray | float, length: np.ndarray | float) -> np.ndarray:
        """Return the log likelihood ratio of an area whose log ratios sum to `total`, less the cost of its outline."""
        return np.asarray(np.square(total) / (2 * self.noise**2 * np.maximum(area, 1)) - OUTLINE_COST * length)

    def objects(
        self, ratio: np.ndarray, denoised: np.ndarray, sign: int, threshold: float, score: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the mask of this step's objects of one sign.

        An object must reach `CORE` of the step somewhere. It must also reach `threshold`, by its evidence, taken as
        half a squared score, or in `score`. One that spans more than `WIDE` pixels is kept in any case.
        """
        inside = sign * denoised > CUT * self.size
        labels, count = label(inside)
        if count == 0:
            return inside
        owners = labels[inside] - 1
        is_core = sign * denoised[inside] > CORE * self.size
        area = np.bincount(owners, minlength=count)
        total = np.bincount(owners, ratio[inside] - self.centre, count)
        length = np.bincount(owners, outline_length(inside), count)
        core = np.bincount(owners, is_core, count)
        is_wide = [max(side.stop - side.start for side in box) > WIDE for box in ndimage.find_objects(labels)]
        is_significant = self.evidence(area, total, length) > threshold**2 / 2
        if score is not None:
            is_significant[owners[sign * score[inside] >= threshold]] = True
        inside[inside] = (is_wide | (is_significant & (core > 0)))[owners]
        return inside


def hidden(ratio: np.ndarray, change: np.ndarray, ceiling: float = 0.0) -> np.ndarray:
    """Return the log ratio with that change and its halo blended into their surroundings.

    In the blend, the change counts as if its size were `ceiling` at most.
    """
    out = ratio.copy()
    side = 2 * _SURROUNDINGS + 1
    for tile in tiles_around(change, _HALO, HIDING_REACH):
        part = ratio[tile.padded]
        valid = np.isfinite(part)
        own = valid & change[tile.padded]
        covered = valid & ndimage.maximum_filter(own, 2 * _HALO + 1)
        stand_in = np.clip(window_mean(part, own, side), -ceiling, ceiling) if ceiling else 0
        part = np.where(own, stand_in, part)
        around = window_mean(part, own | (valid & ~covered), side)
        np.copyto(out[tile.core], around[tile.inner], where=covered[tile.inner])
    return out
