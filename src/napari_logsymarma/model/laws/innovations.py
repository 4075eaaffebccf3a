"""The law of a model's errors as a curve over normal scores, which lets a copula or a sampler steer them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...checks import finite_number
from ...errors import InputError
from ...jit import kernel

SCORES = np.linspace(-9, 9, 361)

_TAIL_SHARE = 0.03
_TRUSTED_RANK = 15  # from the end; beyond it the order statistics are too noisy to stand for a tail
_NORMAL_SHAPE = -0.12  # the Pareto shape that a normal law's tail shows at that share


@kernel
def _interpolate(values: np.ndarray, first: float, step: float, x: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` by linear interpolation at `x` among `values`, which lie `step` apart from `first` on."""
    for index in range(x.size):
        position = min(max((x[index] - first) / step, 0.0), values.size - 1.000001)
        below = np.uint64(position)
        out[index] = values[below] + (position - below) * (values[below + np.uint64(1)] - values[below])


def _excesses(ordered: np.ndarray) -> np.ndarray:
    """Return how far the largest of some sorted values lie above the next largest, at which their tail begins."""
    count = min(max(20, int(_TAIL_SHARE * ordered.size)), ordered.size // 3)
    return ordered[-count:] - ordered[-count - 1]


def _pareto(excess: np.ndarray) -> tuple[float, float] | None:
    """Fit a generalized Pareto law's shape and scale. Return None unless the tail is clearly heavier than normal."""
    if excess.size < 20 or excess.mean() <= 0:
        return None
    # Hosking and Wallis's probability-weighted moments.
    first = excess.mean()
    second = np.mean(excess * (1 - (np.arange(excess.size) + 0.65) / excess.size))
    shape = 2 - first / (first - 2 * second)
    scale = 2 * first * second / (first - 2 * second)
    is_heavy = shape - 2.5 / math.sqrt(excess.size) > _NORMAL_SHAPE
    if is_heavy and scale > 0:
        return min(shape, 0.5), scale
    return None


def _upper_tail(residuals: np.ndarray, values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return how far the quantiles at `scores` lie above that at `scores[0]`, from sorted residuals and pixel values.

    The tail is normal unless both have a heavy one. On real sea the largest residuals often only undo a dark
    neighbour, and extending those would put thresholds far above anything that the pixels do.
    """
    excess = _excesses(residuals)
    share = excess.size / residuals.size
    pareto = _pareto(excess)
    if pareto is not None and _pareto(_excesses(values)) is not None:
        shape, scale = pareto
        quantiles = scale * special.boxcox(share / special.ndtr(-scores), shape)
        return quantiles - quantiles[0]
    start = -special.ndtri(share)
    mean_normal_excess = math.exp(-start * start / 2) / math.sqrt(2 * math.pi) / share - start
    return excess.mean() / mean_normal_excess * (scores - scores[0])


@dataclass(frozen=True)
class Innovations:
    """Quantiles at the normal scores `SCORES`."""

    quantiles: tuple[float, ...]

    @classmethod
    def resampling(cls, residuals: np.ndarray, log_pixels: np.ndarray | None = None) -> "Innovations":
        """Return the residuals' empirical law. It ends at their extremes, unless pixels are given to extend it by."""
        ordered = np.sort(residuals)
        ranks = special.ndtr(SCORES) * ordered.size - 0.5
        quantiles = np.interp(ranks, np.arange(ordered.size), ordered)
        if log_pixels is not None:
            values = np.sort(log_pixels)
            joint = int(np.searchsorted(ranks, ordered.size - min(_TRUSTED_RANK, ordered.size / 4))) - 1
            quantiles[joint:] = quantiles[joint] + _upper_tail(ordered, values, SCORES[joint:])
            mirrored = quantiles[::-1]
            mirrored[joint:] = mirrored[joint] - _upper_tail(-ordered[::-1], -values[::-1], SCORES[joint:])
        return cls(tuple(quantiles.tolist()))

    @classmethod
    def checked(cls, quantiles: Any) -> "Innovations":
        if not isinstance(quantiles, list | tuple) or len(quantiles) != SCORES.size:
            raise InputError(f"The residual quantiles must be a list of {SCORES.size} numbers.")
        return cls(tuple(finite_number("A residual quantile", value) for value in quantiles))

    @cached_property
    def _array(self) -> np.ndarray:
        return np.array(self.quantiles)

    @property
    def mean(self) -> float:
        fine = np.linspace(SCORES[0], SCORES[-1], 10 * SCORES.size)
        return float(np.average(self.from_normal(fine), weights=np.exp(-(fine**2) / 2)))

    def from_normal(self, scores: np.ndarray) -> np.ndarray:
        out = np.empty(scores.shape)
        _interpolate(self._array, SCORES[0], SCORES[1] - SCORES[0], scores.ravel(), out.reshape(-1))
        return out
