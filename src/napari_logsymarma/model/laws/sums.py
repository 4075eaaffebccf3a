"""All that a likelihood needs from a law, in one visit to the pixels."""

import math

import numpy as np

from ...jit import summing_kernel
from .. import kernels
from .families import GeneralizedGamma, LogT
from .law import Family

_FACTORS = 256  # whose product stays finite even for Cauchy draws, where a factor is typically 4
_MOST_DEGREES = 1000  # beyond this, rounding 1 + z²/ζ would show in the likelihood


@summing_kernel
def _log_t_sums(log_ratios: np.ndarray, precision: float, degrees: float, psi: np.ndarray) -> tuple[float, float]:
    """Fill `psi`, and return Σ log(1 + z²/ζ) and Σ ψ z. One logarithm serves a whole product of pixels."""
    logs = psi_z = 0.0
    inverse = 1 / degrees
    for first in range(0, psi.size, _FACTORS):
        start = np.uint64(first)
        stop = np.uint64(min(first + _FACTORS, psi.size))
        product = 1.0
        for pixel in range(start, stop):
            z = log_ratios[pixel] * precision
            factor = 1 + z * z * inverse
            psi[pixel] = value = (1 + inverse) * z / factor
            psi_z += value * z
            product *= factor
        if product < math.inf:
            logs += math.log(product)
        else:
            for pixel in range(start, stop):
                logs += math.log1p((log_ratios[pixel] * precision) ** 2 * inverse)
    return logs, psi_z


def law_sums(law: Family, log_ratios: np.ndarray, precision: float, n_used: int) -> tuple[np.ndarray, float, float]:
    """Return ψ(z), Σ log f(z) and Σ ψ z, at z = `log_ratios` × `precision`.

    All but `n_used` of the log ratios are zeros that do not count.
    """
    at_zero = law.log_density(np.zeros(1))[0]
    if type(law) is LogT and law.zeta[0] <= _MOST_DEGREES:
        psi = np.empty(log_ratios.size)
        logs, psi_z = _log_t_sums(log_ratios, precision, law.zeta[0], psi)
        return psi, n_used * at_zero - (law.zeta[0] + 1) / 2 * logs, psi_z
    z = log_ratios * precision
    psi = law.psi(z)
    if type(law) is GeneralizedGamma:  # log f(z) + ψ(z) − ζz is constant, which spares a second exponential
        rise = law.zeta[0] * kernels.total(z) - kernels.total(psi) + z.size * law.psi(np.zeros(1))[0]
        return psi, n_used * at_zero + rise, kernels.dot(psi, z)
    return psi, kernels.total(law.log_density(z)) - (z.size - n_used) * at_zero, kernels.dot(psi, z)
