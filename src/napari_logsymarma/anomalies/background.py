"""Ordinary clutter as the ROI shows it: a stationary recursion for log values, and the law of its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from .. import monitor
from ..errors import InputError
from ..model import simulation, stability
from ..model.fitting.estimation import fit_sample
from ..model.fitting.sample import Sample
from ..model.inference.results import solution_of
from ..model.laws.families import LogNormal
from ..model.laws.innovations import SCORES, Innovations
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Coefficients, Order
from . import heavy_tails

_TOLERANCE = 1e-3  # a thirtieth of a standard error: these estimates only drive a simulation
_SAVED_RESIDUALS = 3000  # as many as a small ROI has, so that the tails are extended from within the saved ones
_LONGEST_MEMORY = 256


def _stationary(ar: np.ndarray) -> np.ndarray:
    """`ar`, damped if need be until it forgets within a distance that can be simulated."""
    damping = 0.99 ** np.add(*np.indices(ar.shape))
    while not stability.is_stable(ar / damping):
        ar = ar * damping
    return ar


@dataclass(frozen=True, eq=False)
class Background:
    """log t = `level` + x·β + a zero-mean field."""

    level: float
    beta: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    errors: Innovations  # centred
    typical_covariates: np.ndarray

    @classmethod
    def fitted(cls, sample: Sample, order: Order, family: Family, extend_tails: bool = True) -> "Background":
        """By least squares, so that no family need be right."""
        fit = fit_sample(sample.with_window(order.window), order, LogNormal(), _TOLERANCE)
        _, beta, ar, ma = fit.model.coefficients
        errors = solution_of(fit).log_ratios()
        errors -= np.nanmean(errors)
        typical = sample.x_centre + sample.x[:, sample.valid].mean(axis=1)
        level = sample.y_centre + sample.y[sample.valid].mean() - beta @ typical
        adjusted = sample.y[sample.valid] - beta @ sample.x[:, sample.valid]
        law = heavy_tails.fitted_law(errors, family) if extend_tails else None
        law = law or Innovations.resampling(errors[np.isfinite(errors)], adjusted if extend_tails else None)
        return cls(level, beta, _stationary(ar), ma, law, typical)

    @classmethod
    def of_model(cls, model: Model) -> "Background":
        if model.link != "log" or not model.is_stationary:
            raise InputError("Without an ROI, detection needs a stationary model with the log link. Give an ROI.")
        alpha, beta, ar, ma = model.coefficients
        saved, law = model.metadata, Innovations(tuple(model.family.from_normal(SCORES)))
        if "residual_quantiles" in saved:
            # A law chosen for its dark tail would put the bright threshold out of reach.
            scores = special.ndtri((np.arange(_SAVED_RESIDUALS) + 0.5) / _SAVED_RESIDUALS)
            residuals = Innovations.checked(saved["residual_quantiles"]).from_normal(scores)
            law = Innovations.resampling(residuals, scores)
        level = (alpha + law.mean * model.spread * (1 + ma.sum())) / (1 - ar.sum())
        if "mean" in saved and len(saved.get("covariate_means", ())) == beta.size:
            level = saved["mean"] - beta @ saved.get("covariate_means", ())
        errors = Innovations(tuple((np.array(law.quantiles) - law.mean) * model.spread))
        return cls(level, beta, ar, ma, errors, np.zeros(beta.size))

    def to_the_power(self, power: float) -> "Background":
        errors = Innovations(tuple(power * value for value in self.errors.quantiles))
        return replace(self, level=power * self.level, beta=power * self.beta, errors=errors)

    def memory(self, tolerance: float, limit: int) -> tuple[int, int]:
        rows, columns = np.maximum(stability.memory(self.ar, tolerance, limit), np.subtract(self.ma.shape, 1))
        return int(rows), int(columns)

    def simulate(
        self, side: int, random: np.random.Generator, mixing: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Per row of `mixing`, a zero-mean field and its errors. Their normal scores are mixed by that matrix."""
        margin = max(*self.memory(1e-2, _LONGEST_MEMORY), *self.ar.shape) + max(self.ma.shape)
        scores = random.standard_normal((len(mixing), side + margin, side + margin))
        fields = []
        for weights in mixing:
            errors = self.errors.from_normal(np.einsum("c,cij->ij", weights, scores))
            with monitor.without_progress():
                field = simulation.filtered(Coefficients(0.0, np.empty(0), self.ar, self.ma), errors)
            fields.append((field[margin:, margin:], errors[margin:, margin:]))
        return fields

    def correlation(self, reach: int) -> tuple[np.ndarray, float]:
        """The field's autocorrelation out to `reach`, with lag (0, 0) in the middle, and its sum over all lags."""
        side = 2 ** math.ceil(math.log2(max(64, 4 * reach)))
        response = simulation.impulse_response(self.ar, self.ma, (side // 2, side // 2))
        covariance = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(response, (side, side))) ** 2))
        near = slice(side // 2 - reach, side // 2 + reach + 1)
        return covariance[near, near] / covariance.max(), float(covariance.sum() / covariance.max())
