"""A statistic with its null distribution, for whole windows and for those that an edge or a hole cuts."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ... import monitor, parallel
from ...raster.band import WHOLE
from ...raster.scene import Scene
from ..statistic import Measured, Statistic
from . import score_kernels, tails
from .clumps import MEASURED_AT, Clumps
from .pool import Piece, Pool, square_variance

_CUT_SIDES = (0.5, 0.01)  # Squares of these shares of the window's side stand in for cut windows.
_SITES_FOR_CUT_WINDOWS = 60_000  # Cut windows are few, so a smaller sample serves for their distribution.
_SITES_FOR_VARIANCE = 16


def _sites(piece: Piece, most: int) -> tuple[np.ndarray, ...]:
    """Return the rows and columns of the piece's clutter, thinned on a grid to about `most` or fewer."""
    stride = max(1, math.ceil(math.sqrt(np.count_nonzero(piece.clutter) / most)))
    return tuple(stride * index for index in np.nonzero(piece.clutter[::stride, ::stride]))


def _typical_variance(pool: Pool, correlation: np.ndarray) -> float:
    """Return the mean variance of the sampled windows' means, relative to one pixel's.

    It is that of a whole window, unless the scene is full of holes.
    """
    piece = max(pool.pieces, key=lambda each: np.count_nonzero(each.clutter))
    rows, columns = _sites(piece, _SITES_FOR_CUT_WINDOWS)
    scratch = np.empty(correlation.size + 1, dtype=np.int64)
    step = 1 + rows.size // _SITES_FOR_VARIANCE
    variances = [
        score_kernels.window_variance(piece.measured.valid, row, column, correlation, scratch)
        for row, column in zip(rows[::step], columns[::step], strict=True)
    ]
    return float(np.mean(variances))


def _with_smaller_window(piece: Piece, sites: tuple[np.ndarray, ...], statistic: Statistic, side: int) -> np.ndarray:
    """Return the statistic at those sites with a window of that side, wherever it is finite."""
    measured = piece.measured
    contrasts = [
        score_kernels.means_at(plane, measured.valid, sites[0], sites[1], side) * gain / means.ring[sites]
        for plane, means, gain in zip(measured.planes, measured.means, statistic.gains, strict=True)
    ]
    values = statistic.combine(contrasts)
    return values[np.isfinite(values)].astype(np.float32)


class _ScoreLookup(NamedTuple):
    """What `score_kernels.window_scores` needs to know of a null distribution."""

    ring_variance: float  # of a whole ring's mean
    variances: np.ndarray  # of each square's mean, plus the ring's
    scale: tails.Scale


@dataclass(frozen=True, eq=False)
class WindowDetector:
    """A window statistic and its null distributions.

    A cut window's score is interpolated between those of the two squares that are nearest to it in variance.
    """

    statistic: Statistic
    variances: np.ndarray  # of the window's mean, and then of ever smaller squares' means
    quantiles: np.ndarray  # of the null distribution at `tails.KNOTS`, with a row for each variance
    correlation: np.ndarray  # of the pixels, at every lag within a window
    clumps: Clumps

    @classmethod
    def of(cls, pool: Pool) -> "WindowDetector":
        """Estimate from the pool the null distributions of whole windows and of smaller squares."""
        statistic = pool.statistic
        maps = [piece.measured.values for piece in pool.pieces]
        window = statistic.windows.window
        middle = len(pool.correlation) // 2
        lags = slice(middle - window + 1, middle + window)
        correlation = np.ascontiguousarray(pool.correlation[lags, lags])
        variances = [_typical_variance(pool, correlation)]
        quantiles = [pool.null_quantiles(pool.sampled(maps))]
        sites = [_sites(piece, _SITES_FOR_CUT_WINDOWS // len(pool.pieces)) for piece in pool.pieces]
        for share in _CUT_SIDES:
            side = math.ceil(share * window)
            variance = square_variance(side, correlation)
            if variance > 1.01 * variances[-1]:
                pairs = zip(pool.pieces, sites, strict=True)
                values = np.concatenate([_with_smaller_window(*pair, statistic, side) for pair in pairs])
                if values.size:
                    variances.append(variance)
                    quantiles.append(pool.null_quantiles(values))
        clumps = pool.clumps(maps, np.interp(MEASURED_AT, tails.KNOTS, quantiles[0]))
        return cls(statistic, np.array(variances), np.array(quantiles), correlation, clumps)

    @property
    def overlap(self) -> int:
        return self.statistic.windows.overlap

    @cached_property
    def _lookup(self) -> _ScoreLookup:
        windows = self.statistic.windows
        ring_variance = 0.0
        if windows.ring:
            ring_variance = self.variances[0] * min(windows.window**2 / windows.ring_pixels, 0.25)
        return _ScoreLookup(ring_variance, self.variances + ring_variance, tails.Scale.of(self.quantiles))

    def score(self, scene: Scene, measured: Measured | None = None) -> np.ndarray:
        """Return the normal score of a scene of one band. `measured` spares measuring its statistic again."""
        if measured is None:
            measured = self.statistic.measure(scene, WHOLE)
        ring_variance, variances, scale = self._lookup
        means = measured.means[0]
        geometry = (measured.valid, means.n_valid, means.ring_share, self.correlation, ring_variance, variances)
        score = np.empty(measured.values.shape, dtype=np.float32)
        fill = partial(score_kernels.window_scores, measured.values, *geometry, *scale, score)
        with monitor.without_progress():
            parallel.each(fill, parallel.row_spans(score.shape))
        return score
