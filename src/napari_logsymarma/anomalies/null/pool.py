"""The sample that a null distribution is estimated from: the ROI and the ground like it, with targets censored."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import parallel
from ...errors import RoiError
from ...raster.region import Region
from ...raster.scene import Scene
from ...raster.tiling import Box
from ..statistic import Measured, Statistic
from . import ground, score_kernels, tails
from .clumps import MEASURED_AT, Clumps

FURTHEST = 3.5  # The sample's quantiles are used up to this score. Beyond it, faint targets may outnumber clutter.

_TARGET_SCORE = 4.75  # A window with this score is censored. Clutter reaches it in one pixel of a million.
_CENTRAL_SCORE = 1.0  # Even a crowded anchorage leaves the quantiles within this score alone.
_ROUNDS = 3
_SMALL_SAMPLE = 20_000  # values, which are enough for a correlation or a quartile
_CLIPPED_AT = 4  # standard deviations
_DRIFT_WITHOUT_RING = 0.5 * ground.NEPERS_PER_DB  # Like ground may differ by this much where no ring removes a drift.
_FEWEST_VALUES = 10
_ENOUGH_WINDOWS = 200_000  # Beyond this many, overlapping windows are skipped to save time.


def square_variance(side: int, correlation: np.ndarray) -> float:
    """Return the variance of the mean of a square of correlated pixels, relative to one pixel's."""
    reach = len(correlation) // 2
    overlaps = np.maximum(side - np.abs(np.arange(-reach, reach + 1)), 0) / side**2
    return float(overlaps @ correlation @ overlaps)


class Piece(NamedTuple):
    """One sampled box of the scene."""

    box: Box
    measured: Measured
    pooled: np.ndarray  # ground like the ROI, where windows are whole
    clutter: np.ndarray  # the same with targets censored


class Pool(NamedTuple):
    """A statistic's values in the sampled boxes, and which of them are background."""

    statistic: Statistic
    pieces: list[Piece]
    stride: int  # between the windows that are sampled
    correlation: np.ndarray  # of the ROI's pixels
    footprint: float  # pixels per independent window
    least_spread: float  # of the statistic, for data that has lost its speckle

    @property
    def independent(self) -> float:
        """The number of independent windows."""
        return sum(np.count_nonzero(piece.clutter) for piece in self.pieces) / self.footprint

    @property
    def margin(self) -> int:
        """How many pixels are censored on each side of a target's window."""
        return max(self.statistic.windows.window, ground.CELL)

    def sampled(self, maps: list[np.ndarray]) -> np.ndarray:
        """Return the values on clutter, from one map for each piece."""
        parts = [
            score_kernels.strided(x, piece.clutter, self.stride) for x, piece in zip(maps, self.pieces, strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def null_quantiles(self, values: np.ndarray, furthest: float = FURTHEST) -> np.ndarray:
        """Return the null distribution at `tails.KNOTS`: that of `values` out to `furthest` at most, fitted beyond."""
        observed = tails.observed_quantiles(values)
        dark, bright = self.statistic.tail_priors(tails.spread_of(observed))
        return tails.extended(observed, self.independent, dark, bright, furthest, self.least_spread)

    def clumps(self, maps: list[np.ndarray], limit: float = MEASURED_AT) -> Clumps:
        """Measure the clumps of the clutter that lies above `limit`."""
        flagged = [(x > np.float32(limit)) & piece.clutter for x, piece in zip(maps, self.pieces, strict=True)]
        return Clumps.measured(flagged, math.sqrt(self.footprint))

    def censored(self) -> "Pool":
        """Return the pool with the windows that look like targets, and a margin around them, left out of the clutter.

        The first round fits the null distribution to the central values only. Later ones include more of the tail. Each
        round starts from all the pooled values, so values that an earlier one censored wrongly come back.
        """
        pool = self
        maps = [piece.measured.values for piece in self.pieces]
        for furthest in np.linspace(_CENTRAL_SCORE, FURTHEST, _ROUNDS):
            quantiles = pool.null_quantiles(pool.sampled(maps), furthest)
            low, high = np.interp([-_TARGET_SCORE, _TARGET_SCORE], tails.KNOTS, quantiles).astype(np.float32)
            pieces = []
            for piece, values in zip(self.pieces, maps, strict=True):
                is_target = (values < low) | (values > high)
                clutter = score_kernels.cleared_around(piece.pooled, is_target, self.margin)
                pieces.append(piece._replace(clutter=clutter))
            if sum(np.count_nonzero(piece.clutter) for piece in pieces) > _FEWEST_VALUES:
                pool = pool._replace(pieces=pieces)
        return pool


def _correlation(piece: Piece, roi: Region, reach: int) -> np.ndarray:
    """Return the autocorrelation of the ROI's pixels at lags up to `reach`.

    The brightest are clipped, or a few of them would decide it.
    """
    part = roi.moved(-piece.box[0].start, -piece.box[1].start).part(_SMALL_SAMPLE)
    values = piece.measured.planes[0][part.box]
    valid = piece.measured.valid[part.box]
    known = valid & part.inside[: valid.shape[0], : valid.shape[1]]
    white = np.pad([[1.0]], reach)
    if known.sum() < _FEWEST_VALUES:
        return white
    middle, spread = tails.middle_and_spread(values[known])
    if not spread > 1e-6 * abs(middle):
        return white
    values = np.minimum((values - middle) / spread, _CLIPPED_AT)
    shape = [fft.next_fast_len(max(size, reach + 1) + reach, real=True) for size in known.shape]
    steps = np.arange(-reach, reach + 1)
    lags = np.ix_(steps, steps)
    centred = np.where(known, values - values[known].mean(), 0)
    products, pairs = (fft.irfft2(np.abs(fft.rfft2(x, shape)) ** 2, shape)[lags] for x in (centred, known))
    covariance = products / np.maximum(pairs, 1)
    return np.clip(covariance / covariance[reach, reach], 0, 1)


def gather(scene: Scene, roi: Region, boxes: list[Box], statistic: Statistic, least_spread: float) -> Pool:
    """Pool the ROI and the ground like it from those boxes of a scene of one band, and censor the targets.

    The first box holds the ROI, or the middle of a large one.
    """
    windows = statistic.windows
    raster = roi.as_raster(scene.shape)
    measures = parallel.each(lambda box: statistic.measure(scene, box), boxes)
    cells = [ground.CellLevels.of(statistic.cell_levels(each.planes[0], each.valid)) for each in measures]
    drift = ground.OTHER_GROUND if windows.ring else _DRIFT_WITHOUT_RING
    likeness = ground.Likeness.of(cells[0], raster[boxes[0]], drift)
    like = [
        likeness.pooled(own, raster[box]) & measured.valid & np.isfinite(measured.values)
        for box, measured, own in zip(boxes, measures, cells, strict=True)
    ]
    counts = [each.means[0].n_valid for each in measures]
    sizes = np.concatenate([count[where] for count, where in zip(counts, like, strict=True)])
    if sizes.size < _FEWEST_VALUES:
        raise RoiError(
            f"Only {sizes.size} pixels of the ROI can be tested. Draw a larger ROI, inside the search area and where "
            "every image has data."
        )
    # Only whole windows are sampled or, in a scene that is full of holes, the fullest quarter.
    fullest = np.quantile(sizes[:: 1 + sizes.size // _SMALL_SAMPLE], 0.75, method="lower")
    pooled = [where & (count >= fullest) for count, where in zip(counts, like, strict=True)]
    pieces = list(map(Piece, boxes, measures, pooled, pooled))
    correlation = _correlation(pieces[0], roi, max(windows.window, ground.CELL) - 1)
    footprint = max(windows.window**2, correlation.sum() / square_variance(windows.window, correlation))
    stride = 1 + int(min(windows.window // 2, sizes.size / _ENOUGH_WINDOWS) ** 0.5)
    return Pool(statistic, pieces, stride, correlation, footprint, least_spread).censored()
