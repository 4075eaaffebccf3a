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
    """The means in a window, and in a ring, around each pixel."""

    window: np.ndarray  # NaN where it holds no valid pixel
    n_valid: np.ndarray  # pixels in the window
    ring: np.ndarray  # NaN where hardly any of it is valid; empty if no ring was asked for
    ring_share: np.ndarray  # how much of the ring is valid


@inlined_kernel
def _compressed(intensity: float) -> float:
    """Return the intensity, compressed logarithmically from the knee up to ten times that.

    The largest ring's sum still fits there. A plain cap would make ties.
    """
    return min(intensity, _KNEE) * min(1 + np.log(max(intensity / _KNEE, 1.0)) / 8, 10.0)


@kernel
def _add_row(
    values: np.ndarray, gain: float, valid: np.ndarray, pad: int, sums: np.ndarray, counts: np.ndarray, at: int
) -> None:
    """Write the row `at` of summed-area tables that have `pad` empty columns on each side, and wrap around."""
    sum_row, count_row = sums[at, pad + 1 :], counts[at, pad + 1 :]
    sum_above, count_above = sums[at - 1, pad + 1 :], counts[at - 1, pad + 1 :]
    for column in range(values.size):
        scaled = min(values[column] * gain, _KNEE) * _UNIT + 1.0
        sum_row[column] = np.int64(scaled if valid[column] else 0.0)
    total = np.int64(0)
    number = 0
    for column in range(sum_row.size):
        if column < values.size:
            is_beyond_knee = sum_row[column] > _KNEE * _UNIT
            total += np.int64(_compressed(values[column] * gain) * _UNIT) if is_beyond_knee else sum_row[column]
            number += valid[column]
        sum_row[column] = sum_above[column] + total
        count_row[column] = count_above[column] + number


@kernel
def _box(out: np.ndarray, table: np.ndarray, row: int, pad: int, half: int) -> None:
    """Fill `out` with the sums in squares of side 2 × `half` + 1 along one row, from a summed-area table."""
    top = table[(row + pad - half) % len(table)]
    bottom = table[(row + pad + half + 1) % len(table)]
    left = np.uint64(pad - half)
    right = np.uint64(pad + half + 1)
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
    """Fill those rows of `out`, which holds the fields of `Means`, with the means of `gain` × values.

    Only the table's rows that a ring spans are held, so they stay in the processor's cache.
    """
    height, width = values.shape
    window, guard, ring = sides
    pad = max(sides) // 2
    sums = np.zeros((2 * pad + 2, width + 2 * pad + 1), dtype=np.int64)
    counts = np.zeros(sums.shape, dtype=np.int32)
    totals = np.empty((2, width), dtype=np.int64)
    numbers = np.empty((2, width), dtype=np.int32)
    total, inner_total = totals[0], totals[1]
    number, inner_number = numbers[0], numbers[1]
    per_pixel = np.float32(1 / max(1, ring**2 - guard**2))
    for step in range(rows[1] - rows[0] + 2 * pad):
        source = rows[0] - pad + step  # the image's row that enters the tables
        done = step - 2 * pad  # the row, counted from the first, whose squares are then complete
        inside = min(max(source, 0), height - 1)
        length = width if 0 <= source < height else 0  # A row beyond the image adds nothing.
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
    """Return the local means of `gain` × `values`, which should be of the order of 1.

    The odd `sides` are the window's, the guard's and the ring's.
    """
    ring_shape = values.shape if sides[2] else (0, 0)
    ring, share = np.empty((2, *ring_shape), np.float32)
    out = (np.empty(values.shape, np.float32), np.empty(values.shape, np.int16), ring, share)
    values = np.require(values, float, ["C", "W"])
    valid = np.require(valid, bool, ["C", "W"])
    with monitor.without_progress():
        parallel.each(
            lambda rows: _fill_means(values, gain, valid, (sides[0], sides[1], sides[2]), rows, out),
            parallel.row_spans(values.shape),
        )
    return Means(*out)


def window_mean(values: np.ndarray, valid: np.ndarray, side: int) -> np.ndarray:
    """Return the mean of the valid pixels around each pixel in single precision, or NaN if none. `side` is odd."""
    return window_and_ring_means(values, valid, (side, 0, 0)).window
