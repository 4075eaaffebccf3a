"""Regressions of several bands with multivariate t errors, one for each class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_MOST_ITERATIONS = 6  # of reweighted least squares
_SETTLED = 0.02  # it stops when the pixels' weights change by less than this on average


@dataclass(frozen=True, eq=False)
class Regressions:
    """A class's whitened errors are ``weights @ values - offsets``, where the bands come first among the values."""

    weights: np.ndarray  # (classes, bands, values)
    offsets: np.ndarray  # (classes, bands)

    @classmethod
    def fitted(cls, samples: Sequence[np.ndarray], floor: np.ndarray, nu: float) -> "Regressions":
        """Fit one regression to each sample, which is (values, n).

        The matrix `floor` is added to the errors' scatter.
        """
        weights, offsets = zip(*(_fit(sample, floor, nu) for sample in samples), strict=True)
        return cls(np.array(weights, dtype=np.float32), np.array(offsets, dtype=np.float32))

    @property
    def n_bands(self) -> int:
        return int(self.offsets.shape[1])

    @property
    def log_scales(self) -> np.ndarray:
        """The log determinant of each class's scatter matrix, halved."""
        return np.asarray(-np.log(np.diagonal(self.weights, axis1=1, axis2=2)).sum(axis=1))

    def costs(self, sample: np.ndarray, nu: float) -> np.ndarray:
        """Return the negative log-likelihoods, up to a constant, as (classes, n)."""
        distances = np.square(self.weights @ sample - self.offsets[..., None]).sum(axis=1)
        return np.asarray((nu + self.n_bands) / 2 * np.log1p(distances / nu) + self.log_scales[:, None])


def _fit(sample: np.ndarray, floor: np.ndarray, nu: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit one regression by iteratively reweighted least squares, and return its whitening weights and offsets."""
    values = sample.astype(float)
    n_bands = len(floor)
    n_values, n = values.shape
    ridge = np.kron(np.eye(n_values // n_bands - 1), np.diag(floor.diagonal()))
    correction = n / max(n - n_values + n_bands, n / 4)  # for the coefficients that were estimated
    importance = np.ones(n)
    for _ in range(_MOST_ITERATIONS):
        mean = values @ importance / importance.sum()
        centred = values - mean[:, None]
        moments = (centred * importance) @ centred.T / importance.sum()
        slopes = np.linalg.solve(moments[n_bands:, n_bands:] + ridge, moments[n_bands:, :n_bands])
        to_errors = np.hstack([np.eye(n_bands), -slopes.T])
        root = np.linalg.cholesky(correction * to_errors @ moments @ to_errors.T + floor)
        weights = np.linalg.solve(root, to_errors)
        earlier = importance
        importance = (nu + n_bands) / (nu + np.square(weights @ centred).sum(axis=0))
        if np.abs(importance - earlier).mean() < _SETTLED:
            break
    return weights, weights @ mean
