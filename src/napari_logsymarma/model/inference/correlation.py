"""Autocorrelations of series and of images with holes, and the tests built on them."""

import numpy as np
from scipy import special

from ..order import Lag
from .descriptive import ChiSquareTest


def acf(series: np.ndarray, lags: int) -> np.ndarray:
    """Return the autocorrelations at lags 0 to `lags`."""
    centred = series - series.mean()
    products = np.array([np.einsum("i,i", centred[lag:], centred[: centred.size - lag]) for lag in range(lags + 1)])
    return products / products[0]


def pacf(correlations: np.ndarray) -> np.ndarray:
    """Return the partial autocorrelations from the autocorrelations, by the Durbin-Levinson recursion."""
    partial, weights = [1.0], np.empty(0)
    for lag in range(1, len(correlations)):
        earlier = correlations[1:lag]
        partial.append((correlations[lag] - weights @ earlier[::-1]) / (1 - weights @ earlier))
        weights = np.append(weights - partial[-1] * weights[::-1], partial[-1])
    return np.array(partial)


def ljung_box(series: np.ndarray, lags: int, model_df: float = 0) -> ChiSquareTest:
    n = series.size
    statistic = n * (n + 2) * np.sum(acf(series, lags)[1:] ** 2 / (n - np.arange(1, lags + 1)))
    return ChiSquareTest.of(statistic, max(1, lags - model_df))


def lagged_pair(image: np.ndarray, lag: Lag) -> tuple[np.ndarray, np.ndarray]:
    """Return two views of an image whose pixels are `lag` apart, the later first. The row lag must be at least 0."""
    height, width = image.shape
    i, j = lag
    rows = max(0, height - i)
    columns = max(0, width - abs(j))
    left = max(0, -j)
    right = max(0, j)
    return image[i : i + rows, right : right + columns], image[:rows, left : left + columns]


def autocorrelation(image: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlation, and the number of pairs, at every lag up to `reach`. NaN marks a hole.

    Both are (2 reach + 1) square, with lag (0, 0) in the middle.
    """
    known = np.isfinite(image)
    standard = np.where(known, (image - image[known].mean()) / (image[known].std() or np.nan), 0.0)
    side = 2 * reach + 1
    correlation = np.empty((side, side))
    pairs = np.empty((side, side), dtype=int)
    for i in range(reach + 1):
        for j in range(-reach if i else 0, reach + 1):
            count = np.count_nonzero(np.logical_and(*lagged_pair(known, (i, j))))
            mean = np.einsum("ij,ij", *lagged_pair(standard, (i, j))) / count if count else np.nan
            both = ([reach + i, reach - i], [reach + j, reach - j])
            correlation[both], pairs[both] = mean, count
    return correlation, pairs


def portmanteau(correlation: np.ndarray, pairs: np.ndarray, directions: np.ndarray) -> ChiSquareTest:
    """Test for whiteness by Σ pairs × correlation² over one half-plane of lags, less its part along `directions`.

    `directions`, (side, side, parameters), is how each parameter moves the correlations. Projecting them out makes
    the test hold for any law, and despite the small bias that a moving average's start at the edge causes.
    """
    half = np.flatnonzero(np.isfinite(correlation))
    half = half[half > correlation.size // 2]
    weights = np.sqrt(pairs.ravel()[half])
    scores = weights * correlation.ravel()[half]
    basis = np.linalg.qr(weights[:, None] * directions.reshape(correlation.size, -1)[half]).Q
    statistic = float(np.sum((scores - basis @ (scores @ basis)) ** 2))
    df = max(1, half.size - basis.shape[1])
    # The squared correlations share their pixels, which widens their sum. Satterthwaite's scaling allows for that.
    widening = 1 + 2 * (df - 1) / max(1, pairs.max())
    return ChiSquareTest(statistic, df, float(special.chdtrc(df / widening, statistic / widening)))
