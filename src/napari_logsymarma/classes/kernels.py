"""The inner loops of the class map. Arrays are float32, and a pixel with no data is NaN."""

import numpy as np

from ..jit import kernel

LAGS = ((0, 0), (0, 1), (1, 0), (1, 1), (1, -1))  # the pixel itself, and its four half-plane neighbours

_ONE = np.float32(1)


@kernel
def smoothed(planes: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each plane filtered down and across by the symmetric `taps`, with zeros beyond its edges."""
    count, height, width = planes.shape
    reach = taps.size // 2
    out, line = np.zeros_like(planes), np.zeros(width + 2 * reach, np.float32)
    inner = line[reach : reach + width]
    for plane in range(count):
        for row in range(height):
            inner[:] = 0
            for source in range(max(0, row - reach), min(height, row + reach + 1)):
                tap, values = taps[source - row + reach], planes[plane, source]
                for column in range(width):
                    inner[column] += tap * values[column]
            target = out[plane, row]
            for shift in range(taps.size):
                tap, values = taps[shift], line[shift : shift + width]
                for column in range(width):
                    target[column] += tap * values[column]
    return out


@kernel
def texture_terms(
    padded: np.ndarray, weights: np.ndarray, offsets: np.ndarray, nu: float
) -> tuple[np.ndarray, np.ndarray]:
    """Per model and 2×2 cell, the product of 1 + distance / ν over its pixels, and how many had all their neighbours.

    `padded` has a row more above, and a column more on each side. `weights` is (models, bands, lags × bands).
    """
    n_bands, height, width = padded.shape[0], padded.shape[1] - 1, padded.shape[2] - 2
    terms = np.ones((len(weights), height // 2, width // 2), np.float32)
    counts = np.zeros((height // 2, width // 2), np.float32)
    error, distance, scale = np.empty(width, np.float32), np.empty(width, np.float32), np.float32(1 / nu)
    for row in range(height):
        for model in range(len(weights)):
            distance[:] = 0
            for output in range(n_bands):
                error[:] = -offsets[model, output]
                for band in range(n_bands):
                    here, above, w = padded[band, row + 1], padded[band, row], weights[model, output, band::n_bands]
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


@kernel
def level_terms(levels: np.ndarray, weights: np.ndarray, offsets: np.ndarray, nu: float) -> np.ndarray:
    """Per model and pixel, 1 + distance / ν."""
    n_bands, height, width = levels.shape
    terms, error = np.ones((len(weights), height, width), np.float32), np.empty(width, np.float32)
    scale = np.float32(1 / nu)
    for row in range(height):
        for model in range(len(weights)):
            target = terms[model, row]
            for output in range(n_bands):
                error[:] = -offsets[model, output]
                for band in range(output + 1):  # the weights are triangular
                    weight, values = weights[model, output, band], levels[band, row]
                    for x in range(width):
                        error[x] += weight * values[x]
                for x in range(width):
                    target[x] += error[x] * error[x] * scale
    return terms


@kernel
def messages_down_and_up(evidence: np.ndarray, others: np.ndarray, leak: float) -> np.ndarray:
    """The product of the two sum-product messages that reach each cell along its column, under a Potts prior.

    `others` holds the messages that came along the rows.
    """
    count, height, width = evidence.shape
    out, message, total = np.ones_like(evidence), np.empty((count, width), np.float32), np.empty(width, np.float32)
    floor = np.float32(leak)
    for is_down in (True, False):
        message[:] = 1
        for step in range(height):
            row = step if is_down else height - 1 - step
            total[:] = 0
            for k in range(count):
                target, own, seen, heard = out[k, row], message[k], evidence[k, row], others[k, row]
                for x in range(width):
                    target[x] *= own[x]
                    own[x] *= seen[x] * heard[x]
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
    """In strips, which is several times as fast as NumPy's copy."""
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
def cheapest(costs: np.ndarray, cell_costs: np.ndarray, step: int) -> np.ndarray:
    """Per pixel, the class with the least sum of its own cost and that of its cell, which is `step` pixels wide."""
    count, height, width = costs.shape
    out, least, extra = np.zeros((height, width), np.uint8), np.empty(width, np.float32), np.empty(width, np.float32)
    for row in range(height):
        least[:] = np.inf
        best = out[row]
        for k in range(count):
            own, coarse = costs[k, row], cell_costs[k, row // step]
            for x in range(width):
                extra[x] = coarse[x >> (step - 1)]
            for x in range(width):
                total = own[x] + extra[x]
                best[x] = k if total < least[x] else best[x]
                least[x] = min(total, least[x])
    return out
