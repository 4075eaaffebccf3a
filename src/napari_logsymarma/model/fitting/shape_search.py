"""Choosing a family's ζ from a set of residuals, which is far cheaper than refitting the image for each ζ."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..laws.law import Family

_BINS_PER_SPREAD = 40
_STEP = 1.5e-8  # the root of the rounding error, at which a one-sided difference is most accurate
_IMPOSSIBLE = 1e3  # above the compressed cost of any finite likelihood


class LawFit(NamedTuple):
    law: Family
    loglik: float
    shift: float
    log_scale: float


class Histogram(NamedTuple):
    """Residuals in bins so narrow that their means can stand for them."""

    means: np.ndarray
    counts: np.ndarray
    spread: float

    @classmethod
    def of(cls, residuals: np.ndarray) -> "Histogram":
        spread = float(np.mean(np.abs(residuals - np.median(residuals))))
        bins = np.rint(residuals / spread * _BINS_PER_SPREAD)
        _, index, counts = np.unique(bins, return_inverse=True, return_counts=True)
        return cls(np.bincount(index, residuals) / counts, counts.astype(float), spread)


class _CostAtPoint(NamedTuple):
    cost: float  # before it is compressed
    law: Family
    z: np.ndarray  # of each bin
    precision: float


class ShapeCost:
    """Minus the mean log-likelihood of a histogram, at a point (shift, width, each log ζ) in units of its spread."""

    def __init__(self, kind: type[Family], histogram: Histogram) -> None:
        self.kind, self.histogram = kind, histogram
        self.shares = histogram.counts / histogram.counts.sum()
        # The slopes are asked for where the cost has just been.
        self._at = lru_cache(maxsize=1)(self._evaluate)

    def unpack(self, point: Sequence[float]) -> tuple[Family, float, float]:
        """Return the law, the shift and log φ that a point of the search stands for."""
        kind, spread = self.kind, self.histogram.spread
        pairs = zip(kind.shapes, point[2:], strict=True)
        law = kind(tuple(min(shape.low + math.exp(value), shape.searched[1]) for shape, value in pairs))
        if not kind.has_scale:
            return law, point[0] * spread, 0.0
        # The scale is counted in the law's own width, or it would trade off sharply against ζ.
        log_density_at_zero = law.log_density(np.zeros(1))[0]
        return law, point[0] * spread, 2 * (point[1] + math.log(spread) + log_density_at_zero)

    def _evaluate(self, *point: float) -> _CostAtPoint:
        law, shift, log_scale = self.unpack(point)
        precision = math.exp(-log_scale / 2)
        z = (self.histogram.means - shift) * precision
        cost = log_scale / 2 - self.shares @ law.log_density(z) - math.log(self.histogram.spread)
        return _CostAtPoint(cost, law, z, precision)

    def __call__(self, point: np.ndarray) -> float:
        """Return asinh of the cost, since one outlier under a light tail costs more than a line search can handle."""
        cost = self._at(*point.tolist()).cost
        return math.asinh(cost) if math.isfinite(cost) else _IMPOSSIBLE

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Return the gradient of the compressed cost.

        That in the shift and the width comes from ψ. That in each ζ is a backward difference, since ζ may be at its
        upper limit.
        """
        cost, law, z, precision = self._at(*point.tolist())
        pull = self.shares * law.psi(z)
        slopes = [-pull.sum() * precision * self.histogram.spread, (1 - pull @ z) * law.has_scale]
        for index in range(2, point.size):
            lower = point.tolist()
            lower[index] -= _STEP
            slopes.append((cost - self._evaluate(*lower).cost) / _STEP)
        compressed = np.array(slopes) / math.hypot(1, cost)
        return np.where(np.isfinite(compressed), compressed, 0.0)


def fit_law(kind: type[Family], histogram: Histogram) -> LawFit:
    """Fit a shift, the scale and ζ by maximum likelihood, taking the residuals log(t/η) to be independent."""
    means, counts, spread = histogram
    n = counts.sum()
    cost = ShapeCost(kind, histogram)
    start = [counts @ means / n / spread, 1.1]
    bounds: list[tuple[float | None, ...]] = [(None, None), (-4, 8)]
    for shape in kind.shapes:
        start.append(math.log(shape.default - shape.low))
        bounds.append(tuple(np.log(np.subtract(shape.searched, shape.low))))
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            cost, start, jac=cost.slopes, method="SLSQP", bounds=bounds, options={"ftol": 1e-3 / n}
        )
        law, shift, log_scale = cost.unpack(found.x)
    rounded = kind(tuple(float(f"{value:.3g}") for value in law.zeta))
    loglik = -n * (math.sinh(min(found.fun, 600)) + math.log(spread))
    return LawFit(rounded, loglik, shift, log_scale)
