"""What the point models share: the Matérn correlation, generalised least squares and kriging."""

import math
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import linalg
from threadpoolctl import threadpool_limits

from .. import monitor
from ..errors import InputError
from ..jit import Function

KAPPAS = (0.5, 1.5, 2.5, math.inf)

_VALUES_AT_ONCE = 2_000_000
_BLAS_LIMIT = threading.Lock()


class Kriged(NamedTuple):
    """Predictions at points.

    Attributes
    ----------
    mean
        The kriged values.
    variance
        That of a new measurement, so it includes the nugget.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> mean, variance = lsa.krige([(0, 0), (2, 0)], [1, 3], [(1, 0)], sill=1, range=1)
    >>> variance.round(2)
    array([0.83])
    """

    mean: np.ndarray
    variance: np.ndarray


class Criteria:
    """The information criteria of a fit."""

    params: dict[str, float]
    loglik: float
    n_obs: int

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 `loglik` + 2k for k `params`. Lower is better."""
        return -2 * self.loglik + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, −2 `loglik` + k log `n_obs` for k `params`. Lower is better."""
        return -2 * self.loglik + len(self.params) * math.log(self.n_obs)


def on_one_blas_thread(function: Function) -> Function:
    """Decorate a function so that it runs with one BLAS thread.

    NumPy and SciPy each keep BLAS threads spinning, which makes these small factorisations twenty times slower.
    """

    @wraps(function)
    def limited(*args: Any, **kwargs: Any) -> Any:
        # The limit is the whole process's: a call that overlaps another would take 1 for the number to restore.
        if not _BLAS_LIMIT.acquire(blocking=False):
            return function(*args, **kwargs)
        try:
            with threadpool_limits(1, "blas"):
                return function(*args, **kwargs)
        finally:
            _BLAS_LIMIT.release()

    return cast(Function, limited)


def check_kappa(kappa: Any) -> float:
    if np.ndim(kappa) or kappa not in KAPPAS:
        raise InputError(f"kappa must be 0.5, 1.5, 2.5 or math.inf, not {kappa!r}.")
    return float(kappa)


def matern(scaled: np.ndarray, kappa: float) -> np.ndarray:
    """Return the correlation at distance / range. κ = 0.5 is exp(−h/r), and κ = ∞ is exp(−(h/r)²)."""
    if kappa == math.inf:
        return np.exp(-scaled * scaled)
    if kappa == 0.5:
        return np.exp(-scaled)
    if kappa == 1.5:
        return np.exp(-scaled) * (1 + scaled)
    return np.exp(-scaled) * (1 + scaled + 1 / 3 * scaled * scaled)


class Regression(NamedTuple):
    """Generalised least squares, in coordinates that the covariance's Cholesky factor has whitened."""

    factor: np.ndarray
    basis: np.ndarray  # the whitened design is basis @ triangle
    triangle: np.ndarray
    beta: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, covariance: np.ndarray, x: np.ndarray, z: np.ndarray) -> "Regression":
        """Regress `z` on the design `x`, with errors of that covariance."""
        monitor.checkpoint()
        factor = linalg.cholesky(covariance, lower=True, check_finite=False)
        white = linalg.solve_triangular(factor, np.column_stack([x, z]), lower=True, check_finite=False)
        basis, triangle = np.linalg.qr(white[:, :-1])
        projected = basis.T @ white[:, -1]
        beta = np.linalg.solve(triangle, projected)
        return cls(factor, basis, triangle, beta, white[:, -1] - basis @ projected)

    def loglik(self, restricted: bool = False) -> float:
        """Return the Gaussian log-likelihood, or the restricted one of REML."""
        n = len(self.factor)
        determinant = np.log(self.factor.diagonal()).sum()
        if restricted:
            n -= self.beta.size
            determinant += np.log(np.abs(self.triangle.diagonal())).sum()
        return float(-0.5 * (n * math.log(2 * math.pi) + self.residuals @ self.residuals) - determinant)

    @property
    def std_errors(self) -> np.ndarray:
        return np.linalg.norm(np.linalg.inv(self.triangle), axis=1)

    def left_out(self, observed: np.ndarray) -> pd.DataFrame:
        """Predict each value from all the others, with the trend estimated again (Dubrule's closed form)."""
        inverse = linalg.solve_triangular(self.factor, np.eye(len(self.factor)), lower=True)
        precisions = (inverse**2).sum(axis=0) - ((self.basis.T @ inverse) ** 2).sum(axis=0)
        errors = self.residuals @ inverse / precisions
        std = precisions**-0.5
        return pd.DataFrame({"observed": observed, "predicted": observed - errors, "std": std, "z": errors / std})

    @on_one_blas_thread
    def krige(self, cross: Callable[[slice], np.ndarray], variance: float, x: np.ndarray) -> Kriged:
        """Return the kriged mean and variance at the targets, whose own variance is `variance`.

        `cross(part)` is the covariance between the data and those targets, and `x` is the targets' design.
        """
        mean = np.empty(len(x))
        spread = np.empty(len(x))
        step = max(1, _VALUES_AT_ONCE // len(self.factor))
        for start in range(0, len(x), step):
            monitor.report(start / len(x))
            part = slice(start, start + step)
            white = linalg.solve_triangular(self.factor, cross(part), lower=True, check_finite=False)
            mean[part] = x[part] @ self.beta + self.residuals @ white
            # What the mean's own uncertainty adds.
            drift = np.linalg.inv(self.triangle).T @ x[part].T - self.basis.T @ white
            spread[part] = variance - np.einsum("ij,ij->j", white, white) + np.einsum("ij,ij->j", drift, drift)
        return Kriged(mean, np.maximum(spread, 0))
