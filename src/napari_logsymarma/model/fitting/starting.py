"""Where the search starts, and the checks that the pixels can support a fit at all."""

import math
from dataclasses import replace

import numpy as np

from ... import monitor
from ...errors import InputError, RoiError
from ..inference.correlation import lagged_pair
from ..laws.families import LogNormal
from ..links import LINKS
from ..order import Order
from .likelihood import Evaluation, Likelihood
from .sample import Sample
from .scoring import Outcome, damped_solve, maximise

_FEWEST_IN_PART = 16_384
_ALIKE = 10  # times the distance due to chance, within which a part's information can stand for the whole's


def check_reach(likelihood: Likelihood) -> None:
    """Raise unless each moving-average lag joins two used pixels, without which nothing bears on its coefficient."""
    used = likelihood.sample.used
    for lag in likelihood.order.ma_lags:
        later, earlier = lagged_pair(used, lag)
        strips = (slice(top, top + 64) for top in range(0, len(used), 64))
        if not any((later[rows] & earlier[rows]).any() for rows in strips):
            raise RoiError(f"The ROI is too thin for a moving average at lag {lag}. Widen it or lower the order.")


def check_size(likelihood: Likelihood) -> None:
    """Raise if the ROI has too few used pixels for the model's parameters, or is too thin for its lags."""
    sample = likelihood.sample
    needed = max(10, 2 * likelihood.size + 1)
    if sample.n_obs >= needed:
        check_reach(likelihood)
        return
    rows, left, right = sample.counted
    n_valid = np.count_nonzero(sample.valid)
    message = (
        f"The ROI is too small or too thin for order {likelihood.order}: {sample.n_obs:,} of its {n_valid:,} "
        f"valid pixels have their whole {rows + 1}×{left + right + 1} window inside it, and {needed} are needed. "
    )
    if sample.n_invalid:
        message += f"Another {sample.n_invalid:,} are NaN, infinite, zero or negative. "
    raise RoiError(message + "Draw a larger ROI or lower the order.")


def _check_covariates(gram: np.ndarray, centres: np.ndarray) -> None:
    """Raise if a covariate is constant, or collinear with those before it.

    `gram` holds the sums of products of 1 and the centred covariates.
    """
    for index, centre in enumerate(centres):
        known, own = slice(0, index + 1), index + 1
        unexplained = gram[own, own] - gram[own, known] @ np.linalg.solve(gram[known, known], gram[own, known])
        spread = gram[own, own] - gram[own, 0] ** 2 / gram[0, 0]
        if spread <= 1e-12 * gram[own, own] + 1e-24 * gram[0, 0] * centre**2:
            raise InputError(
                f"Covariate {index} is constant in the ROI, so it is collinear with the intercept. Remove it."
            )
        if unexplained <= 1e-10 * spread:
            raise InputError(
                f"Covariate {index} is collinear with the covariates before it in the ROI. Remove one of them."
            )


def _gaussian_sums(sample: Sample, order: Order, gamma: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return Σ D Dᵀ, Σ D z and Σ z² at `gamma`: the parts of a Gaussian likelihood of unit scale."""
    at = Likelihood(sample, order, LogNormal())(np.append(gamma, 0.0))
    return at.information[:-1, :-1], at.score[:-1], at.sum_psi_z


def _least_squares(sample: Sample, order: Order) -> tuple[np.ndarray, float, np.ndarray]:
    """Regress h(t) on its covariates and earlier neighbours, with no moving average.

    Return (α, β, ar), the mean squared error, and the regressors' sums of products.
    """
    linear = sample if sample.link.is_log else replace(sample, link=LINKS["log"])
    order = order.without_ma()
    regressors = 1 + len(sample.x)
    gamma = np.zeros(regressors + len(order.ar_lags))
    gram, moments, total = _gaussian_sums(linear, order, gamma)
    spread = total - moments[0] ** 2 / sample.n_obs
    if not np.isfinite(gram).all():
        raise InputError("The pixel or covariate values are too large to compute with. Rescale them.")
    if spread <= 1e-12 * total + 1e-24 * sample.n_obs * sample.link.is_log:
        raise RoiError("The ROI is constant: all its pixels have one value. Choose a region with texture.")

    free = np.arange(gamma.size)
    if regressors > 1:
        # β first, since the autoregression acts on what the covariates leave.
        _check_covariates(gram[:regressors, :regressors], sample.x_centre)
        gamma[:regressors] = damped_solve(gram[:regressors, :regressors], moments[:regressors])
        gram, moments, total = _gaussian_sums(linear, order, gamma)
        free = np.delete(free, slice(1, regressors))
    step = damped_solve(gram[np.ix_(free, free)], moments[free])
    gamma[free] += step
    unexplained = total - step @ moments[free]
    if unexplained <= 1e-10 * spread:
        raise RoiError(
            "Every pixel of the ROI follows exactly from its neighbours or covariates, so there is no texture "
            "to model. Choose a region with speckle, and do not use the image as its own covariate."
        )
    return gamma, unexplained / sample.n_obs, gram


def _positive_start(sample: Sample, order: Order, gamma: np.ndarray) -> tuple[np.ndarray, float]:
    """Pull `gamma` towards a flat median until a power link's η is positive and the fit is best.

    Return those coefficients and their mean squared error.
    """
    flat = np.zeros_like(gamma)
    flat[0] = np.median(sample.y[sample.used])
    trials = [flat + share * (gamma - flat) for share in (0.0, 0.25, 0.5, 0.75, 1.0)]
    squares = [_gaussian_sums(sample, order.without_ma(), trial)[2] for trial in trials]
    best = int(np.nanargmin(squares))
    return trials[best], squares[best] / sample.n_obs


def with_scale(likelihood: Likelihood, gamma: np.ndarray, variance: float) -> tuple[np.ndarray, Evaluation]:
    """Return θ from the coefficients and the variance of log(t/η), with the likelihood there."""
    if not likelihood.law.has_scale:
        return gamma, likelihood(gamma)
    theta = np.append(gamma, math.log(variance * likelihood.law.information.d_g))
    at = likelihood(theta)
    # One bright pixel can outweigh all the rest under a light-tailed law: widen the law until it cannot.
    for _ in range(60):
        if math.isfinite(at.loglik) and at.sum_psi_z < 4 * likelihood.sample.n_obs:
            break
        theta[-1] += 0.5
        at = likelihood(theta)
    return theta, at


def _from_a_part(likelihood: Likelihood) -> tuple[np.ndarray, Evaluation] | None:
    """Start from a rough fit to a part of a large ROI. Return None if the ROI is small or the part is no guide."""
    n_obs = likelihood.sample.n_obs
    if n_obs < 6 * _FEWEST_IN_PART:
        return None
    part = replace(likelihood, sample=likelihood.sample.patchwork(max(_FEWEST_IN_PART, n_obs // 32)))
    try:
        with monitor.without_progress():
            check_reach(part)
            found = maximise(part, *start(part), tolerance=1.0)
    except InputError:  # the part may be constant where the whole is not
        return None
    if found.outcome is not Outcome.CONVERGED or found.on_boundary:
        return None
    if likelihood.can_borrow:
        ratio = n_obs / part.sample.n_obs
        at = likelihood.borrowing(found.theta, ratio * found.at.information)
        # Chance alone puts a part's estimates about `ratio` away for each parameter.
        if math.isfinite(at.loglik) and at.score @ damped_solve(at.information, at.score) < _ALIKE * ratio * part.size:
            return found.theta, at
    at = likelihood(found.theta)
    # A part that is unlike the whole could lead to another maximum.
    is_near = math.isfinite(at.loglik) and at.score @ damped_solve(at.information, at.score) < 0.25 * n_obs
    return (found.theta, at) if is_near else None


def start(likelihood: Likelihood) -> tuple[np.ndarray, Evaluation]:
    """Return the first θ and the likelihood there: by least squares, or from the fit to a part of a large ROI."""
    sample, order = likelihood.sample, likelihood.order
    is_regression = isinstance(likelihood.law, LogNormal) and sample.link.is_log and not (order.q or len(sample.x))
    if not is_regression:
        from_part = _from_a_part(likelihood)
        if from_part is not None:
            return from_part
    gamma, variance, gram = _least_squares(sample, order)
    if is_regression and variance > 1e-4 * gram[-1, -1] / sample.n_obs:  # or rounding would show in the variance
        return np.append(gamma, math.log(variance)), likelihood.at_least_squares(gram, variance)
    if not sample.link.is_log:
        gamma, variance = _positive_start(sample, order, gamma)
    theta, at = with_scale(likelihood, np.append(gamma, np.zeros(len(order.ma_lags))), variance)
    if not math.isfinite(at.loglik):
        raise InputError(f"The ROI's values span too wide a range for {likelihood.law}. Try log-t.")
    others = np.delete(np.arange(theta.size), likelihood.ma_part)
    distance = at.score[others] @ damped_solve(at.information[np.ix_(others, others)], at.score[others])
    if order.ma_lags and distance > 0.25 * sample.n_obs:
        # The law fits so badly that least squares is far off, and the moving average would be led astray.
        plain = replace(likelihood, order=order.without_ma())
        theta[others] = maximise(plain, theta[others], plain(theta[others]), tolerance=1.0).theta
        at = likelihood(theta)
    return theta, at
