"""Finding the offset c for which t + c follows the model best.

Speckle has deep, narrow nulls. Their logs are huge, so they drag down the prediction of their neighbours, and the
spread of the error comes to depend on the level. An offset tames both. A shift has a Jacobian of 1, so likelihoods can
be compared across offsets as they are.
"""

import math
from typing import Any, Literal

import numpy as np
from scipy import optimize

from ... import checks, monitor
from ...errors import InputError, UnusedArgumentWarning
from ..laws.families import GeneralizedGamma, LogNormal, LogT
from ..laws.law import Family
from ..links import check_offset, why_no_offset
from ..order import Order
from . import starting
from .likelihood import Likelihood
from .sample import Sample
from .shape_search import Histogram, fit_law
from .solution import Solution

AUTO: Literal["auto"] = "auto"
Offset = float | Literal["auto"]

_LOG_MULTIPLES = (math.log(0.01), math.log(10))  # of the ROI's median, between which c is sought
_LOG_PRECISION = 0.1  # The likelihood is flat in c, so two digits say all that the data can.
_SEARCHED_PIXELS = 30_000
_PIXELS_PER_PARAMETER = 20  # for the regression on which offsets are compared
_ORDERS = (Order.parse((2, 0), "half-plane"), Order.parse((1, 0), "half-plane"), Order(1, 0))
_SHAPES_OF_LAW = (LogNormal, LogT, GeneralizedGamma)  # normal, heavy-tailed and skewed


def checked_offset(offset: Any) -> Offset:
    if isinstance(offset, str):
        if offset != AUTO:
            raise InputError(f'offset must be "auto" or a number, not {offset!r}.')
        return AUTO
    if isinstance(offset, bool | np.bool_) or checks.finite_number("offset", offset) < 0:
        raise InputError(f'offset must be "auto", 0 or a positive number, not {offset!r}.')
    return float(offset)


def _regression(sample: Sample, order: Order) -> tuple[Solution, float]:
    """Return the least-squares autoregression, and its log-likelihood."""
    likelihood = Likelihood(sample, order, LogNormal())
    theta, at = starting.start(likelihood)
    return Solution(likelihood, theta), at.loglik


def _evidence(sample: Sample, order: Order) -> float:
    """Return the log-likelihood under the law that suits the residuals best, less what BIC charges for its ζ."""
    residuals = _regression(sample, order)[0].log_ratios()
    histogram = Histogram.of(residuals[np.isfinite(residuals)])
    charge = math.log(sample.n_obs) / 2
    fits = (fit_law(kind, histogram) for kind in _SHAPES_OF_LAW)
    return max(each.loglik - charge * len(each.law.zeta) for each in fits) - sample.sum_log_t


def _likeliest(part: Sample, order: Order) -> float:
    """Search for the offset under which an autoregression fits best. Return 0 unless it lowers BIC."""
    median = math.exp(np.median(part.y[part.used]) + part.y_centre)
    at_zero = _regression(part, order)[1]

    def loss(log_multiple: float) -> float:
        return at_zero - _regression(part.with_offset(median * math.exp(log_multiple)), order)[1]

    found = optimize.minimize_scalar(loss, bounds=_LOG_MULTIPLES, options={"xatol": _LOG_PRECISION})
    charge = math.log(part.n_obs) / 2
    if -found.fun < charge:
        return 0.0
    # Rounded, so that an image that is scaled gets exactly the scaled offset.
    offset = median * float(f"{math.exp(found.x):.2g}")
    # Each side gets its own law. Under the log-normal alone, plain gamma speckle would get an offset too.
    return offset if _evidence(part.with_offset(offset), order) - charge > _evidence(part, order) else 0.0


def likeliest_offset(sample: Sample) -> float:
    """Return the offset of highest likelihood, or 0 if BIC finds it not worth a parameter."""
    for order in _ORDERS:
        part = sample.with_window(order.footprint)
        if part.n_obs >= _PIXELS_PER_PARAMETER * len(order.names(len(sample.x), True)):
            try:
                with monitor.without_progress():
                    return _likeliest(part.patchwork(_SEARCHED_PIXELS), order)
            except InputError:  # The fit itself will say what is wrong with these pixels.
                return 0.0
    return 0.0


def offset_to_try(sample: Sample, offset: Offset, law: Family | type[Family]) -> float:
    """Return the given offset, or the likeliest. Say so if the model cannot take one."""
    if offset != AUTO:
        if offset:
            check_offset(sample.link, law)
        return offset
    reason = why_no_offset(sample.link, law)
    if reason:
        monitor.warn(UnusedArgumentWarning(f"{reason} So none was tried."))
        return 0.0
    return likeliest_offset(sample)


def with_asked_offset(sample: Sample, offset: Offset, law: Family) -> Sample:
    return sample.with_offset(offset_to_try(sample, offset, law))
