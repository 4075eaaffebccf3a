"""Variogram models for an image's indicators, with their own range along each axis."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..jit import inlined_kernel, kernel

KINDS = ("exponential", "spherical", "gaussian", "power")


@inlined_kernel
def semivariance(
    kind: int, nugget: float, sill: float, rows: float, columns: float, power: float, i: float, j: float
) -> float:
    """Return the model `KINDS[kind]` at a lag (i, j) other than (0, 0).

    `rows` and `columns` are practical ranges; the power model only scales by them.
    """
    squared = (i / rows) ** 2 + (j / columns) ** 2
    h = np.sqrt(squared)
    if kind == 0:
        return nugget + sill * (1 - np.exp(-3 * h))
    if kind == 1:
        return nugget + sill * (h * (1.5 - 0.5 * squared) if h < 1 else 1.0)
    if kind == 2:
        return nugget + sill * (1 - np.exp(-3 * squared))
    return nugget + sill * np.exp(power * np.log(h))


@kernel
def _curve(kind: int, parameters: np.ndarray, lags: np.ndarray) -> np.ndarray:
    nugget, sill, rows, columns, power = parameters
    out = np.empty(len(lags))
    for index in range(len(lags)):
        out[index] = semivariance(kind, nugget, sill, rows, columns, power, lags[index, 0], lags[index, 1])
    return out


class Variogram(NamedTuple):
    kind: str
    nugget: float
    sill: float
    row_range: float
    column_range: float
    power: float

    def at(self, lags: np.ndarray) -> np.ndarray:
        return _curve(KINDS.index(self.kind), np.array(self[1:]), np.array(lags, dtype=float))


def fit_variogram(lags: np.ndarray, values: np.ndarray, pairs: np.ndarray) -> Variogram:
    """Fit every kind of model by least squares, and return the best.

    The weights favour the short lags that kriging leans on.
    """
    distances = np.hypot(*lags.T)
    reach = distances.max()
    level = max(np.average(values, weights=pairs), 1e-9)
    weights = np.sqrt(pairs / pairs.max()) / distances

    def model(kind: str, point: np.ndarray) -> Variogram:
        nugget, sill, log_range, log_aspect = point[:4]
        if kind == "power":  # It has no range, so that coordinate sets its exponent, between 0 and 2.
            size = reach
            power = 1.99 / (1 + np.exp(-log_range))
        else:
            size = reach * np.exp(log_range)
            power = 1.0
        aspect = np.exp(log_aspect)
        return Variogram(kind, level * nugget, level * sill, size * aspect, size / aspect, power)

    fits = {
        kind: optimize.least_squares(
            lambda point, kind=kind: weights * (model(kind, point).at(lags) - values) / level,
            [0.4, 0.7, -0.7, 0.0],
            bounds=([1e-3, 0, -5, -1.2], [10, 100, 3, 1.2]),  # a little nugget keeps the kriging system regular
            ftol=1e-5,
        )
        for kind in KINDS
    }
    best = min(fits, key=lambda kind: fits[kind].cost)
    return model(best, fits[best].x)


def rising(cdf: np.ndarray) -> np.ndarray:
    """Repair kriged probabilities, which need not rise or lie in [0, 1], by an upward and a downward correction."""
    cdf = np.clip(cdf, 0, 1)
    upward = np.maximum.accumulate(cdf, axis=1)
    downward = np.minimum.accumulate(cdf[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(upward + downward) / 2


@kernel
def krige_indicators(
    offsets: np.ndarray, classes: np.ndarray, kinds: np.ndarray, parameters: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` by ordinary kriging of each indicator, from the neighbours' `offsets` (sites, k, 2) and `classes`.

    Taking differences from the nearest neighbour removes the constraint that the weights sum to 1. What is left is
    positive definite for every kind, the unbounded power model too, so Cholesky's method serves.
    """
    k = offsets.shape[1]
    factor = np.empty((k, k))  # Cholesky's
    to_first = np.empty(k)  # each neighbour's semivariance with the nearest one
    target = np.empty(k)  # the covariances with the site, whitened by the factor
    data = np.empty(k)  # the indicators' differences, whitened too
    for site in range(offsets.shape[0]):
        lowest = classes[site].min()
        highest = classes[site].max()
        for cut in range(kinds.size):
            first = 1.0 * (classes[site, 0] <= cut)
            out[site, cut] = first
            if cut < lowest or cut >= highest:  # all the neighbours agree
                continue
            kind, nugget, sill = kinds[cut], parameters[cut, 0], parameters[cut, 1]
            rows, columns, power = parameters[cut, 2], parameters[cut, 3], parameters[cut, 4]
            i0, j0 = offsets[site, 0, 0], offsets[site, 0, 1]
            site_to_first = semivariance(kind, nugget, sill, rows, columns, power, i0, j0)
            estimate = first
            for a in range(1, k):
                i, j = offsets[site, a, 0], offsets[site, a, 1]
                to_first[a] = semivariance(kind, nugget, sill, rows, columns, power, i - i0, j - j0)
                covariance = to_first[a] + site_to_first - semivariance(kind, nugget, sill, rows, columns, power, i, j)
                difference = (classes[site, a] <= cut) - first
                variance = 2 * to_first[a]
                for b in range(1, a):
                    between = semivariance(
                        kind, nugget, sill, rows, columns, power, i - offsets[site, b, 0], j - offsets[site, b, 1]
                    )
                    entry = to_first[a] + to_first[b] - between
                    for c in range(1, b):
                        entry -= factor[a, c] * factor[b, c]
                    entry *= factor[b, b]  # the diagonal holds reciprocals
                    factor[a, b] = entry
                    variance -= entry * entry
                    covariance -= entry * target[b]
                    difference -= entry * data[b]
                factor[a, a] = 1 / np.sqrt(variance)
                target[a] = covariance * factor[a, a]
                data[a] = difference * factor[a, a]
                estimate += target[a] * data[a]
            out[site, cut] = estimate
