"""The conditional mean of a pixel, or of a power of it, from the linear predictor ξ."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ..errors import InputError
from .laws.law import Family, quadrature
from .links import Link

_TABULATED = np.linspace(-8, 16, 481)  # values of ξ − log c; beyond the last, the offset makes no difference


def has_moment(law: Family, rate: float) -> bool:
    """Return whether E exp(`rate` z) is finite."""
    return rate < law.tail_rate


def check_moment(law: Family, rate: float) -> None:
    if not has_moment(law, rate):
        raise InputError(
            f"Under this {law} model a pixel has no mean, because the bright tail is too heavy. Use the median, "
            "or fit a family with a lighter tail, such as generalized-gamma or log-contaminated-normal."
        )


def _log_moment(law: Family, rate: float) -> float:
    z, log_mass = quadrature(law)
    return float(special.logsumexp(log_mass + rate * z))


def _by_factor(link: Link, factor: float, power: float, xi: np.ndarray) -> np.ndarray:
    return link.inverse(xi, factor) ** power


def _by_table(grid: np.ndarray, log_excess: np.ndarray, power: float, xi: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(np.interp(xi, grid, log_excess) + power * np.maximum(xi, grid[0])))


def conditional_moment(law: Family, spread: float, link: Link, power: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from ξ to E t^`power`. The power is 1 unless the image's units differ from the model's."""
    check_moment(law, power * spread)
    if power == 1 or not link.offset:
        return partial(_by_factor, link, math.exp(_log_moment(law, power * spread) / power), power)
    # With an offset, a power of the pixel has no closed form.
    z, log_mass = quadrature(law)
    matters = log_mass + power * spread * np.maximum(z, 0) > -40
    unit = link.centred_on(math.log(link.offset))
    logs = unit.log_pixels(np.minimum(_TABULATED[:, None] + spread * z[matters], 600))
    log_moments = special.logsumexp(power * logs + log_mass[matters], axis=1)
    return partial(_by_table, _TABULATED + math.log(link.offset), log_moments - power * _TABULATED, power)
