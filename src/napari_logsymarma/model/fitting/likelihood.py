"""The conditional log-likelihood, its score and its Fisher information."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ... import monitor, parallel
from .. import kernels
from ..laws.law import Family
from ..order import Coefficients, Order
from ..recursion import RowRange, bands, strips
from .sample import Sample


class Evaluation(NamedTuple):
    loglik: float
    score: np.ndarray
    information: np.ndarray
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

    def _sums(self, coefficients: Coefficients, precision: float, band: RowRange) -> tuple[Any, ...]:
        """Σ D Dᵀ (its lower triangle), Σ ψ D, Σ D, Σ log f and Σ ψ z over a band's used pixels."""
        law, link, k = self.law, self.sample.link, coefficients.size
        is_skew = law.has_scale and abs(law.information.cross) > 1e-9
        gram, psi_d, sum_d = np.zeros((k, k)), np.zeros(k), np.zeros(k)
        sum_log_f = psi_z = 0.0
        unused = 0
        with np.errstate(all="ignore"):
            for strip in strips(self.sample, coefficients, derivatives=True, band=band):
                z = link.log_ratio(strip.y, strip.error) * precision
                if not link.is_log:
                    strip.derivatives[:, strip.offset : strip.offset + z.size] /= link.power * (strip.y - strip.error)
                psi = law.psi(z)
                sum_log_f += kernels.total(law.log_density(z))
                psi_z += kernels.dot(psi, z)
                kernels.add_products(strip.derivatives, strip.offset, psi, gram, psi_d)
                if is_skew:
                    sum_d += strip.derivatives[:, strip.offset : strip.offset + z.size].sum(axis=1)
                unused += z.size - np.count_nonzero(strip.used)
            # Unused pixels have z = 0 and D = 0, so they enter no other sum.
            return gram, psi_d, sum_d, sum_log_f - unused * law.log_density(np.zeros(1))[0], psi_z

    def __call__(self, theta: np.ndarray) -> Evaluation:
        """ℓ is −∞ where the model is impossible, as when a power link's median is not positive."""
        sample, law = self.sample, self.law
        coefficients = self.coefficients(theta)
        k, n = coefficients.size, sample.n_obs
        log_scale = theta[-1] if law.has_scale else 0.0
        precision = math.exp(-0.5 * log_scale)
        d_g, f_g, cross = law.information
        with monitor.without_progress():
            parts = parallel.each(partial(self._sums, coefficients, precision), bands(sample, coefficients))
        with np.errstate(all="ignore"):
            gram, psi_d, sum_d, sum_log_f, psi_z = (sum(part) for part in zip(*parts, strict=True))
            score, information = np.empty(self.size), np.empty((self.size, self.size))
            score[:k] = precision * psi_d
            information[:k, :k] = d_g * precision**2 * (gram + gram.T - np.diag(gram.diagonal()))
            if law.has_scale:
                score[k] = (psi_z - n) / 2
                information[k, k] = n * (f_g - 1) / 4
                information[k, :k] = information[:k, k] = cross * precision / 2 * sum_d
            loglik = sum_log_f - 0.5 * n * log_scale - sample.sum_log_t
            is_finite = np.isfinite(loglik + score @ score + information.sum())
        return Evaluation(float(loglik) if is_finite else -math.inf, score, information, psi_z)

    def at_least_squares(self, gram: np.ndarray, variance: float) -> Evaluation:
        """For a log-normal autoregression, whose maximum needs no second pass over the pixels."""
        n = self.sample.n_obs
        information = np.pad(gram / variance, (0, 1))
        information[-1, -1] = n / 2
        loglik = -n / 2 * (math.log(2 * math.pi * variance) + 1) - self.sample.sum_log_t
        return Evaluation(loglik, np.zeros(self.size), information, n)

    def natural(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters as users see them (α for the raw pixels, and φ), and their Jacobian in θ."""
        coefficients = self.coefficients(theta)
        persistence = 1 - coefficients.ar.sum()
        level = self.sample.y_centre - self.sample.x_centre @ coefficients.beta
        params, jacobian = theta.copy(), np.eye(self.size)
        params[0] += level * persistence
        jacobian[0, 1 : self.ar_part.start] = -self.sample.x_centre * persistence
        jacobian[0, self.ar_part] = -level
        if self.law.has_scale:
            params[-1] = jacobian[-1, -1] = math.exp(theta[-1])
        return params, jacobian
