"""Stability of a filter 1 / A, with A(z₁, z₂) = 1 − Σ c[i,j] z₁^i z₂^j.

With c = `ar` this is stationarity, and with c = −`ma` invertibility.
"""

import math
from functools import lru_cache

import numpy as np

_FREQUENCIES = 257


@lru_cache
def _unit_circle(terms: int, frequencies: int) -> np.ndarray:
    return np.exp(1j * np.outer(np.linspace(0, np.pi, frequencies), np.arange(terms)))


def _step_down(polynomials: np.ndarray) -> list[np.ndarray]:
    """The moduli of the Schur-Cohn reflection coefficients of each row."""
    moduli = []
    while polynomials.shape[1] > 1:
        reflection = polynomials[:, -1] / polynomials[:, 0].conj()
        moduli.append(np.abs(reflection))
        polynomials = polynomials[:, :-1] - reflection[:, None] * polynomials[:, :0:-1].conj()
    return moduli


def reflections(c: np.ndarray, frequencies: int = _FREQUENCIES) -> np.ndarray:
    """Numbers that vary smoothly with `c` and are all below 1 just when the filter is stable.

    They test that A(z₁, 1) has no zero in the closed unit disc, nor A(z₁, ·) for any z₁ on the unit circle.
    """
    a = -c
    a[0, 0] = 1
    if max(a.shape) <= 2:
        frequencies = 2  # at order 1 the worst cases are z₁ = ±1
    with np.errstate(all="ignore"):
        moduli = _step_down(a.sum(axis=1)[None]) + _step_down(_unit_circle(len(a), frequencies) @ a)
    return np.concatenate([[0.0], *moduli])


def is_stable(c: np.ndarray, margin: float = 0.0) -> bool:
    return bool(np.abs(c).sum() < 1 - margin or (reflections(c) < 1 - margin).all())


def row_memory(c: np.ndarray, tolerance: float, limit: int) -> int:
    """How many rows the impulse response takes to decay by `tolerance`, up to `limit`."""
    if not c[1:].any():
        return 0
    lags, (short, long) = np.arange(len(c))[:, None], (3, max(limit, 3))
    while long > 1.1 * short + 1:
        middle = max(short + 1, math.isqrt(short * long))
        short, long = (short, middle) if is_stable(c * tolerance ** (-lags / middle)) else (middle, long)
    return min(long, limit)


def memory(c: np.ndarray, tolerance: float, limit: int) -> tuple[int, int]:
    """The same for rows and for columns."""
    return row_memory(c, tolerance, limit), row_memory(c.T, tolerance, limit)
