"""A null distribution from a sample: the sample's quantiles as far as they are reliable, and a fitted tail beyond.

The tails are those of the log of a generalized gamma variable, indexed by Prentice's Q. For a log contrast, Q = 0 is
log-normal, Q near the spread is speckle's gamma law, and a negative Q is a power tail.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...jit import kernel

KNOTS = np.linspace(-8, 8, 65)  # the normal scores at which a statistic's quantiles are kept
MIDDLE = KNOTS.size // 2
PER_UNIT = 4  # knots
_LOWEST_SKEW = -1.5

_SCORES = KNOTS[MIDDLE:]
_SKEWS = np.linspace(_LOWEST_SKEW, -_LOWEST_SKEW, 301).round(2)
_FEWEST_BEYOND = 30  # A quantile is reliable with this many independent values beyond it: its rate is within a fifth.
_GAPS_FITTED = 7  # Only the outermost gaps are fitted, since correlated speckle's centre is shaped unlike its tail.
_LEAST_GAP = 0.2  # No gap is less than this share of the central ones, since ties would make gaps of 0.
_BINS, _BINNED_SPREADS = 2**14, 6  # A binned quantile is then off by under 1/2,000 of a standard deviation.
_GRID = 4097
_WIDEST_GRID = 400  # standard deviations; a wider grid would be too coarse for the central values


class Prior(NamedTuple):
    """What is expected of a tail before its values are seen."""

    skew: float  # the expected Q
    doubt: float  # its standard deviation
    heaviest: float = _LOWEST_SKEW  # the lowest Q allowed


ANY_TAIL = Prior(0.0, 1.0)


@cache
def _gaps() -> np.ndarray:
    """Return, for each tail in `_SKEWS`, the logs of the gaps between its quantiles at the upper knots."""
    above = special.ndtr(-_SCORES)
    skews = np.where(_SKEWS == 0, 1e-3, _SKEWS)[:, None]
    gammas = np.where(skews > 0, special.gammainccinv(skews**-2, above), special.gammaincinv(skews**-2, above))
    return np.log(np.diff(np.log(gammas) / skews))


def last_reliable_knot(independent: float, furthest: float) -> int:
    """Return the last knot, counted from the middle, that a sample of so many independent values can fix."""
    reach = min(furthest, -special.ndtri(min(_FEWEST_BEYOND / independent, 0.5)))
    return max(PER_UNIT, int(reach * PER_UNIT))


def _upper_half(
    observed: np.ndarray, independent: float, prior: Prior, furthest: float, least_gap: float
) -> np.ndarray:
    """Return the quantiles at the upper knots: those `observed` while they are reliable, and a fitted tail beyond.

    The gaps between quantiles are nearly independent, so each tail is weighed by how well it explains their logs.
    """
    last = last_reliable_knot(independent, furthest)
    gaps = np.maximum(np.diff(observed[: last + 1]), least_gap)
    weights = independent * np.diff(special.ndtr(_SCORES[: last + 1]))
    weights[:-_GAPS_FITTED] = 0
    residuals = np.log(gaps) - _gaps()[:, :last]
    scales = residuals @ weights / weights.sum()
    cost = (residuals - scales[:, None]) ** 2 @ weights
    cost += ((_SKEWS - prior.skew) / prior.doubt) ** 2
    cost[prior.heaviest > _SKEWS] = math.inf
    posterior = np.exp((cost.min() - cost) / 2)
    beyond = np.exp(posterior @ (_gaps()[:, last:] + scales[:, None]) / posterior.sum())
    return observed[0] + np.cumsum([0, *gaps, *np.maximum(beyond, least_gap)])


@kernel
def _binned(values: np.ndarray, low: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how many values lie in each bin, and the values that lie in none."""
    counts = np.zeros(_BINS, dtype=np.int32)
    outside = np.empty_like(values)
    n_outside = 0
    for value in values:
        position = (value - low) * (1 / step)
        if 0 <= position < _BINS:
            counts[np.uint64(position)] += 1
        else:
            outside[n_outside] = value
            n_outside += 1
    return counts, outside[:n_outside]


def observed_quantiles(values: np.ndarray) -> np.ndarray:
    """Return the sample's quantiles at `KNOTS`.

    The central values of a large sample are binned, which takes a tenth of the time of sorting them.
    """
    position = special.ndtr(KNOTS) * (values.size - 1)
    middle = spread = 0.0
    if values.size > _BINS:
        middle, spread = middle_and_spread(values[:: values.size // 1000])
    if not 0 < spread < math.inf:
        return np.interp(position, np.arange(values.size), np.sort(values))
    low = float(middle - _BINNED_SPREADS * spread)
    step = float(2 * _BINNED_SPREADS * spread / _BINS)
    counts, outside = _binned(values, low, step)
    outside.sort()
    n_below = int(np.searchsorted(outside, middle))
    filled = np.flatnonzero(counts)
    last = n_below + np.cumsum(counts[filled]) - 1
    # Each bin's values stand at its middle, from the first of their ranks to the last.
    binned_ranks = np.column_stack([last - counts[filled] + 1, last]).ravel()
    binned_levels = np.repeat(low + step * (filled + 0.5), 2)
    outside_ranks = np.arange(outside.size)
    outside_ranks[n_below:] += values.size - outside.size
    ranks = np.insert(outside_ranks, n_below, binned_ranks)
    levels = np.insert(outside.astype(float), n_below, binned_levels)
    return np.interp(position, ranks, levels)


def middle_and_spread(values: np.ndarray) -> tuple[float, float]:
    """Return the median, and a robust standard deviation from the quantiles at the normal scores ±1."""
    low, middle, high = np.quantile(values, special.ndtr([-1, 0, 1]))
    return middle, (high - low) / 2


def spread_of(knots: np.ndarray) -> float:
    """Return a robust standard deviation from the quantiles at `KNOTS`."""
    return float(knots[MIDDLE + PER_UNIT] - knots[MIDDLE - PER_UNIT]) / 2


def extended(
    observed: np.ndarray, independent: float, dark: Prior, bright: Prior, furthest: float, least_spread: float
) -> np.ndarray:
    """Return strictly rising quantiles at `KNOTS`. Those observed are used out to the score `furthest` at most."""
    least_gap = max(least_spread, _LEAST_GAP * spread_of(observed)) / PER_UNIT
    lower = -_upper_half(-observed[MIDDLE::-1], independent, dark, furthest, least_gap)
    upper = _upper_half(observed[MIDDLE:], independent, bright, furthest, least_gap)
    return np.concatenate([lower[:0:-1], upper])


class Scale(NamedTuple):
    """Normal scores of a statistic on an even grid, one row per case. Beyond the grid they go on in a line."""

    first: float
    step: float
    scores: np.ndarray

    @classmethod
    def of(cls, cases: np.ndarray) -> "Scale":
        """Build the look-up table from each case's quantiles at `KNOTS`."""
        centre = cases[0, MIDDLE]
        reach = min(1.05 * np.abs(cases - centre).max(), _WIDEST_GRID * min(map(spread_of, cases)))
        grid, step = np.linspace(centre - reach, centre + reach, _GRID, retstep=True)
        rows = []
        for knots in cases:
            low_slope = 1 / (knots[PER_UNIT] - knots[0])
            high_slope = 1 / (knots[-1] - knots[-1 - PER_UNIT])
            beyond = np.minimum(grid - knots[0], 0) * low_slope + np.maximum(grid - knots[-1], 0) * high_slope
            rows.append(np.interp(grid, knots, KNOTS) + beyond)
        return cls(float(grid[0]), float(step), np.array(rows))
