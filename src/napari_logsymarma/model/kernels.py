"""The model's recursions, compiled.

Images are flattened, so lag (i, j) is a shift by i * width + j and most terms are one long vector
operation. Only the moving average has to go row by row.

A lane is one such flat array: the errors e, or the derivative ∂ξ/∂γ of the linear predictor ξ by one coefficient γ.
A run is a stretch of a row whose pixels are all used, or all unused.
"""

import numpy as np

from ..jit import inlined_kernel, kernel, summing_kernel

# Constants are passed as np.int64, since numba compiles a kernel again for each bare literal.
Index = int | np.int64

_1, _2, _3, _4 = np.arange(1, 5, dtype=np.uint64)
_CHUNK = 512  # pixels per lane that stay in the first-level cache while their products are summed


@kernel
def mark_used(valid: np.ndarray, rows: int, columns: int, right: int, used: np.ndarray) -> None:
    """Set `used` where a pixel and its whole causal window are `valid`. Both are (H, W)."""
    height, width = valid.shape
    flat_valid = valid.reshape(-1)
    flat_used = used.reshape(-1)
    start = min(rows * width + columns, flat_used.size) if columns + right < width else flat_used.size
    for pixel in range(flat_used.size):
        flat_used[pixel] = pixel >= start
    if start == flat_used.size:
        return
    target = flat_used[start:]
    is_whole = True
    for pixel in range(flat_valid.size):
        is_whole &= flat_valid[pixel]
    for i in range(0 if is_whole else rows + 1):
        for j in range(-right if i else 0, columns + 1):
            source = flat_valid[start - i * width - j :]
            for pixel in range(target.size):
                target[pixel] &= source[pixel]
    for row in range(height):
        for column in range(min(columns, width)):
            used[row, column] = False
        for column in range(max(0, width - right), width):
            used[row, column] = False


@kernel
def store_used(values: np.ndarray, used: np.ndarray, out: np.ndarray) -> None:
    """Copy `values` to `out` at the used pixels, and write NaN at the rest."""
    for pixel in range(out.size):
        out[pixel] = values[pixel] if used[pixel] else np.nan


@inlined_kernel
def _affine(target: np.ndarray, start: int, constant: float, weight: float, source: np.ndarray, shift: Index) -> None:
    """Set target[p] = constant + weight * source[p − shift], from `start` on."""
    # Unsigned indices spare the test for a negative one, which would keep the loop from vectorising.
    to = np.uint64(start)
    origin = np.uint64(start - shift)
    for offset in range(np.uint64(source.size - start)):
        target[to + offset] = constant + weight * source[origin + offset]


@kernel
def add_lags(
    target: np.ndarray,
    start: int,
    stop: int,
    sign: float,
    c: np.ndarray,
    source: np.ndarray,
    width: int,
    first_row: Index,
    right: Index,
) -> None:
    """Add sign * Σ c[i,j] source[lag (i, j)], over the lags with i ≥ `first_row`. A negative `width` looks ahead."""
    # Three lags at a time, which share one load and one store of the target.
    held = 0
    to = np.uint64(start)
    length = np.uint64(stop - start)
    one = two = three = 0.0
    at_one = at_two = at_three = to
    for i in range(first_row, c.shape[0]):
        for j in range(-right, c.shape[1] - right):
            if c[i, j] == 0:
                continue
            origin = np.uint64(start - i * width - (j if width > 0 else -j))
            one, two, three = sign * c[i, j], one, two
            at_one, at_two, at_three = origin, at_one, at_two
            held += 1
            if held == 3:
                held = 0
                for p in range(length):
                    target[to + p] += one * source[at_one + p] + two * source[at_two + p] + three * source[at_three + p]
    if held == 2:
        for p in range(length):
            target[to + p] += one * source[at_one + p] + two * source[at_two + p]
    elif held == 1:
        for p in range(length):
            target[to + p] += one * source[at_one + p]


@inlined_kernel
def scan(lane: np.ndarray, first: Index, stop: int, c: float) -> None:
    """Run the recursion lane[p] += c * lane[p − 1] along a run of pixels, starting from 0."""
    # Four pixels at a time from the pixel before them, so that none waits for its neighbour.
    c2 = c * c
    last = 0.0
    at = np.uint64(first)
    end = np.uint64(stop)
    c3, c4 = c2 * c, c2 * c2
    while at + _3 < end:
        one = lane[at]
        two = lane[at + _1] + c * one
        three = lane[at + _2] + c * two
        four = lane[at + _3] + c * three
        lane[at], lane[at + _1], lane[at + _2] = one + c * last, two + c2 * last, three + c3 * last
        lane[at + _3] = last = four + c4 * last
        at += _4
    while at < end:
        lane[at] = last = lane[at] + c * last
        at += _1


@inlined_kernel
def scan_two(lane: np.ndarray, first: Index, stop: int, a: float, b: float) -> None:
    """Run the recursion lane[p] += a * lane[p − 1] + b * lane[p − 2] along a run, four pixels at a time like `scan`."""
    h2 = a * a + b  # the impulse response is 1, a, h2, h3, h4
    h3 = a * h2 + b * a
    h4 = a * h3 + b * h2
    last = before = 0.0
    at = np.uint64(first)
    end = np.uint64(stop)
    while at + _3 < end:
        one = lane[at]
        two = lane[at + _1] + a * one
        three = lane[at + _2] + b * one + a * two
        four = lane[at + _3] + b * two + a * three
        lane[at], lane[at + _1] = one + b * before + a * last, two + b * a * before + h2 * last
        before, last = three + b * h2 * before + h3 * last, four + b * h3 * before + h4 * last
        lane[at + _2], lane[at + _3] = before, last
        at += _4
    while at < end:
        before, last = last, lane[at] + b * before + a * last
        lane[at] = last
        at += _1


@inlined_kernel
def run_end(used: np.ndarray, first: int, stop: int) -> int:
    """Return where the pixels from `first` stop being all used, or all unused."""
    at, kind = first, used[first]
    while at + 64 <= stop:
        differs = False
        for offset in range(np.uint64(64)):
            differs |= used[np.uint64(at) + offset] != kind
        if differs:
            break
        at += 64
    while at < stop and used[at] == kind:
        at += 1
    return at


@kernel
def _invert_ma(lanes: np.ndarray, used: np.ndarray, ma: np.ndarray, width: int, start: int) -> None:
    """Invert the moving average in each lane: D = direct term − Σ ma[k,l] D[lag (k, l)], and 0 where unused."""
    first = start - start % width
    while first < used.size:
        is_used = used[first]
        stop = run_end(used, first, first - first % width + width)
        for index in range(0 if is_used and ma.size == 1 else lanes.shape[0]):
            lane = lanes[index]
            if not is_used:
                for pixel in range(np.uint64(first), np.uint64(stop)):
                    lane[pixel] = 0.0
                continue
            add_lags(lane, first, stop, -1.0, ma, lane, width, np.int64(1), np.int64(0))
            if ma.shape[1] == 2:
                scan(lane, first, stop, -ma[0, 1])
            elif ma.shape[1] == 3:
                scan_two(lane, first, stop, -ma[0, 1], -ma[0, 2])
        if is_used and ma.shape[1] > 3:
            # Each pixel waits for its left neighbours, so the lanes take turns and their waits overlap.
            for pixel in range(np.uint64(first), np.uint64(stop)):
                for index in range(lanes.shape[0]):
                    value = lanes[index, pixel] - ma[0, 2] * lanes[index, pixel - _2]
                    for lag in range(3, ma.shape[1]):
                        value -= ma[0, lag] * lanes[index, pixel - np.uint64(lag)]
                    lanes[index, pixel] = value - ma[0, 1] * lanes[index, pixel - _1]
        first = stop


@kernel
def recurse(
    u: np.ndarray,
    x: np.ndarray,
    used: np.ndarray,
    alpha: float,
    ar: np.ndarray,
    ma: np.ndarray,
    right: int,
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
    add_lags(error, start, size, -1.0, ar, u, width, zero, right)
    _invert_ma(lanes[:1], used, ma, width, start)
    if lanes.shape[0] == 1:
        return
    _affine(lanes[1], start, 1.0, 0.0, u, zero)
    lane = 2
    for index in range(x.shape[0]):
        _affine(lanes[lane], start, 0.0, 1.0, x[index], zero)
        add_lags(lanes[lane], start, size, -1.0, ar, x[index], width, zero, right)
        lane += 1
    for c, source, ahead in ((ar, u, right), (ma, error, zero)):
        for lag in range(ahead + 1, c.size):
            _affine(lanes[lane], start, 0.0, 1.0, source, lag // c.shape[1] * width + lag % c.shape[1] - ahead)
            lane += 1
    _invert_ma(lanes[1:], used, ma, width, start)


@kernel
def drop_band(lanes: np.ndarray, used: np.ndarray, width: int, start: int) -> None:
    """Set every lane to 0 where not `used`, from `start` on, so that those pixels enter no sum."""
    first = start
    while first < used.size:
        stop = run_end(used, first, first - first % width + width)
        if not used[first]:
            for index in range(lanes.shape[0]):
                for pixel in range(np.uint64(first), np.uint64(stop)):
                    lanes[index, pixel] = 0.0
        first = stop


@summing_kernel
def total(values: np.ndarray) -> float:
    result = 0.0
    for index in range(values.size):
        result += values[index]
    return result


@summing_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return a · b without BLAS, whose threads cost more than they save on short vectors."""
    result = 0.0
    for index in range(a.size):
        result += a[index] * b[index]
    return result


@summing_kernel
def add_products(lanes: np.ndarray, start: int, psi: np.ndarray, gram: np.ndarray, score: np.ndarray) -> None:
    """Add Σ D Dᵀ to the lower triangle of `gram` and Σ ψ D to `score`, with D = lanes[:, start:]."""
    last = lanes.shape[0] - 1
    for first in range(0, psi.size, _CHUNK):
        length = np.uint64(min(_CHUNK, psi.size - first))
        at = np.uint64(start + first)
        psi_at = np.uint64(first)
        # Four lanes at a time share the loads of the lane that they are multiplied by.
        for a in range(0, last + 1, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            for other in range(-1, d + 1):
                factor, origin = (psi, psi_at) if other < 0 else (lanes[other], at)
                with_a = with_b = with_c = with_d = 0.0
                for offset in range(length):
                    value = factor[origin + offset]
                    with_a += value * lanes[a, at + offset]
                    with_b += value * lanes[b, at + offset]
                    with_c += value * lanes[c, at + offset]
                    with_d += value * lanes[d, at + offset]
                for index, product in enumerate((with_a, with_b, with_c, with_d), a):
                    if index <= last and other < 0:
                        score[index] += product
                    elif other <= index <= last:
                        gram[index, other] += product


@kernel
def generate(
    u: np.ndarray,
    shocks: np.ndarray,
    trend: np.ndarray,
    alpha: float,
    ar: np.ndarray,
    ma: np.ndarray,
    right: int,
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
        add_lags(u, first, stop, 1.0, ar, u, width, np.int64(1), right)
        add_lags(u, first, stop, 1.0, ma, shocks, width, np.int64(1), np.int64(0))
        for pixel in range(np.uint64(first), np.uint64(stop)):
            value = u[pixel]
            for lag in range(1, ma.shape[1]):
                value += ma[0, lag] * shocks[pixel - np.uint64(lag)]
            for lag in range(1, ar.shape[1] - right):
                value += ar[0, lag] * u[pixel - np.uint64(lag)]
            if trend.size:
                shocks[pixel] *= value + trend[pixel]
            u[pixel] = value + shocks[pixel]
