"""What may be wrong with a fit, as warnings named by their cause."""

from collections.abc import Iterator

import numpy as np

from ... import errors
from .. import stability
from ..model import Model
from . import scoring
from .likelihood import Likelihood

_INFLATED = 4.0  # the variance of an MA coefficient, over what it would be with the others known
_VAGUE = 0.135  # a standard error at which the likelihood is too far from a parabola for Wald intervals
_FORGOTTEN = 0.1
# A root that AR and MA nearly share matters where the estimates slide along it: a shift of such an ROI by two pixels
# can move them by several standard errors.
_SHARED_ROOT, _SLIDING_INFLATION, _SLIDING_ERROR = 0.4, 8.0, 0.02
_FREQUENCIES = (32, 32)


def _nearly_share_a_root(model: Model) -> bool:
    """Return whether the AR and the MA polynomial are both small at some frequency."""
    _, _, ar, ma, right = model.coefficients
    ar_plane = np.zeros(_FREQUENCIES)
    ar_plane[: len(ar), : ar.shape[1]] = np.roll(ar, right, axis=1)
    ar_gain = np.abs(1 - np.fft.rfft2(np.roll(ar_plane, -right, axis=1)))
    ma_gain = np.abs(1 + np.fft.rfft2(ma, _FREQUENCIES))
    return bool(np.maximum(ar_gain, ma_gain).min() < _SHARED_ROOT)


def _is_unidentified(likelihood: Likelihood, model: Model, information: np.ndarray, covariance: np.ndarray) -> bool:
    """Return whether the AR and MA terms cancel so nearly that the ROI cannot tell them apart."""
    variances = covariance.diagonal()[likelihood.ma_part]
    inflation = variances * information.diagonal()[likelihood.ma_part]
    # Where the terms cancel exactly, the variance inflation grows like √n.
    is_cancelled = inflation > max(30, 0.4 * likelihood.sample.n_obs**0.5)
    if not likelihood.order.p:
        return False
    if (is_cancelled | ((inflation > _INFLATED) & (variances > _VAGUE**2))).any():
        return True
    is_sliding = (inflation > _SLIDING_INFLATION) & (variances > _SLIDING_ERROR**2)
    return bool(is_sliding.any()) and _nearly_share_a_root(model)


def _outlasts_the_roi(model: Model, shape: tuple[int, int]) -> bool:
    """Return whether an error is still felt across half of the ROI."""
    _, _, ar, _, right = model.coefficients
    longest_lag = max(1, *model.order.window)
    steps_across_half = min(shape) / 2 / longest_lag
    if min(np.abs(ar).sum(), 1) ** steps_across_half < _FORGOTTEN:  # a cheap bound, which settles most fits
        return False
    up, *sideways = stability.memory(ar, _FORGOTTEN, max(shape), right)
    return 2 * up > max(shape[0], 10) or 2 * max(sideways) > max(shape[1], 10)


def doubts(
    likelihood: Likelihood, maximum: scoring.Maximum, model: Model, covariance: np.ndarray, is_final: bool
) -> Iterator[errors.LogsymarmaWarning]:
    """Yield a warning for each doubt about a fit. The costly test of persistence is run only if it `is_final`."""
    n_obs = likelihood.sample.n_obs
    if maximum.outcome is scoring.Outcome.COLLAPSED:
        yield errors.ConvergenceWarning(
            f"The scale of {model.family} shrank to 0, because most pixels equal their prediction exactly "
            "(saturated or coarsely quantised data). Try log-normal, or another region."
        )
    elif maximum.outcome is scoring.Outcome.STALLED:
        yield errors.ConvergenceWarning(
            f"The fit stopped short of the maximum after {maximum.iterations} steps. "
            "Try a lower order or a family with heavier tails."
        )
    if not model.is_stationary:
        yield errors.NonStationaryWarning(
            "The fitted model is not stationary, so it cannot be simulated. The ROI may hold a trend or "
            "several kinds of ground: add a trend covariate, or choose a more uniform region."
        )
    elif is_final and _outlasts_the_roi(model, likelihood.sample.shape):
        yield errors.PersistenceWarning(
            "The fitted correlation reaches across much of the ROI. Coefficients that sum to nearly 1 are then biased "
            "low, and their intervals are too narrow. Draw a larger or more uniform ROI, or add a trend."
        )
    if maximum.on_boundary:
        yield errors.BoundaryWarning(
            "The moving average lies on the edge of invertibility, where standard errors do not hold. "
            "Try a lower order."
        )
    if _is_unidentified(likelihood, model, maximum.at.information, covariance):
        yield errors.IdentifiabilityWarning(
            "The AR and MA terms nearly cancel, and this ROI cannot tell them apart. Their separate values mean little "
            "and their intervals may be too narrow, although the fitted median is sound. To interpret each one, use a "
            "lower order or a larger ROI."
        )
    if likelihood.sample.notice is not None:
        yield likelihood.sample.notice
    if likelihood.sample.saturation is not None:
        yield likelihood.sample.saturation
    if n_obs < 8 * likelihood.size:
        yield errors.SmallSampleWarning(
            f"Only {n_obs} pixels support {likelihood.size} parameters, so the estimates are biased and their "
            "standard errors rough. Draw a larger ROI or lower the order."
        )
