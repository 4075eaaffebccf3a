"""A fitted law in place of resampled residuals, for clutter whose rates hang on errors larger than any in the ROI."""

import math

import numpy as np
from scipy import special

from ..model.fitting.shape_search import Histogram, LawFit, fit_law
from ..model.inference.correlation import lagged_pair
from ..model.laws.families import FAMILIES, GeneralizedGamma, LogNormal, Rayleigh
from ..model.laws.innovations import SCORES, Innovations
from ..model.laws.law import Family

_LIGHT = (LogNormal, GeneralizedGamma, Rayleigh)  # on the bright side, where resampling then serves
_FEWEST_ERRORS = 1000
_DOUBT = 1e-3  # the level of the tests that a law must pass
_Z = np.sinh(np.linspace(0, 30, 3001))


def _is_heavy_and_even(errors: np.ndarray) -> bool:
    """Geary's test, and the median against the mean. They spare most clutter the fits."""
    standard, noise = errors / errors.std(), 1 / math.sqrt(errors.size)
    return bool(np.abs(standard).mean() < math.sqrt(2 / math.pi) - 0.5 * noise and abs(np.median(standard)) < 4 * noise)


def _come_in_clumps(error_map: np.ndarray) -> bool:
    """On real ground they do: large errors mark a rough place, or only undo a dark neighbour."""
    sizes = np.sqrt(np.abs(error_map))
    sizes = (sizes - np.nanmean(sizes)) / np.nanstd(sizes)
    products = np.concatenate([np.multiply(*lagged_pair(sizes, lag)).ravel() for lag in ((0, 1), (1, 0))])
    return bool(np.nansum(products) > -special.ndtri(_DOUBT) * math.sqrt(np.isfinite(products).sum()))


def _quantiles(fit: LawFit) -> np.ndarray:
    """Of a symmetric law. Its own `from_normal` would first build a table, which takes far longer."""
    magnitudes = np.sinh(np.interp(np.abs(SCORES), fit.law.to_normal(_Z), np.arcsinh(_Z)))
    return np.copysign(magnitudes, SCORES) * math.exp(fit.log_scale / 2)


def _describes(quantiles: np.ndarray, errors: np.ndarray) -> bool:
    """Pearson's test, on classes that reach as far into the tails as the errors do."""
    scores = np.linspace(1, -1, 14) * special.ndtri(5 / errors.size)
    observed = np.bincount(np.searchsorted(np.interp(scores, SCORES, quantiles), errors), minlength=scores.size + 1)
    expected = errors.size * np.diff(special.ndtr(scores), prepend=0, append=1)
    return bool(special.chdtrc(scores.size - 3, np.sum((observed - expected) ** 2 / expected)) > _DOUBT)


def fitted_law(error_map: np.ndarray, expected: Family) -> Innovations | None:
    """The `expected` family, or else the best by BIC, if the centred errors are heavy-tailed and look drawn from it."""
    errors = error_map[np.isfinite(error_map)]
    if errors.size < _FEWEST_ERRORS or not _is_heavy_and_even(errors) or _come_in_clumps(error_map):
        return None
    histogram, every_kind = Histogram.of(errors), [kind for kind in FAMILIES.values() if kind.has_scale]
    attempts = [every_kind] if isinstance(expected, _LIGHT) else [[type(expected)], every_kind]
    for kinds in attempts:
        fits = [fit_law(kind, histogram) for kind in kinds]
        best = max(fits, key=lambda fit: 2 * fit.loglik - len(fit.law.zeta) * math.log(errors.size))
        if not isinstance(best.law, _LIGHT) and _describes((quantiles := _quantiles(best)) + best.shift, errors):
            return Innovations(tuple(quantiles.tolist()))
    return None
