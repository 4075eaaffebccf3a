"""The pixels that a law is read from: the ROI and the ground like it, without their targets."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import parallel
from ...errors import RoiError
from ...raster.region import Region
from ...raster.tiling import Box
from .. import window_kernels
from ..contrast import Measured, Statistic, square_variance
from ..inputs import Inputs
from . import ground, tails
from .power_tails import has_power_tails, wide_targets

FURTHEST = 3.5  # the last score whose quantile is believed; beyond it, faint targets may outnumber clutter

_CLEAR = 4.75  # the score from which a window holds a target: clutter reaches it in one pixel of a million
_CLEAR_DOUBT = 15.0  # over √windows, added to it, since a small sample's law may be too narrow
_BODY = 1.0  # the score out to which the first law is read, which even a crowded anchorage leaves alone
_ROUNDS = 3
_USUAL_SKEW = 0.7  # Q over the spread: 1 for a gamma law, and less with texture
_LEAST_DOUBT = 0.02
_LOG_RATIO_TAIL = tails.Prior(-0.05, 0.05, tails.LOWEST_SKEW)  # a mean of logs: a little heavier than normal
_LEAST_LEFT = 0.2  # of the pool once its targets are out; with less, they are what the user calls background
_PIXELS_FOR_CORRELATION = 20_000
_CLIPPED_AT = 4  # spreads
_DRIFT_WITHOUT_RING = 0.5 * ground.NEPERS_PER_DB  # by which like ground may differ where no ring removes a drift
_FEWEST_VALUES = 10
_WHOLE_SHARE = 0.25
_ENOUGH_WINDOWS = 200_000


class Piece(NamedTuple):
    box: Box
    measured: Measured
    pooled: np.ndarray  # like ground, where windows are whole
    clutter: np.ndarray  # the same without targets


class Pool(NamedTuple):
    pieces: list[Piece]
    stride: int  # neighbouring windows overlap, so only some are sorted
    correlation: np.ndarray
    footprint: float  # pixels per independent window
    is_heavy: bool
    least_spread: float
    is_log_ratio: bool = False  # of two dates, which skews neither way

    def sampled(self, maps: list[np.ndarray]) -> np.ndarray:
        """The values on clutter, of one map per piece."""
        every = np.s_[:: self.stride, :: self.stride]
        return np.concatenate([x[every][piece.clutter[every]] for x, piece in zip(maps, self.pieces, strict=True)])

    @property
    def independent(self) -> float:
        return sum(np.count_nonzero(piece.clutter) for piece in self.pieces) / self.footprint

    def law(self, values: np.ndarray, furthest: float = FURTHEST) -> np.ndarray:
        """The quantiles of a log contrast on clutter. Its bright tail is at most log-normal, unless `is_heavy`."""
        observed = tails.observed_quantiles(values)
        dark = bright = tails.ANY_TAIL
        if self.is_log_ratio:
            dark = bright = _LOG_RATIO_TAIL
        elif not self.is_heavy:
            skew = _USUAL_SKEW * tails.spread_of(observed)
            doubt = skew / 2 + _LEAST_DOUBT
            dark, bright = tails.Prior(-skew, doubt, tails.LOWEST_SKEW), tails.Prior(skew, doubt, 0.0)
        return tails.extended(observed, self.independent, dark, bright, furthest, self.least_spread)

    def without(self, marks: list[np.ndarray], reach: int) -> "Pool":
        pieces = [
            piece._replace(clutter=window_kernels.cleared_around(piece.pooled, marked, reach))
            for piece, marked in zip(self.pieces, marks, strict=True)
        ]
        left, before = (sum(np.count_nonzero(getattr(p, name)) for p in pieces) for name in ("clutter", "pooled"))
        return self._replace(pieces=pieces) if left > max(_LEAST_LEFT * before, _FEWEST_VALUES) else self


def _correlation(piece: Piece, roi: Region, reach: int) -> np.ndarray:
    """Of the ROI's intensities. The brightest are clipped, or a few would decide it."""
    part = roi.moved(-piece.box[0].start, -piece.box[1].start).part(_PIXELS_FOR_CORRELATION)
    values, known = piece.measured.intensities[0][part.box], piece.measured.kept[part.box]
    known = known & part.inside[: known.shape[0], : known.shape[1]]
    correlation = np.pad([[1.0]], reach)
    if known.sum() < _FEWEST_VALUES:
        return correlation
    middle, spread = tails.middle_and_spread(values[known])
    values = np.minimum(values, middle + _CLIPPED_AT * spread) / middle
    shape = [fft.next_fast_len(max(size, reach + 1) + reach, real=True) for size in known.shape]
    lags = np.ix_(*[np.arange(-reach, reach + 1)] * 2)
    centred = np.where(known, values - values[known].mean(), 0)
    products, pairs = (fft.irfft2(np.abs(fft.rfft2(x, shape)) ** 2, shape)[lags] for x in (centred, known))
    covariance = products / np.maximum(pairs, 1)
    return np.clip(covariance / covariance[reach, reach], 0, 1) if covariance[reach, reach] > 1e-12 else correlation


def without_targets(pool: Pool, window: int) -> Pool:
    """Each round marks targets by the last round's law, so a tail that is truly wider wins its values back."""
    values, reach = [piece.measured.values for piece in pool.pieces], max(window, ground.CELL)
    if pool.is_heavy:
        marks = [wide_targets(piece.measured.intensities[0], piece.pooled, reach) for piece in pool.pieces]
        return pool.without(marks, reach)
    for furthest in np.linspace(_BODY, FURTHEST, _ROUNDS):
        law = pool.law(pool.sampled(values), furthest)
        clear = _CLEAR + _CLEAR_DOUBT / math.sqrt(pool.independent)
        low, high = np.interp([-clear, clear], tails.KNOTS, law).astype(np.float32)
        pool = pool.without([(each < low) | (each > high) for each in values], reach)
    return pool


def cells_of(intensity: np.ndarray, kept: np.ndarray) -> ground.Cells:
    return ground.Cells.of(window_kernels.cell_means(intensity, kept, ground.CELL))


def like_ground(
    inputs: Inputs,
    roi: Region,
    statistic: Statistic,
    least_spread: float,
    to_cells: Callable[[np.ndarray, np.ndarray], ground.Cells] = cells_of,
) -> Pool:
    """With its targets still in."""
    windows, raster = statistic.windows, roi.as_raster(inputs.shape)
    boxes = ground.boxes_with_roi(inputs.shape, roi, windows.overlap)
    measures = parallel.each(lambda box: statistic.measure(inputs, box), boxes)
    cells = [to_cells(each.intensities[0], each.kept) for each in measures]
    drift = ground.OTHER_GROUND if windows.ring else _DRIFT_WITHOUT_RING
    likeness = ground.Likeness.of(cells[0], raster[boxes[0]], drift)
    like = [
        likeness.pooled(own, raster[box]) & measured.kept & np.isfinite(measured.values)
        for box, measured, own in zip(boxes, measures, cells, strict=True)
    ]
    counts = [each.contrasts[0].in_window for each in measures]
    sizes = np.concatenate([count[where] for count, where in zip(counts, like, strict=True)])
    if sizes.size < _FEWEST_VALUES:
        raise RoiError(
            f"Only {sizes.size} pixels of the ROI can be tested. Draw a larger ROI, inside the search area and where "
            "every image has data."
        )
    # Whole windows, unless holes are so many that few are.
    fullest = windows.window**2
    if np.count_nonzero(sizes == fullest) < _WHOLE_SHARE * sizes.size:
        fullest = np.quantile(sizes, 1 - _WHOLE_SHARE, method="lower")
    pooled = [where & (count >= fullest) for count, where in zip(counts, like, strict=True)]
    pieces = list(map(Piece, boxes, measures, pooled, pooled))
    correlation = _correlation(pieces[0], roi, max(windows.window, ground.CELL) - 1)
    footprint = max(windows.window**2, correlation.sum() / square_variance(windows.window, correlation))
    stride = 1 + int(min(windows.window // 2, sizes.size / _ENOUGH_WINDOWS) ** 0.5)
    return Pool(pieces, stride, correlation, footprint, False, least_spread)


def gather(inputs: Inputs, roi: Region, statistic: Statistic, least_spread: float) -> Pool:
    pool = like_ground(inputs, roi, statistic, least_spread)
    largest = max(pool.pieces, key=lambda piece: np.count_nonzero(piece.pooled))
    is_heavy = has_power_tails(largest.measured.intensities[0], largest.pooled)
    return without_targets(pool._replace(is_heavy=is_heavy), statistic.windows.window)
