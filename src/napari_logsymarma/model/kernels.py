"""The model's recursions, compiled.

Images are flattened, so lag (i, j) is a shift by i * width + j and most terms are one long vector
operation. Only the moving average has to go row by row.
"""

import numpy as np

from ..jit import kernel, summing_kernel

# Constants are passed as np.int64, since numba compiles a kernel again for each bare literal.
Index = int | np.int64

_CHUNK = 512  # pixels per lane that stay in the first-level cache while their products are summed


@kernel
def mark_used(valid: np.ndarray, rows: int, columns: int, used: np.ndarray) -> None:
    """Set `used` where a pixel and its whole causal window are `valid`. Both are (H, W)."""
    height, width = valid.shape
    flat_valid, flat_used = valid.reshape(-1), used.reshape(-1)
    start = min(rows * width + columns, flat_used.size)
    for pixel in range(flat_used.size):
        flat_used[pixel] = pixel >= start
    if start == flat_used.size:
        return
    target = flat_used[start:]
    for i in range(rows + 1):
        for j in range(columns + 1):
            source = flat_valid[start - i * width - j :]
            for pixel in range(target.size):
                target[pixel] &= source[pixel]
    for row in range(height):
        for column in range(min(columns, width)):
            used[row, column] = False


@kernel
def _add_scaled(target: np.ndarray, start: int, stop: int, weight: float, source: np.ndarray, shift: Index) -> None:
    """target[p] += weight * source[p − shift] for p from `start` to `stop`."""
    # Unsigned indices spare the test for a negative one, which would keep the loop from vectorising.
    to, origin = np.uint64(start), np.uint64(start - shift)
    for offset in range(np.uint64(stop - start)):
        target[to + offset] += weight * source[origin + offset]


@kernel
def _affine(target: np.ndarray, start: int, constant: float, weight: float, source: np.ndarray, shift: Index) -> None:
    """target[p] = constant + weight * source[p − shift] from `start` on."""
    to, origin = np.uint64(start), np.uint64(start - shift)
    for offset in range(np.uint64(source.size - start)):
        target[to + offset] = constant + weight * source[origin + offset]


@kernel
def _add_lags(
    target: np.ndarray,
    start: int,
    stop: int,
    sign: float,
    c: np.ndarray,
    source: np.ndarray,
    width: int,
    first_row: Index,
) -> None:
    """Add sign * Σ c[i,j] source[lag (i, j)], over the lags with i ≥ `first_row`."""
    for i in range(first_row, c.shape[0]):
        for j in range(c.shape[1]):
            if c[i, j] != 0:
                _add_scaled(target, start, stop, sign * c[i, j], source, i * width + j)


@kernel
def _invert_ma(lanes: np.ndarray, used: np.ndarray, ma: np.ndarray, width: int, start: int) -> None:
    """In each lane, replace the direct term by D = direct − Σ ma[k,l] D[lag (k, l)], and by 0 where unused."""
    if ma.size == 1:
        for index in range(lanes.shape[0]):
            lane = lanes[index]
            for pixel in range(np.uint64(start), np.uint64(used.size)):
                lane[pixel] = lane[pixel] if used[pixel] else 0.0
        return
    margin = start % width
    for first in range(start, used.size, width):
        stop = first - margin + width
        for index in range(lanes.shape[0]):
            lane = lanes[index]
            for pixel in range(first - margin, first):
                lane[pixel] = 0.0
            _add_lags(lane, first, stop, -1.0, ma, lane, width, np.int64(1))
        # Each pixel waits for its left neighbour, so the lanes take turns and their waits overlap.
        for pixel in range(np.uint64(first), np.uint64(stop)):
            for index in range(lanes.shape[0]):
                value = 0.0
                if used[pixel]:
                    value = lanes[index, pixel]
                    for lag in range(1, ma.shape[1]):
                        value -= ma[0, lag] * lanes[index, pixel - np.uint64(lag)]
                lanes[index, pixel] = value


@kernel
def recurse(
    u: np.ndarray,
    x: np.ndarray,
    used: np.ndarray,
    alpha: float,
    ar: np.ndarray,
    ma: np.ndarray,
    width: int,
    start: int,
    lanes: np.ndarray,
) -> None:
    """Fill lane 0 with the error e and any further lanes with ∂ξ/∂γ, from pixel `start` on.

    `u` (N,) is h(t) − x·β, `x` (covariates, N) and `used` (N,). The rows of `lanes` before `start` hold
    what was computed for those pixels before.
    """
    size, zero = u.size, np.int64(0)
    error = lanes[0][:size]
    _affine(error, start, -alpha, 1.0, u, zero)
    _add_lags(error, start, size, -1.0, ar, u, width, zero)
    _invert_ma(lanes[:1], used, ma, width, start)
    if lanes.shape[0] == 1:
        return
    _affine(lanes[1], start, 1.0, 0.0, u, zero)
    lane = 2
    for index in range(x.shape[0]):
        _affine(lanes[lane], start, 0.0, 1.0, x[index], zero)
        _add_lags(lanes[lane], start, size, -1.0, ar, x[index], width, zero)
        lane += 1
    for c, source in ((ar, u), (ma, error)):
        for lag in range(1, c.size):
            _affine(lanes[lane], start, 0.0, 1.0, source, lag // c.shape[1] * width + lag % c.shape[1])
            lane += 1
    _invert_ma(lanes[1:], used, ma, width, start)


@summing_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """a · b without BLAS, whose threads cost more than they save on short vectors."""
    total = 0.0
    for index in range(a.size):
        total += a[index] * b[index]
    return total


@summing_kernel
def add_products(lanes: np.ndarray, start: int, psi: np.ndarray, gram: np.ndarray, score: np.ndarray) -> None:
    """Add Σ D Dᵀ to the lower triangle of `gram` and Σ ψ D to `score`, with D = lanes[:, start:]."""
    for first in range(0, psi.size, _CHUNK):
        length = np.uint64(min(_CHUNK, psi.size - first))
        at, psi_at = np.uint64(start + first), np.uint64(first)
        for a in range(lanes.shape[0]):
            total = 0.0
            for offset in range(length):
                total += lanes[a, at + offset] * psi[psi_at + offset]
            score[a] += total
            for b in range(a + 1):
                total = 0.0
                for offset in range(length):
                    total += lanes[a, at + offset] * lanes[b, at + offset]
                gram[a, b] += total


@kernel
def generate(
    u: np.ndarray,
    shocks: np.ndarray,
    trend: np.ndarray,
    alpha: float,
    ar: np.ndarray,
    ma: np.ndarray,
    width: int,
    start: int,
) -> None:
    """Run the recursion forward from pixel `start`, filling u = h(t) − x·β and turning `shocks` into e.

    With an empty `trend` the shocks are the errors. Otherwise `trend` is x·β and e = ξ × shock, as under a
    power link.
    """
    margin = start % width
    for first in range(start, u.size, width):
        stop = first - margin + width
        for pixel in range(np.uint64(first), np.uint64(stop)):
            u[pixel] = alpha
        _add_lags(u, first, stop, 1.0, ar, u, width, np.int64(1))
        _add_lags(u, first, stop, 1.0, ma, shocks, width, np.int64(1))
        for pixel in range(np.uint64(first), np.uint64(stop)):
            value = u[pixel]
            for lag in range(1, ma.shape[1]):
                value += ma[0, lag] * shocks[pixel - np.uint64(lag)]
            for lag in range(1, ar.shape[1]):
                value += ar[0, lag] * u[pixel - np.uint64(lag)]
            if trend.size:
                shocks[pixel] *= value + trend[pixel]
            u[pixel] = value + shocks[pixel]
