"""Finding the pixels of an ROI that are not its ground: spikes, bright objects and dark patches.

No fitted model is used, since these pixels would spoil it. A value is an outlier if it lies beyond a fence that is set
from quantiles. Where some do, their fainter fellows are taken too, from a nearer fence. Single dark pixels always stay,
because speckle has deep nulls.
"""

import math

import numpy as np
from scipy import ndimage, special

from ...jit import kernel
from ...raster.blocks import block_sums, enlarged

FENCE = 5.5  # standard deviations
CLEAN_SHARE = 0.001  # of an ROI; real ground has up to this many outliers of its own

_NEAR_SPIKE_FENCE = 3.5  # which clean ground passes in 2 pixels of 10,000
_NEAR_PATCH_FENCE = 2.5  # a patch spreads only to windows that touch it, so this fence can be nearer
_SMALL_SAMPLE_MARGIN = 12.0  # extra standard deviations, divided by √n: a small sample may underestimate the spread
_DECILE = float(special.ndtri(0.9))
_SPECKLE_SKEW = 0.36  # Box-Cox power times spread, for one look: no ground is more skewed on the log scale
_CELL = 3  # pixels across
_WINDOWS = (2, 5)  # cells across: one for ships, and one for faint slicks
_SIDE_RATIO = 1.3  # the most by which the two sides of clean ground's window means differ in spread
_SAMPLED = 10_000  # values, which fix a spread within 2%
_FEWEST = 16  # values, to take quantiles of
_MOST_ROUNDS = 4
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], dtype=bool)


def _quantiles(values: np.ndarray, valid: np.ndarray, shares: tuple[float, ...]) -> list[float] | None:
    """Return quantiles of a regular subsample of the valid values, or None if there are too few."""
    step = 1 + math.isqrt(int(np.count_nonzero(valid)) // _SAMPLED)
    ordered = np.sort(values[::step, ::step][valid[::step, ::step]])
    if ordered.size < _FEWEST:
        return None
    return [float(ordered[int(share * ordered.size)]) for share in shares]


def _bright_fence(logs: np.ndarray, valid: np.ndarray, deviations: float) -> float:
    """Return the log value that lies `deviations` standard deviations above the ground's median.

    It is set on the Box-Cox scale that makes the ground symmetric: near the cube root for speckle.
    """
    low, middle, high = _quantiles(logs, valid, (0.1, 0.5, 0.9)) or (0.0, 0.0, 0.0)
    if high <= middle:
        return math.inf
    skew = min(math.log(max((middle - low) / (high - middle), 1)) / _DECILE, _SPECKLE_SKEW)
    power = skew * 2 * _DECILE / (high - low)
    deviations += _SMALL_SAMPLE_MARGIN / math.sqrt(np.count_nonzero(valid))
    with np.errstate(all="ignore"):
        upper_decile = special.boxcox(np.exp(high - middle), power)
        return middle + float(np.log(special.inv_boxcox(deviations * upper_decile / _DECILE, power)))


def _fainter_spikes(logs: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Mark pixels that are bright for the ground or, on a dark spot of speckle, bright for their four neighbours."""
    brightest_neighbour = ndimage.maximum_filter(np.where(valid, logs, -np.inf), footprint=_NEIGHBOURS, mode="mirror")
    has_neighbour = valid & np.isfinite(brightest_neighbour)
    rise = np.where(has_neighbour, logs - brightest_neighbour, 0)
    is_bright = valid & (logs > _bright_fence(logs, valid, _NEAR_SPIKE_FENCE))
    return is_bright | (has_neighbour & (rise > _bright_fence(rise, has_neighbour, _NEAR_SPIKE_FENCE)))


@kernel
def _window_means(sums: np.ndarray, counts: np.ndarray, side: int, fewest: int) -> np.ndarray:
    """Return the mean of the window of cells that starts at each cell, or NaN if it has under `fewest` pixels."""
    means = np.empty((max(0, sums.shape[0] - side + 1), max(0, sums.shape[1] - side + 1)))
    down = np.empty(sums.shape[1])
    down_counts = np.empty(sums.shape[1])
    totals = np.empty(means.shape[1])
    numbers = np.empty(means.shape[1])
    for row in range(means.shape[0]):
        down[:] = down_counts[:] = totals[:] = numbers[:] = 0
        for source in range(row, row + side):
            for column in range(down.size):
                down[column] += sums[source, column]
                down_counts[column] += counts[source, column]
        for shift in range(side):
            shifted, shifted_counts = down[shift:], down_counts[shift:]
            for column in range(totals.size):
                totals[column] += shifted[column]
                numbers[column] += shifted_counts[column]
        for column in range(totals.size):
            means[row, column] = totals[column] / numbers[column] if numbers[column] >= fewest else np.nan
    return means


def _odd_windows(means: np.ndarray, side: int) -> np.ndarray | None:
    """Mark the windows of every patch that is much darker or brighter than the rest. Return None if there is none."""
    known = np.isfinite(means)
    low, middle, high = _quantiles(means, known, (0.25, 0.5, 0.75)) or (0.0, 0.0, 0.0)
    if not low < middle < high:
        return None
    fence = FENCE + _SMALL_SAMPLE_MARGIN * side / math.sqrt(np.count_nonzero(known))
    # A wide patch inflates the spread on its own side, which the other side then bounds.
    below, above = np.array([middle - low, high - middle]) / special.ndtri(0.75)
    below, above = min(below, _SIDE_RATIO * above), min(above, _SIDE_RATIO * below)
    seeds = (means < middle - fence * below) | (means > middle + fence * above)
    if not seeds.any():
        return None
    near = (means < middle - _NEAR_PATCH_FENCE * below) | (means > middle + _NEAR_PATCH_FENCE * above)
    labels, _ = ndimage.label(near)
    return np.isin(labels, labels[seeds])


def patches(values: np.ndarray, valid: np.ndarray, ceiling: float = math.inf) -> np.ndarray:
    """Mark where the local mean of `values` lies beyond the fence.

    Small windows go first, so a ship gets no wide margin.

    Values are clipped at `ceiling`, so that a lone spike makes no patch.
    """
    sums, counts = block_sums(values, valid, _CELL, ceiling)
    cells = np.zeros(sums.shape, dtype=bool)
    for side in _WINDOWS:
        fewest = 2 * (side * _CELL) ** 2 // 3  # two thirds of a window's pixels
        for _ in range(_MOST_ROUNDS):
            odd = _odd_windows(_window_means(sums, counts, side, fewest), side)
            if odd is None:
                break
            for down, across in np.ndindex(side, side):
                cells[down:, across:][: odd.shape[0], : odd.shape[1]] |= odd
            sums[cells] = counts[cells] = 0
    if not cells.any():
        return np.zeros(valid.shape, dtype=bool)
    return valid & enlarged(cells, _CELL, valid.shape)


def find_outliers(logs: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Mark the spikes and the patches among the logs of the pixels. Intensity and amplitude give the same answer."""
    fence = _bright_fence(logs, valid, FENCE)
    found = patches(logs, valid, fence)
    if found.any():
        valid = valid & ~found
        fence = _bright_fence(logs, valid, FENCE)
    spikes = valid & (logs > fence)
    if np.count_nonzero(spikes) > CLEAN_SHARE * np.count_nonzero(valid):
        spikes |= _fainter_spikes(logs, valid & ~spikes)
    return found | spikes
