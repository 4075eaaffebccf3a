"""The law of the `region` and `target` statistics, for whole windows and for those that an edge or a hole cuts."""

import math

import numpy as np

from .. import window_kernels
from ..contrast import ContrastDetector, Statistic, square_variance
from . import clumps, tails
from .pool import Piece, Pool

_CUT_SIDES = (0.6, 0.3, 0.01)  # shares of the window's side, which stand for its cut forms
_SITES_FOR_CUT_WINDOWS = 60_000
_SITES_FOR_VARIANCE = 16


def _sites(piece: Piece, most: int) -> tuple[np.ndarray, ...]:
    stride = max(1, math.ceil(math.sqrt(np.count_nonzero(piece.clutter) / most)))
    return tuple(stride * index for index in np.nonzero(piece.clutter[::stride, ::stride]))


def _typical_variance(pool: Pool, correlation: np.ndarray) -> float:
    """Of the pooled windows' means. It is a whole window's, unless the scene is full of holes."""
    piece = max(pool.pieces, key=lambda each: np.count_nonzero(each.clutter))
    rows, columns = _sites(piece, _SITES_FOR_CUT_WINDOWS)
    scratch, step = np.empty(correlation.size + 1, dtype=np.int64), 1 + rows.size // _SITES_FOR_VARIANCE
    sites = zip(rows[::step], columns[::step], strict=True)
    return float(
        np.mean([window_kernels.window_variance(piece.measured.kept, *s, correlation, scratch) for s in sites])
    )


def _smaller_squares(piece: Piece, sites: tuple[np.ndarray, ...], statistic: Statistic, side: int) -> np.ndarray:
    measured, ratios = piece.measured, []
    for intensity, contrast, level in zip(measured.intensities, measured.contrasts, statistic.levels, strict=True):
        around = np.broadcast_to(contrast.around, intensity.shape)[sites]
        ratios.append(
            window_kernels.means_at(intensity, measured.kept, sites[0], sites[1], side) * math.exp(-level) / around
        )
    values = statistic.of_ratios(ratios)
    return values[np.isfinite(values)].astype(np.float32)


def clumps_above(limit: float, pool: Pool, maps: list[np.ndarray], shrinks: bool = True) -> clumps.Clumps:
    flagged = [(values > np.float32(limit)) & piece.clutter for values, piece in zip(maps, pool.pieces, strict=True)]
    return clumps.Clumps.measured(flagged, math.sqrt(pool.footprint), shrinks)


def calibrated(statistic: Statistic, pool: Pool) -> ContrastDetector:
    window, maps = statistic.windows.window, [piece.measured.values for piece in pool.pieces]
    margin = len(pool.correlation) // 2 - (window - 1)
    correlation = np.ascontiguousarray(
        pool.correlation[margin : margin + 2 * window - 1, margin : margin + 2 * window - 1]
    )
    variances, laws = [_typical_variance(pool, correlation)], [pool.law(pool.sampled(maps))]
    sites = [_sites(piece, _SITES_FOR_CUT_WINDOWS // len(pool.pieces)) for piece in pool.pieces]
    for side in (math.ceil(share * window) for share in _CUT_SIDES):
        variance = square_variance(side, correlation)
        if variance > 1.01 * variances[-1]:
            values = np.concatenate(
                [_smaller_squares(*pair, statistic, side) for pair in zip(pool.pieces, sites, strict=True)]
            )
            if values.size:
                variances.append(variance)
                laws.append(pool.law(values))
    limit = np.interp(clumps.MEASURED_AT, tails.KNOTS, laws[0])
    clumping = clumps_above(limit, pool, maps, shrinks=not pool.is_heavy)
    return ContrastDetector(statistic, np.array(variances), np.array(laws), correlation, clumping)
