"""What the point models share: checked sites, the Matérn correlation, generalised least squares and kriging."""

import math
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from .. import monitor
from ..errors import InputError
from ..jit import Function

KAPPAS = (0.5, 1.5, 2.5, math.inf)
FEWEST_POINTS = 10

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
    """NumPy and SciPy each keep BLAS threads spinning, which makes these small factorisations twenty times slower."""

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
    """The correlation at distance / range. κ = 0.5 is exp(−h/r), and κ = ∞ is exp(−(h/r)²)."""
    if kappa == math.inf:
        return np.exp(-scaled * scaled)
    return np.exp(-scaled) * (1 + (kappa > 1) * scaled + (kappa > 2) / 3 * scaled * scaled)


def _numbers(data: Any, name: str) -> np.ndarray:
    try:
        return np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers.") from None


def as_points(points: Any, name: str = "points") -> np.ndarray:
    sites = _numbers(points, name)
    if sites.ndim != 2 or sites.shape[1] != 2:
        raise InputError(f"{name} must have the shape (n, 2), not {sites.shape}.")
    if not np.isfinite(sites).all():
        raise InputError(
            f"Point {np.flatnonzero(~np.isfinite(sites).all(axis=1))[0] + 1} has a coordinate that is not finite."
        )
    return sites


def as_variable(values: Any, n: int, name: str, fewest: int = FEWEST_POINTS) -> np.ndarray:
    """NaN marks a site where it was not measured."""
    column = _numbers(values, name)
    if column.shape != (n,):
        raise InputError(f"{name} must have one value for each of the {n} points, but its shape is {column.shape}.")
    if np.isinf(column).any():
        point = np.flatnonzero(np.isinf(column))[0] + 1
        raise InputError(f"{name} is infinite at point {point}, as the logarithm of 0 is. Correct or remove it.")
    known = column[~np.isnan(column)]
    if known.size < fewest:
        raise InputError(f"Too few points: {name.lower()} is measured at {known.size}, and {fewest} are needed.")
    if fewest > 1 and np.ptp(known) <= 1e-12 * np.abs(known).max():
        raise InputError(f"{name} is constant, so it has no spatial pattern to fit.")
    return column


def check_sites(sites: np.ndarray, kept: np.ndarray, limit: int) -> None:
    numbers = np.flatnonzero(kept) + 1
    if numbers.size > limit:
        raise InputError(
            f"There are {numbers.size:,} points, over the limit of {limit:,}. Thin them, or split the area."
        )
    _, first, owner = np.unique(sites[kept], axis=0, return_index=True, return_inverse=True)
    owner = owner.ravel()  # NumPy 2.0.0 gives a column
    if (repeats := np.flatnonzero(first[owner] != np.arange(numbers.size))).size:
        raise InputError(
            f"Points {numbers[first[owner[repeats[0]]]]} and {numbers[repeats[0]]} are duplicate sites "
            f"({repeats.size} in all). Average the values measured at one site."
        )


def design(covariates: Any, n: int, expected: int | None = None) -> np.ndarray:
    """A column of ones, then the covariates: (n, p) or (n,)."""
    columns = np.empty((n, 0)) if covariates is None else _numbers(covariates, "covariates")
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.ndim != 2 or len(columns) != n:
        raise InputError(
            f"covariates must have one row for each of the {n} points, but their shape is {columns.shape}."
        )
    if expected is not None and columns.shape[1] != expected - 1:
        raise InputError(f"The fit has {expected - 1} covariate(s), but {columns.shape[1]} were given.")
    return np.column_stack([np.ones(n), columns])


def check_design(x: np.ndarray, values: np.ndarray) -> None:
    known = ~np.isnan(values)
    if (bad := np.flatnonzero(known & ~np.isfinite(x).all(axis=1))).size:
        raise InputError(f"A covariate has no value at point {bad[0] + 1}. Remove the point or the covariate.")
    if known.sum() < FEWEST_POINTS + x.shape[1] - 1:
        raise InputError(f"Too few points: {known.sum()} cannot support {x.shape[1] - 1} covariates.")
    columns = np.column_stack([x[known, 1:], values[known]])
    spreads = columns.std(axis=0)
    standard = (columns - columns.mean(axis=0)) / np.where(
        spreads > 1e-12 * np.abs(columns).max(axis=0), spreads, np.inf
    )
    if np.linalg.matrix_rank(standard, tol=1e-7) < columns.shape[1]:
        raise InputError("A covariate is constant, or collinear with the others or with the variable. Remove it.")


class Regression(NamedTuple):
    """Generalised least squares, in coordinates that the covariance's Cholesky factor has whitened."""

    factor: np.ndarray
    basis: np.ndarray  # the whitened design is basis @ triangle
    triangle: np.ndarray
    beta: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, covariance: np.ndarray, x: np.ndarray, z: np.ndarray) -> "Regression":
        monitor.checkpoint()
        factor = linalg.cholesky(covariance, lower=True, check_finite=False)
        white = linalg.solve_triangular(factor, np.column_stack([x, z]), lower=True, check_finite=False)
        basis, triangle = np.linalg.qr(white[:, :-1])
        projected = basis.T @ white[:, -1]
        return cls(factor, basis, triangle, np.linalg.solve(triangle, projected), white[:, -1] - basis @ projected)

    def loglik(self, restricted: bool = False) -> float:
        n = len(self.factor) - restricted * self.beta.size
        determinant = np.log(self.factor.diagonal()).sum() + restricted * np.log(np.abs(self.triangle.diagonal())).sum()
        return float(-0.5 * (n * math.log(2 * math.pi) + self.residuals @ self.residuals) - determinant)

    @property
    def std_errors(self) -> np.ndarray:
        return np.linalg.norm(np.linalg.inv(self.triangle), axis=1)

    @on_one_blas_thread
    def krige(self, cross: Callable[[slice], np.ndarray], variance: float, x: np.ndarray) -> Kriged:
        """`cross(part)` is the covariance between the data and those targets, and `x` is the targets' design."""
        mean, spread = np.empty(len(x)), np.empty(len(x))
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
