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
    """Return the moduli of the Schur-Cohn reflection coefficients of the polynomial in each row."""
    moduli = []
    while polynomials.shape[1] > 1:
        reflection = polynomials[:, -1] / polynomials[:, 0].conj()
        moduli.append(np.abs(reflection))
        polynomials = polynomials[:, :-1] - reflection[:, None] * polynomials[:, :0:-1].conj()
    return moduli


def reflections(c: np.ndarray, frequencies: int = _FREQUENCIES) -> np.ndarray:
    """Return numbers that vary smoothly with `c` and are all below 1 just when the filter is stable.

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
    """Shear a half-plane filter into a quarter-plane one, which is stable just when it is.

    Each row moves `right` columns further than the one before.
    """
    out = np.zeros((len(c), c.shape[1] + right * (len(c) - 2)))
    out[0, : c.shape[1] - right] = c[0, : c.shape[1] - right]
    for row in range(1, len(c)):
        out[row, right * (row - 1) :][: c.shape[1]] = np.roll(c[row], right)
    return out


def is_stable(c: np.ndarray, margin: float = 0.0, right: int = 0) -> bool:
    """Return whether the filter is stable, with `margin` to spare. Its last `right` columns hold negative lags."""
    if np.abs(c).sum() < 1 - margin:  # sufficient, and far cheaper
        return True
    quarter_plane = _sheared(c, right) if right else c
    return bool((reflections(quarter_plane) < 1 - margin).all())


def _memory(c: np.ndarray, lags: np.ndarray, tolerance: float, limit: int, right: int) -> int:
    """Return the lag, up to `limit`, by which the impulse response decays to `tolerance` on the axis of `lags`."""
    if not (c * (lags > 0)).any():
        return 0
    short, long = 3, max(limit, 3)
    while long > 1.1 * short + 1:
        middle = max(short + 1, math.isqrt(short * long))
        # The response decays that fast if the filter stays stable when it is inflated at the same rate.
        if is_stable(c * tolerance ** (-lags / middle), 0.0, right):
            long = middle
        else:
            short = middle
    return min(long, limit)


def row_memory(c: np.ndarray, tolerance: float, limit: int, right: int = 0) -> int:
    """Return over how many rows, up to `limit`, the impulse response decays to `tolerance`."""
    return _memory(c, np.arange(len(c))[:, None], tolerance, limit, right)


def memory(c: np.ndarray, tolerance: float, limit: int, right: int = 0) -> Window:
    """Return from how far up, left and right a pixel is influenced by more than `tolerance`, up to `limit`."""
    if not right:
        return Window(row_memory(c, tolerance, limit), row_memory(c.T, tolerance, limit))
    lags = np.roll(np.arange(-right, c.shape[1] - right), -right)
    return Window(
        up=row_memory(c, tolerance, limit, right),
        left=_memory(c, lags, tolerance, limit, right),
        right=_memory(c, -lags, tolerance, limit, right),
    )
