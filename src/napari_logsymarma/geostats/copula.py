"""Indicator variograms from the empirical copula (Felgueiras, Camargo and Ortiz)."""

from collections.abc import Sequence

import numpy as np

from ..model.inference.correlation import lagged_pair
from ..model.order import Lag

# By degrees anticlockwise from a row.
DIRECTIONS: dict[int, Lag] = {0: (0, 1), 45: (1, -1), 90: (1, 0), 135: (1, 1)}


def classify(image: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """Return each pixel's class.

    Class k holds the values above cut-off k − 1, up to cut-off k. NaN gets the class after the last.
    """
    return np.where(np.isnan(image), len(cutoffs) + 1, np.searchsorted(cutoffs, image)).astype(np.int32)


def indicator_variograms(classes: np.ndarray, n_cutoffs: int, lags: Sequence[Lag]) -> tuple[np.ndarray, np.ndarray]:
    """Return γ[lag, a, b], with indicator variograms on the diagonal and cross-variograms off it, and pairs per lag.

    With the copula C(h; a, b), γ = min(a, b) − ½ [C(h; a, b) + C(h; b, a)]. Here a is the real share of the paired
    pixels at or below the cut-off, which makes it exact with ties, holes and edges.
    """
    size = n_cutoffs + 2
    variograms = np.full((len(lags), n_cutoffs, n_cutoffs), np.nan)
    pairs = np.zeros(len(lags), dtype=int)
    for index, lag in enumerate(lags):
        head, tail = lagged_pair(classes, lag)
        counts = np.bincount((head * size + tail).ravel(), minlength=size**2).reshape(size, size)[:-1, :-1]
        pairs[index] = counts.sum()
        if pairs[index]:
            copula = (counts + counts.T).cumsum(axis=0).cumsum(axis=1) / (2 * pairs[index])
            shares = copula[:-1, -1]
            variograms[index] = np.minimum.outer(shares, shares) - copula[:-1, :-1]
    return variograms, pairs
