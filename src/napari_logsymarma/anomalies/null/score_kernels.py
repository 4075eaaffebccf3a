"""Compiled loops that turn a statistic into normal scores, and that sample it."""

import numpy as np

from ...jit import inlined_kernel, kernel


@kernel
def window_variance(valid: np.ndarray, row: int, column: int, correlation: np.ndarray, offsets: np.ndarray) -> float:
    """Return the variance of the mean of the window's valid pixels, relative to one pixel's. `offsets` is scratch."""
    reach = correlation.shape[0] // 2
    half = reach // 2
    n = 0
    for i in range(max(0, row - half), min(valid.shape[0], row + half + 1)):
        for j in range(max(0, column - half), min(valid.shape[1], column + half + 1)):
            offsets[n] = (i - row) * correlation.shape[1] + j - column
            n += valid[i, j]
    flat = correlation.reshape(-1)
    total = 0.0
    for a in range(n):
        for b in range(a):
            total += flat[np.uint64(flat.size // 2 + offsets[a] - offsets[b])]
    return (n + 2 * total) / (n * n)


@inlined_kernel
def read_scale(first: float, step: float, scores: np.ndarray, case: int | np.int64, value: float) -> float:
    """Return the normal score of a value, by linear interpolation in the row `case` of a `tails.Scale`."""
    position = (value - first) * (1 / step)
    below = np.uint64(min(max(position, 0.0), scores.shape[1] - 2.0))
    return scores[case, below] + (position - below) * (scores[case, below + np.uint64(1)] - scores[case, below])


@kernel
def _cut_score(
    value: float, variance: float, variances: np.ndarray, first: float, step: float, scores: np.ndarray
) -> float:
    """Return the score of a cut window, interpolated between the two whole squares that bracket its variance."""
    case = 0
    while case < variances.size - 1 and variances[case + 1] < variance:
        case += 1
    score = read_scale(first, step, scores, case, value)
    precision = 1 / np.sqrt(variances[case])
    if case == variances.size - 1:
        return score / np.sqrt(variance) / precision
    weight = (1 / np.sqrt(variance) - precision) / (1 / np.sqrt(variances[case + 1]) - precision)
    return score + weight * (read_scale(first, step, scores, case + 1, value) - score)


@kernel
def window_scores(
    statistic: np.ndarray,
    valid: np.ndarray,
    in_window: np.ndarray,
    ring_share: np.ndarray,
    correlation: np.ndarray,
    ring_variance: float,
    variances: np.ndarray,
    first: float,
    step: float,
    scores: np.ndarray,
    out: np.ndarray,
    rows: tuple[int, int],
) -> None:
    """Fill those rows with normal scores of the statistic, and with NaN where it is not valid."""
    full = (correlation.shape[0] // 2 + 1) ** 2  # pixels in a whole window
    whole = scores[0]  # the scale of a whole window
    offsets = np.empty(full + 1, dtype=np.int64)
    for row in range(*rows):
        # Every pixel as if its window were whole, in a loop with no calls or branches; then the few that are not.
        values, out_row = statistic[row], out[row]
        for column in range(values.size):
            position = (values[column] - first) * (1 / step)
            below = np.uint64(min(position, whole.size - 2.0) if position > 0 else 0.0)
            out_row[column] = whole[below] + (position - below) * (whole[below + np.uint64(1)] - whole[below])
        for column in range(values.size):
            if not (valid[row, column] and np.isfinite(values[column])):
                out_row[column] = np.nan
            elif in_window[row, column] < full or ring_share[row, column] <= 0.9:
                variance = variances[0] - ring_variance
                if in_window[row, column] < full:
                    variance = window_variance(valid, row, column, correlation, offsets)
                variance = max(variance + ring_variance / ring_share[row, column], variances[0])
                out_row[column] = _cut_score(np.float64(values[column]), variance, variances, first, step, scores)


@kernel
def read_scores(statistic: np.ndarray, first: float, step: float, scores: np.ndarray) -> np.ndarray:
    """Return normal scores of a flat array from the scale's first row. NaN stays NaN."""
    out = np.empty(statistic.size, dtype=np.float32)
    for index in range(out.size):
        value = statistic[index]
        out[index] = read_scale(first, step, scores, np.int64(0), value) if np.isfinite(value) else np.nan
    return out


@kernel
def means_at(values: np.ndarray, valid: np.ndarray, rows: np.ndarray, columns: np.ndarray, side: int) -> np.ndarray:
    """Return the means of the squares on those pixels, and NaN where one is not wholly valid."""
    out = np.full(rows.size, np.nan)
    for index in range(rows.size):
        top, left, total = rows[index] - side // 2, columns[index] - side // 2, 0.0
        if top >= 0 and left >= 0 and top + side <= values.shape[0] and left + side <= values.shape[1]:
            for row in range(top, top + side):
                for column in range(left, left + side):
                    total += values[row, column] if valid[row, column] else np.nan
            out[index] = total / (side * side)
    return out


@kernel
def strided(values: np.ndarray, where: np.ndarray, stride: int) -> np.ndarray:
    """Return `values[::stride, ::stride][where[::stride, ::stride]]`, in a third of NumPy's time."""
    most = -(-where.shape[0] // stride) * -(-where.shape[1] // stride)
    out = np.empty(most, values.dtype)
    count = 0
    for row in range(0, where.shape[0], stride):
        for column in range(0, where.shape[1], stride):
            out[count] = values[row, column]
            count += where[row, column]
    return out[:count]


@kernel
def cleared_around(mask: np.ndarray, marked: np.ndarray, reach: int) -> np.ndarray:
    """Return `mask` without the squares around the `marked` pixels, which are few."""
    out = mask.copy()
    height, width = mask.shape
    for row in range(height):
        done, has_any = 0, False
        for column in range(width):  # with no branch, so that the many empty rows are passed at full speed
            has_any |= marked[row, column]
        for column in range(width if has_any else 0):
            if marked[row, column]:
                start = max(done, column - reach)
                done = min(width, column + reach + 1)
                for i in range(max(0, row - reach), min(height, row + reach + 1)):
                    for j in range(start, done):
                        out[i, j] = False
    return out
