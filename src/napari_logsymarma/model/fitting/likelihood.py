"""The conditional log-likelihood, its score and its Fisher information."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ... import monitor, parallel
from .. import kernels
from ..laws.law import Family
from ..laws.sums import law_sums
from ..order import Coefficients, Order
from ..recursion import RowRange, bands, strips
from . import adjoint
from .sample import Sample

_FEWEST_TO_BORROW = 50_000  # pixels; on fewer, a pass costs too little to be worth a less exact step


class Evaluation(NamedTuple):
    """The log-likelihood at one θ, with its score and Fisher information."""

    loglik: float
    score: np.ndarray
    information: np.ndarray
    sum_psi_z: float
    is_borrowed: bool = False  # whether the information was computed elsewhere, and only guides a step


class _PixelSums(NamedTuple):
    """The sums over used pixels from which an `Evaluation` is made. D is ∂ log η / ∂γ."""

    gram: np.ndarray  # Σ D Dᵀ, in the lower triangle only
    psi_d: np.ndarray  # Σ ψ D
    sum_d: np.ndarray  # Σ D, which only a skew law with a scale needs. It is 0 for the others.
    sum_log_f: float
    sum_psi_z: float


@dataclass(frozen=True)
class Likelihood:
    """ℓ as a function of θ = (α, β, ar, ma, log φ), with α for the centred sample."""

    sample: Sample
    order: Order
    law: Family

    @property
    def n_covariates(self) -> int:
        return len(self.sample.x)

    @cached_property
    def ar_part(self) -> slice:
        start = 1 + self.n_covariates
        return slice(start, start + len(self.order.ar_lags))

    @cached_property
    def ma_part(self) -> slice:
        return slice(self.ar_part.stop, self.ar_part.stop + len(self.order.ma_lags))

    @cached_property
    def size(self) -> int:
        return self.ma_part.stop + self.law.has_scale

    def coefficients(self, theta: np.ndarray) -> Coefficients:
        return Coefficients.unpack(theta, self.order, self.n_covariates)

    def _sums(self, coefficients: Coefficients, precision: float, band: RowRange) -> _PixelSums:
        """Run the recursion and its derivatives down a band of rows, and sum over its used pixels."""
        law, link, k = self.law, self.sample.link, coefficients.size
        is_skew = law.has_scale and abs(law.information.cross) > 1e-9
        gram = np.zeros((k, k))
        psi_d = np.zeros(k)
        sum_d = np.zeros(k)
        sum_log_f = psi_z = 0.0
        with np.errstate(all="ignore"):
            for strip in strips(self.sample, coefficients, derivatives=True, band=band):
                log_ratios = link.log_ratio(strip.y, strip.error)
                own = slice(strip.offset, strip.offset + strip.y.size)
                if not link.is_log:
                    strip.derivatives[:, own] /= link.power * (strip.y - strip.error)
                # Unused pixels have z = 0 and D = 0, so they enter no sum.
                psi, log_f, products = law_sums(law, log_ratios, precision, int(np.count_nonzero(strip.used)))
                sum_log_f = sum_log_f + log_f
                psi_z = psi_z + products
                kernels.add_products(strip.derivatives, strip.offset, psi, gram, psi_d)
                if is_skew:
                    sum_d += strip.derivatives[:, own].sum(axis=1)
        return _PixelSums(gram, psi_d, sum_d, sum_log_f, psi_z)

    def _summed(
        self, sums: Callable[[Coefficients, float, RowRange], tuple[Any, ...]], theta: np.ndarray
    ) -> Sequence[Any]:
        """Call `sums` on each band of rows, in parallel, and add up the results term by term."""
        coefficients = self.coefficients(theta)
        work = partial(sums, coefficients, self.precision(theta))
        ranges = bands(self.sample, coefficients)
        if len(ranges) == 1:
            return work(ranges[0])
        with monitor.without_progress():
            parts = parallel.each(work, ranges)
        with np.errstate(all="ignore"):
            return [sum(part) for part in zip(*parts, strict=True)]

    def precision(self, theta: np.ndarray) -> float:
        """Return 1/√φ, which is 1 for a law without a scale."""
        return math.exp(-0.5 * theta[-1]) if self.law.has_scale else 1.0

    def _evaluation(
        self, theta: np.ndarray, information: np.ndarray, psi_d: np.ndarray, sum_log_f: float, psi_z: float
    ) -> Evaluation:
        """Complete ℓ and the score from the sums over the pixels. ℓ is −∞ if anything is not finite."""
        n = self.sample.n_obs
        with np.errstate(all="ignore"):
            score = self.precision(theta) * psi_d
            loglik = sum_log_f - self.sample.sum_log_t
            if self.law.has_scale:
                score = np.append(score, (psi_z - n) / 2)
                loglik = loglik - 0.5 * n * theta[-1]
            is_finite = np.isfinite(loglik + score @ score + information.sum())
        return Evaluation(float(loglik) if is_finite else -math.inf, score, information, psi_z)

    def __call__(self, theta: np.ndarray) -> Evaluation:
        """Evaluate ℓ, the score and the Fisher information at θ.

        ℓ is −∞ where the model is impossible, as when a power link's median is not positive.
        """
        d_g, f_g, cross = self.law.information
        gram, psi_d, sum_d, sum_log_f, psi_z = self._summed(self._sums, theta)
        k = len(gram)
        precision = self.precision(theta)
        information = np.empty((self.size, self.size))
        with np.errstate(all="ignore"):
            information[:k, :k] = d_g * precision**2 * (gram + gram.T - np.diag(gram.diagonal()))
            if self.law.has_scale:
                information[k, k] = self.sample.n_obs * (f_g - 1) / 4
                information[k, :k] = information[:k, k] = cross * precision / 2 * sum_d
        return self._evaluation(theta, information, psi_d, sum_log_f, psi_z)

    @property
    def can_borrow(self) -> bool:
        """Whether `borrowing` applies, and saves time."""
        sample = self.sample
        is_plain = sample.link.is_log and not self.n_covariates
        return is_plain and bool(self.order.ma_lags) and sample.n_obs >= _FEWEST_TO_BORROW

    def borrowing(self, theta: np.ndarray, information: np.ndarray) -> Evaluation:
        """Evaluate the exact ℓ and score, and pair them with an information from elsewhere, which is far cheaper."""
        sums = self._summed(partial(adjoint.sums, self.sample, self.order, self.law), theta)
        return self._evaluation(theta, information, *sums)._replace(is_borrowed=True)

    def at_least_squares(self, gram: np.ndarray, variance: float) -> Evaluation:
        """Evaluate a log-normal autoregression at its least-squares maximum, with no second pass over the pixels."""
        n = self.sample.n_obs
        information = np.pad(gram / variance, (0, 1))
        information[-1, -1] = n / 2
        loglik = -n / 2 * (math.log(2 * math.pi * variance) + 1) - self.sample.sum_log_t
        return Evaluation(loglik, np.zeros(self.size), information, n)

    def natural(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters as users see them (α for the raw pixels, and φ), and their Jacobian in θ."""
        coefficients = self.coefficients(theta)
        persistence = 1 - coefficients.ar.sum()
        level = self.sample.y_centre - self.sample.x_centre @ coefficients.beta
        params = theta.copy()
        jacobian = np.eye(self.size)
        params[0] += level * persistence
        jacobian[0, 1 : self.ar_part.start] = -self.sample.x_centre * persistence
        jacobian[0, self.ar_part] = -level
        if self.law.has_scale:
            params[-1] = jacobian[-1, -1] = math.exp(theta[-1])
        return params, jacobian
