"""Means of the valid pixels in a square window around each pixel, and in a ring around that.

Sums are kept as whole numbers. They are then exact, so a very bright pixel leaves no rounding error behind it, and
a tile gives the same answer as the whole image.
"""

from typing import NamedTuple

import numpy as np

from .. import monitor, parallel
from ..jit import inlined_kernel, kernel

_UNIT = 2.0**24  # whole numbers per 1, which matches single precision for values near 1
_FEWEST_IN_RING = 0.02  # as a share of the whole ring
_KNEE = 1e6  # larger values are compressed; for an intensity relative to its background, that is 60 dB


class Means(NamedTuple):
    window: np.ndarray  # NaN where it holds no valid pixel
    n_valid: np.ndarray  # pixels in the window
    ring: np.ndarray  # NaN where hardly any of it is valid; empty if no ring was asked for
    ring_share: np.ndarray  # how much of the ring is valid


@inlined_kernel
def _compressed(intensity: float) -> float:
    """Logarithmic from the knee to ten times that, where the largest ring's sum still fits. A plain cap would tie."""
    return min(intensity, _KNEE) * min(1 + np.log(max(intensity / _KNEE, 1.0)) / 8, 10.0)


@kernel
def _add_row(
    values: np.ndarray, gain: float, valid: np.ndarray, pad: int, sums: np.ndarray, counts: np.ndarray, at: int
) -> None:
    """The next row of summed-area tables that have `pad` empty columns on each side, and whose rows wrap around."""
    sum_row, count_row = sums[at, pad + 1 :], counts[at, pad + 1 :]
    sum_above, count_above = sums[at - 1, pad + 1 :], counts[at - 1, pad + 1 :]
    for column in range(values.size):
        scaled = min(values[column] * gain, _KNEE) * _UNIT + 1.0
        sum_row[column] = np.int64(scaled if valid[column] else 0.0)
    total, number = np.int64(0), 0
    for column in range(sum_row.size):
        if column < values.size:
            is_beyond_knee = sum_row[column] > _KNEE * _UNIT
            total += np.int64(_compressed(values[column] * gain) * _UNIT) if is_beyond_knee else sum_row[column]
            number += valid[column]
        sum_row[column] = sum_above[column] + total
        count_row[column] = count_above[column] + number


@kernel
def _box(out: np.ndarray, table: np.ndarray, row: int, pad: int, half: int) -> None:
    top, bottom = table[(row + pad - half) % len(table)], table[(row + pad + half + 1) % len(table)]
    left, right = np.uint64(pad - half), np.uint64(pad + half + 1)
    for at in range(np.uint64(out.size)):
        out[at] = bottom[right + at] - bottom[left + at] - top[right + at] + top[left + at]


@kernel
def _fill_means(
    values: np.ndarray,
    gain: float,
    valid: np.ndarray,
    sides: tuple[int, int, int],
    rows: tuple[int, int],
    out: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """For those rows: each window's mean of `gain` × values and its size, and its ring's mean and share.

    Only the table's rows that a ring spans are held, so they stay in the processor's cache.
    """
    (height, width), (window, guard, ring), pad = values.shape, sides, max(sides) // 2
    sums = np.zeros((2 * pad + 2, width + 2 * pad + 1), dtype=np.int64)
    counts = np.zeros(sums.shape, dtype=np.int32)
    totals, numbers = np.empty((2, width), dtype=np.int64), np.empty((2, width), dtype=np.int32)
    total, inner_total, number, inner_number = totals[0], totals[1], numbers[0], numbers[1]
    per_pixel = np.float32(1 / max(1, ring**2 - guard**2))
    for step in range(rows[1] - rows[0] + 2 * pad):
        source, done = rows[0] - pad + step, step - 2 * pad
        inside, length = min(max(source, 0), height - 1), width if 0 <= source < height else 0
        _add_row(values[inside, :length], gain, valid[inside, :length], pad, sums, counts, (step + 1) % len(sums))
        if done < 0:
            continue
        mean, count = out[0][rows[0] + done], out[1][rows[0] + done]
        _box(total, sums, done, pad, window // 2)
        _box(number, counts, done, pad, window // 2)
        for column in range(width):
            mean[column] = np.float32(total[column]) / np.float32(number[column]) * np.float32(1 / _UNIT)
            count[column] = number[column]
        if ring:
            around, share = out[2][rows[0] + done], out[3][rows[0] + done]
            _box(total, sums, done, pad, ring // 2)
            _box(inner_total, sums, done, pad, guard // 2)
            _box(number, counts, done, pad, ring // 2)
            _box(inner_number, counts, done, pad, guard // 2)
            for column in range(width):
                size = np.float32(number[column] - inner_number[column])
                level = np.float32(total[column] - inner_total[column]) / size * np.float32(1 / _UNIT)
                share[column] = size * per_pixel
                around[column] = level if size * per_pixel >= _FEWEST_IN_RING else np.nan


def window_and_ring_means(values: np.ndarray, valid: np.ndarray, sides: tuple[int, ...], gain: float = 1.0) -> Means:
    """Of `gain` × `values`, which should be of the order of 1. The odd `sides` are the window's, guard's and ring's."""
    ring, share = np.empty((2, *(values.shape if sides[2] else (0, 0))), np.float32)
    out = (np.empty(values.shape, np.float32), np.empty(values.shape, np.int16), ring, share)
    values, valid = np.require(values, float, ["C", "W"]), np.require(valid, bool, ["C", "W"])
    with monitor.without_progress():
        parallel.each(
            lambda rows: _fill_means(values, gain, valid, (sides[0], sides[1], sides[2]), rows, out),
            parallel.row_spans(values.shape),
        )
    return Means(*out)


def window_mean(values: np.ndarray, valid: np.ndarray, side: int) -> np.ndarray:
    """In single precision, and NaN where the window holds no valid pixel. `side` is odd."""
    return window_and_ring_means(values, valid, (side, 0, 0)).window
