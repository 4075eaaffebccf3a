"""The covariance of the estimates: from Fisher's information, or a sandwich that holds under a wrong family too."""

from collections.abc import Callable

import numpy as np

from ..laws.law import Family, expectation
from ..recursion import strips
from .likelihood import Likelihood
from .scoring import Maximum, damped_inverse

_STEP = 1e-4  # of a difference in ζ, relative to its distance from its lower limit


def _shape_scores(law: Family) -> list[Callable[[np.ndarray], np.ndarray]]:
    """Return ∂ log f / ∂ζ for each ζ, by a backward difference, since ζ may sit on its upper limit."""

    def along(index: int) -> Callable[[np.ndarray], np.ndarray]:
        step = _STEP * (law.zeta[index] - law.shapes[index].low)
        lowered = list(law.zeta)
        lowered[index] -= step
        lower = type(law)(tuple(lowered))
        return lambda z: (law.log_density(z) - lower.log_density(z)) / step

    return [along(index) for index in range(len(law.zeta))]


def _with_shapes(likelihood: Likelihood, information: np.ndarray) -> np.ndarray:
    """Return the Fisher information with a row and a column added for each ζ."""
    law, n, size = likelihood.law, likelihood.sample.n_obs, likelihood.size
    scores = _shape_scores(law)
    moments = expectation(law, lambda z: [law.psi(z), (law.psi(z) * z - 1) / 2, *(score(z) for score in scores)])
    joined = np.pad(information, (0, len(scores)))
    joined[size:, size - 1 :] = n * moments[2:, 1:]
    if abs(moments[0, 1]) > 1e-9:  # a skew law: ζ meets the coefficients through ΣD, as the scale does
        joined[size:, : size - 1] = np.outer(moments[2:, 0] / moments[0, 1], information[-1, :-1])
    joined[:size, size:] = joined[size:, :size].T
    return joined


def _score_products(likelihood: Likelihood, theta: np.ndarray, has_shapes: bool) -> np.ndarray:
    """Return Σ u uᵀ over the used pixels' own scores u: the middle of the sandwich."""
    law, link = likelihood.law, likelihood.sample.link
    precision = likelihood.precision(theta)
    shapes = _shape_scores(law) if has_shapes else []
    total = np.zeros(())
    for strip in strips(likelihood.sample, likelihood.coefficients(theta), derivatives=True):
        y, error = strip.y[strip.used], strip.error[strip.used]
        z = link.log_ratio(y, error) * precision
        psi = law.psi(z)
        weight = psi * precision / (1 if link.is_log else link.power * (y - error))
        rows = [strip.derivatives[:, strip.offset : strip.offset + strip.y.size][:, strip.used] * weight]
        if law.has_scale:
            rows.append((psi * z - 1) / 2)
        scores = np.vstack([*rows, *(score(z) for score in shapes)])
        total = total + scores @ scores.T
    return total


def of_theta(likelihood: Likelihood, maximum: Maximum, kind: str, has_shapes: bool) -> np.ndarray:
    """Return the "fisher" or "sandwich" covariance of θ, followed by each ζ if `has_shapes`."""
    with np.errstate(all="ignore"):
        information = maximum.at.information
        if has_shapes:
            information = _with_shapes(likelihood, information)
        bread = damped_inverse(information)
        if kind == "fisher":
            return bread
        return bread @ _score_products(likelihood, maximum.theta, has_shapes) @ bread
