"""The inner loops of the class map. Arrays are float32, and a pixel with no data is NaN."""

import numpy as np

from ..jit import inlined_kernel, kernel

LAGS = ((0, 0), (0, 1), (1, 0), (1, 1), (1, -1))  # the pixel itself, and its four half-plane neighbours
REACH = 5  # The radius of every filter. It is a constant so that the compiler can unroll the loops.

_ONE = np.float32(1)


@inlined_kernel
def _filter_row(plane: np.ndarray, row: int, taps: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` one row of `plane` filtered down and across, with zeros beyond its edges. `line` is scratch."""
    height, width = plane.shape
    inner = line[REACH : REACH + width]
    inner[:] = 0
    for source in range(max(0, row - REACH), min(height, row + REACH + 1)):
        tap = taps[source - row + REACH]
        values = plane[source]
        for x in range(width):
            inner[x] += tap * values[x]
    for x in range(width):
        total = np.float32(0)
        for shift in range(2 * REACH + 1):
            total += taps[shift] * line[x + shift]
        out[x] = total


@kernel
def smoothed(planes: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return each plane filtered down and across by `taps`, which reach `REACH` pixels each way."""
    out = np.empty_like(planes)
    line = np.zeros(planes.shape[2] + 2 * REACH, np.float32)
    for plane in range(len(planes)):
        for row in range(planes.shape[1]):
            _filter_row(planes[plane], row, taps, line, out[plane, row])
    return out


@kernel
def local_means(padded: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return weighted means of the valid pixels, and 0 where none is near. `padded` is as for `texture_terms`."""
    n_bands, height, width = padded.shape[0], padded.shape[1] - 1, padded.shape[2] - 2
    out = np.empty((n_bands, height, width), np.float32)
    line = np.zeros(width + 2 * REACH, np.float32)
    known = np.empty((height, width), np.float32)
    scales = np.empty((height, width), np.float32)  # 1 over the weight of the valid pixels nearby
    for band in range(-1, n_bands):  # the weights first
        for row in range(height):
            values = padded[max(band, 0), row + 1]
            target = known[row]
            for x in range(width):
                value = _ONE if band < 0 else values[x + 1]
                target[x] = np.float32(0) if np.isnan(values[x + 1]) else value
        for row in range(height):
            scale = scales[row]
            target = scale if band < 0 else out[band, row]
            _filter_row(known, row, taps, line, target)
            if band < 0:
                for x in range(width):
                    scale[x] = _ONE / max(scale[x], np.float32(1e-9))
            else:
                for x in range(width):
                    target[x] *= scale[x]
    return out


@kernel
def texture_terms(
    padded: np.ndarray, weights: np.ndarray, offsets: np.ndarray, nu: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return per model and 2×2 cell the product of 1 + distance / ν over its pixels, and a count for each cell.

    The count is of the pixels that had all their neighbours. `padded` has a row more above, and a column more on each
    side. `weights` is (models, bands, lags × bands).
    """
    n_bands, height, width = padded.shape[0], padded.shape[1] - 1, padded.shape[2] - 2
    terms = np.ones((len(weights), height // 2, width // 2), np.float32)
    counts = np.zeros((height // 2, width // 2), np.float32)
    error = np.empty(width, np.float32)
    distance = np.empty(width, np.float32)
    scale = np.float32(1 / nu)
    for row in range(height):
        for model in range(len(weights)):
            distance[:] = 0
            for output in range(n_bands):
                error[:] = -offsets[model, output]
                for band in range(n_bands):
                    here, above = padded[band, row + 1], padded[band, row]
                    w = weights[model, output, band::n_bands]
                    own, left, up, up_left, up_right = w[0], w[1], w[2], w[3], w[4]
                    for x in range(width):
                        near = own * here[x + 1] + left * here[x] + up * above[x + 1]
                        error[x] += near + up_left * above[x] + up_right * above[x + 2]
                for x in range(width):
                    distance[x] += error[x] * error[x]
            if model == 0:
                for x in range(width // 2):
                    counts[row // 2, x] += np.float32(distance[2 * x] >= 0) + np.float32(distance[2 * x + 1] >= 0)
            for x in range(width):
                distance[x] = _ONE + distance[x] * scale if distance[x] >= 0 else _ONE
            cells = terms[model, row // 2]
            for x in range(width // 2):
                cells[x] *= distance[2 * x] * distance[2 * x + 1]
    return terms, counts


@inlined_kernel
def _add_distances(
    levels: np.ndarray,
    row: int,
    weights: np.ndarray,
    offsets: np.ndarray,
    scale: float,
    error: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out` one row's squared whitened errors under one model, times `scale`. `error` is scratch."""
    for output in range(len(levels)):
        error[:] = -offsets[output]
        for band in range(output + 1):  # the weights are triangular
            weight = weights[output, band]
            values = levels[band, row]
            for x in range(out.size):
                error[x] += weight * values[x]
        for x in range(out.size):
            out[x] += error[x] * error[x] * np.float32(scale)


@kernel
def level_terms(levels: np.ndarray, weights: np.ndarray, offsets: np.ndarray, nu: float) -> np.ndarray:
    """Return 1 + distance / ν for each model and cell."""
    _, height, width = levels.shape
    terms = np.ones((len(weights), height, width), np.float32)
    error = np.empty(width, np.float32)
    for row in range(height):
        for model in range(len(weights)):
            _add_distances(levels, row, weights[model], offsets[model], 1 / nu, error, terms[model, row])
    return terms


@kernel
def messages_down_and_up(evidence: np.ndarray, others: np.ndarray, leak: float) -> np.ndarray:
    """Return the product of the two sum-product messages that reach each cell along its column (Potts prior).

    `others` holds the messages that came along the rows.
    """
    count, height, width = evidence.shape
    out = np.ones_like(evidence)
    message = np.empty((count, width), np.float32)
    total = np.empty(width, np.float32)
    floor = np.float32(leak)
    for is_down in (True, False):
        message[:] = 1
        for step in range(height):
            row = step if is_down else height - 1 - step
            total[:] = 0
            for k in range(count):
                target, own = out[k, row], message[k]
                local, from_rows = evidence[k, row], others[k, row]
                for x in range(width):
                    target[x] *= own[x]
                    own[x] *= local[x] * from_rows[x]
                    total[x] += own[x]
            for x in range(width):
                total[x] = _ONE / total[x]
            for k in range(count):
                own = message[k]
                for x in range(width):
                    own[x] = own[x] * total[x] + floor
    return out


@kernel
def transposed(planes: np.ndarray) -> np.ndarray:
    """Transpose in strips, which is several times as fast as NumPy's copy."""
    count, height, width = planes.shape
    out = np.empty((count, width, height), np.float32)
    for k in range(count):
        source, target = planes[k], out[k]
        for top in range(0, height, 16):
            for x in range(width):
                for y in range(np.uint64(top), np.uint64(min(top + 16, height))):
                    target[x, y] = source[y, x]
    return out


@kernel
def largest(planes: np.ndarray) -> np.ndarray:
    """Return the index of the largest plane at each pixel, as NumPy's argmax does in ten times as long."""
    out = np.zeros(planes.shape[1:], np.uint8)
    most = np.empty(planes.shape[2], np.float32)
    for row in range(planes.shape[1]):
        most[:] = -np.inf
        best = out[row]
        for k in range(len(planes)):
            values = planes[k, row]
            for x in range(most.size):
                best[x] = np.uint8(k) if values[x] > most[x] else best[x]
                most[x] = max(values[x], most[x])
    return out


@kernel
def best_by_level(
    levels: np.ndarray, weights: np.ndarray, offsets: np.ndarray, cell_costs: np.ndarray, weight: float
) -> np.ndarray:
    """Return per pixel the class with the least sum of its 2×2 cell's cost and `weight` × half its level's distance."""
    _, height, width = levels.shape
    out = np.empty((height, width), np.uint8)
    gains = np.empty((len(weights), 2, width), np.float32)
    error = np.empty(width, np.float32)
    for row in range(height // 2):
        for k in range(len(weights)):
            upper, lower = gains[k, 0], gains[k, 1]
            costs = cell_costs[k, row]
            for x in range(width // 2):
                upper[2 * x] = upper[2 * x + 1] = lower[2 * x] = lower[2 * x + 1] = -costs[x]
            _add_distances(levels, 2 * row, weights[k], offsets[k], -weight / 2, error, upper)
            _add_distances(levels, 2 * row + 1, weights[k], offsets[k], -weight / 2, error, lower)
        best = largest(gains)
        for x in range(width):
            out[2 * row, x], out[2 * row + 1, x] = best[0, x], best[1, x]
    return out
