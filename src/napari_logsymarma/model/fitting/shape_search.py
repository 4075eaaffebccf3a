"""Choosing a family's ζ from a set of residuals, which is far cheaper than refitting the image for each ζ."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..laws.law import Family

_BINS_PER_SPREAD = 40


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


def fit_law(kind: type[Family], histogram: Histogram) -> LawFit:
    """Maximum likelihood for a shift, the scale and ζ, taking the residuals log(t/η) to be independent."""
    means, counts, spread = histogram
    n = counts.sum()
    floors = np.array([shape.low for shape in kind.shapes])

    def unpack(point: np.ndarray) -> tuple[Family, float, float]:
        law = kind(tuple(np.minimum(floors + np.exp(point[2:]), [shape.searched[1] for shape in kind.shapes])))
        if not kind.has_scale:
            return law, point[0] * spread, 0.0
        # The scale is counted in the law's own width, or it would trade off sharply against ζ.
        return law, point[0] * spread, 2 * (point[1] + math.log(spread) + law.log_density(np.zeros(1))[0])

    def cost(point: np.ndarray) -> float:
        law, shift, log_scale = unpack(point)
        mean = counts @ law.log_density((means - shift) * math.exp(-log_scale / 2)) / n - log_scale / 2
        # Compressed, since one outlier under a light tail costs more than a line search can handle.
        return math.asinh(-mean - math.log(spread)) if math.isfinite(mean) else 1e3

    start = [counts @ means / n / spread, 1.1, *(math.log(shape.default - shape.low) for shape in kind.shapes)]
    bounds = [(None, None), (-4, 8), *(tuple(np.log(np.subtract(s.searched, s.low))) for s in kind.shapes)]
    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-3 / n})
        law, shift, log_scale = unpack(found.x)
    rounded = kind(tuple(float(f"{value:.3g}") for value in law.zeta))
    return LawFit(rounded, -n * (math.sinh(min(found.fun, 600)) + math.log(spread)), shift, log_scale)
