"""Denoising by total variation, which flattens speckle and leaves edges where they are."""

import numpy as np

from ...jit import kernel

ITERATIONS = 30  # Each reaches one pixel further. More of them hardly move an outline.

_SQUARED_NORM = 8.0  # of the gradient on a grid, which bounds the product of the two step sizes
_ACCELERATION = 0.7  # must stay under the data term's convexity, which is 1


@kernel
def _step_fluxes(
    down: np.ndarray, right: np.ndarray, values: np.ndarray, known: np.ndarray, size: np.float32, weight: np.float32
) -> None:
    """Take the dual step in place: add the gradient of `values` to the fluxes, and limit their length to `weight`."""
    for row in range(1, values.shape[0] - 1):
        here, below = values[row], values[row + 1]
        is_here, is_below = known[row], known[row + 1]
        down_row, right_row = down[row], right[row]
        for at in range(here.size - 1):
            a = (down_row[at] + size * (below[at] - here[at])) * is_here[at] * is_below[at]
            b = (right_row[at] + size * (here[at + 1] - here[at])) * is_here[at] * is_here[at + 1]
            shrink = weight / max(weight, np.sqrt(a * a + b * b))
            down_row[at], right_row[at] = a * shrink, b * shrink


@kernel
def _step_values(
    values: np.ndarray,
    ahead: np.ndarray,
    noisy: np.ndarray,
    down: np.ndarray,
    right: np.ndarray,
    share: np.float32,
    momentum: np.float32,
) -> None:
    """Take the primal step in place: move `values` towards `noisy` plus the fluxes' divergence.

    `ahead` is set to the new values, extrapolated by `momentum`.
    """
    for row in range(1, values.shape[0] - 1):
        own, ahead_row, noisy_row = values[row, 1:], ahead[row, 1:], noisy[row, 1:]
        out_down, in_down = down[row, 1:], down[row - 1, 1:]
        out_right, in_right = right[row, 1:], right[row]
        for at in range(own.size):
            move = share * (out_down[at] - in_down[at] + out_right[at] - in_right[at] + noisy_row[at] - own[at])
            own[at] += move
            ahead_row[at] = own[at] + momentum * move


def denoised(values: np.ndarray, valid: np.ndarray, weight: float) -> np.ndarray:
    """Approximate the u that minimises ½ Σ (u − values)² + weight Σ |∇u| over the `valid` pixels; 0 elsewhere.

    By Chambolle and Pock's accelerated iterations. No pixel depends on one more than `ITERATIONS` away.
    """
    noisy = np.pad(np.where(valid, values, 0).astype(np.float32), 1)
    known = np.pad(valid.astype(np.float32), 1)
    smooth = noisy.copy()
    ahead = noisy.copy()
    down = np.zeros_like(noisy)
    right = np.zeros_like(noisy)
    size = 1.0
    for _ in range(ITERATIONS):
        momentum = (1 + 2 * _ACCELERATION * size) ** -0.5
        _step_fluxes(down, right, ahead, known, np.float32(1 / (_SQUARED_NORM * size)), np.float32(weight))
        _step_values(smooth, ahead, noisy, down, right, np.float32(size / (1 + size)), np.float32(momentum))
        size *= momentum
    return smooth[1:-1, 1:-1]
