"""The result of a fit."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from ..errors import LogsymarmaWarning
from .law import Family
from .likelihood import Likelihood
from .model import Model
from .order import Order
from .recursion import strips
from .summary import Summary, summarise


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model with its uncertainty. It keeps its own copy of the ROI's pixels.

    Attributes
    ----------
    model
        The parameters without the data.
    loglik
        The conditional log-likelihood of the modelled values (intensity, for dB input), normalised.
    n_obs, n_invalid
        Pixels used, and pixels of the ROI left out as NaN, infinite, zero or negative.
    n_params
        The k of AIC and BIC.
    warnings
        Every doubt about the fit, as the warnings that were issued.
    """

    model: Model
    loglik: float
    n_obs: int
    n_invalid: int
    n_params: int
    converged: bool
    iterations: int
    warnings: tuple[LogsymarmaWarning, ...]
    _covariance: np.ndarray = field(kw_only=True)
    _likelihood: Likelihood = field(kw_only=True)
    _theta: np.ndarray = field(kw_only=True)

    @property
    def order(self) -> Order:
        return self.model.order

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def params(self) -> dict[str, float]:
        return self.model.params

    @property
    def std_errors(self) -> dict[str, float]:
        """From the inverse Fisher information."""
        return dict(zip(self.params, np.sqrt(self._covariance.diagonal()).tolist(), strict=True))

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided Wald p-values for each parameter being 0."""
        errors = self.std_errors
        return {name: float(2 * special.ndtr(-abs(value) / errors[name])) for name, value in self.params.items()}

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.n_params

    @property
    def bic(self) -> float:
        return -2 * self.loglik + self.n_params * math.log(self.n_obs)

    @property
    def mape(self) -> float:
        """The mean of |t − η| / t over the used pixels, in percent."""
        return self._prediction_errors[0]

    @property
    def rmse(self) -> float:
        """The root mean square of t − η over the used pixels."""
        return self._prediction_errors[1]

    @cached_property
    def _prediction_errors(self) -> tuple[float, float]:
        sample = self._likelihood.sample
        relative = squared = 0.0
        with np.errstate(all="ignore"):
            for strip in strips(sample, self._likelihood.coefficients(self._theta)):
                y = strip.y[strip.used]
                t = sample.link.inverse(y)
                miss = t - sample.link.inverse(y - strip.error[strip.used])
                relative += np.sum(np.abs(miss) / t)
                squared += np.sum(miss * miss)
        return float(100 * relative / self.n_obs), math.sqrt(squared / self.n_obs) * math.exp(sample.y_centre)

    def summary(self) -> Summary:
        """The table of estimates and statistics, as text."""
        return summarise(self)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.n_obs:,} pixels, BIC {self.bic:.1f}>"
