"""Stability of a filter 1 / A, with A(z₁, z₂) = 1 − Σ c[i,j] z₁^i z₂^j.

With c = `ar` this is stationarity, and with c = −`ma` invertibility.
"""

import math
from functools import lru_cache

import numpy as np

from .order import Window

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


def _sheared(c: np.ndarray, right: int) -> np.ndarray:
    """A half-plane filter as a quarter-plane one, which is stable just when it is: each row moves `right` further."""
    out = np.zeros((len(c), c.shape[1] + right * (len(c) - 2)))
    out[0, : c.shape[1] - right] = c[0, : c.shape[1] - right]
    for row in range(1, len(c)):
        out[row, right * (row - 1) :][: c.shape[1]] = np.roll(c[row], right)
    return out


def is_stable(c: np.ndarray, margin: float = 0.0, right: int = 0) -> bool:
    """The last `right` columns of `c` hold negative lags."""
    return bool(np.abs(c).sum() < 1 - margin or (reflections(_sheared(c, right) if right else c) < 1 - margin).all())


def _memory(c: np.ndarray, lags: np.ndarray, tolerance: float, limit: int, right: int) -> int:
    """How far the impulse response takes to decay by `tolerance`, up to `limit`, along the axis that `lags` count."""
    if not (c * (lags > 0)).any():
        return 0
    short, long = 3, max(limit, 3)
    while long > 1.1 * short + 1:
        middle = max(short + 1, math.isqrt(short * long))
        short, long = (short, middle) if is_stable(c * tolerance ** (-lags / middle), 0.0, right) else (middle, long)
    return min(long, limit)


def row_memory(c: np.ndarray, tolerance: float, limit: int, right: int = 0) -> int:
    return _memory(c, np.arange(len(c))[:, None], tolerance, limit, right)


def memory(c: np.ndarray, tolerance: float, limit: int, right: int = 0) -> Window:
    """From how far up, left and right a pixel is influenced."""
    if not right:
        return Window(row_memory(c, tolerance, limit), row_memory(c.T, tolerance, limit))
    lags = np.roll(np.arange(-right, c.shape[1] - right), -right)
    return Window(
        row_memory(c, tolerance, limit, right), *(_memory(c, x, tolerance, limit, right) for x in (lags, -lags))
    )
