"""The inner loops of the refinement. Images are float32, and a bank of filters is (filters, side, side)."""

import numpy as np

from ...jit import inlined_kernel, kernel

BINS = 1024  # of a histogram of responses, and of a table of moves


@inlined_kernel
def _add_filtered(out: np.ndarray, row: np.ndarray, taps: np.ndarray) -> None:
    """Add Σ taps[k] row[j + k] to each out[j]. The usual widths are written out, so that they vectorise."""
    if taps.size == 5:
        a, b, c, d, e = taps[0], taps[1], taps[2], taps[3], taps[4]
        for j in range(out.size):
            out[j] += a * row[j] + b * row[j + 1] + c * row[j + 2] + d * row[j + 3] + e * row[j + 4]
    elif taps.size == 3:
        a, b, c = taps[0], taps[1], taps[2]
        for j in range(out.size):
            out[j] += a * row[j] + b * row[j + 1] + c * row[j + 2]
    else:
        for k in range(taps.size):
            for j in range(out.size):
                out[j] += taps[k] * row[j + k]


@inlined_kernel
def _bin_responses(
    image: np.ndarray, top: int, taps: np.ndarray, low: float, scale: float, sums: np.ndarray, bins: np.ndarray
) -> None:
    """Fill `bins` with the bin of each response of one filter along one row. `sums` is scratch space."""
    sums[:] = -low
    for i in range(len(taps)):
        _add_filtered(sums, image[top + i], taps[i])
    for j in range(sums.size):
        bins[j] = np.int32(min(max(sums[j] * scale, np.float32(0)), np.float32(BINS - 1)))


@kernel
def histograms(image: np.ndarray, bank: np.ndarray, low: np.ndarray, scale: np.ndarray, row_step: int) -> np.ndarray:
    """Count each filter's responses on every `row_step`-th row, in bins of width 1 / `scale` from `low`."""
    side = bank.shape[1]
    sums = np.empty(image.shape[1] - side + 1, np.float32)
    bins = np.empty(sums.size, np.uint32)
    counts = np.zeros((len(bank), BINS), np.int64)
    for top in range(0, image.shape[0] - side + 1, row_step):
        for index in range(len(bank)):
            _bin_responses(image, top, bank[index], low[index], scale[index], sums, bins)
            count = counts[index]
            for j in range(bins.size):
                count[bins[j]] += 1
    return counts


@kernel
def move_tables(
    counts: np.ndarray, low: np.ndarray, scale: np.ndarray, levels: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Tabulate, for each filter and bin, how far a response must move for the quantiles at `levels` to be `wanted`."""
    tables = np.empty(counts.shape, np.float32)
    for index in range(len(counts)):
        below = 0.0
        found = np.empty(levels.size)
        at = 0
        ranks = levels * counts[index].sum()
        for position in range(BINS):
            count = counts[index, position]
            while at < levels.size and ranks[at] < below + count:
                found[at] = position + (ranks[at] - below) / count
                at += 1
            below += count
        moves = wanted[index] - low[index] - found / scale[index]
        at = 0
        for position in range(BINS):
            while at < levels.size - 2 and found[at + 1] < position + 0.5:
                at += 1
            share = min(max((position + 0.5 - found[at]) / (found[at + 1] - found[at]), 0.0), 1.0)
            tables[index, position] = moves[at] + share * (moves[at + 1] - moves[at])
    return tables


@kernel
def add_moves(
    image: np.ndarray, bank: np.ndarray, low: np.ndarray, scale: np.ndarray, tables: np.ndarray, out: np.ndarray
) -> None:
    """Look up the move of every response, and add it to `out` through the transpose of its filter."""
    side, width = bank.shape[1], image.shape[1]
    sums = np.empty(width - side + 1, np.float32)
    bins = np.empty(sums.size, np.uint32)
    padded = np.zeros(width + side - 1, np.float32)
    moves = padded[side - 1 :]
    mirrored = bank[:, :, ::-1].copy()
    for top in range(image.shape[0] - side + 1):
        for index in range(len(bank)):
            _bin_responses(image, top, bank[index], low[index], scale[index], sums, bins)
            table = tables[index]
            for j in range(bins.size):
                moves[j] = table[bins[j]]
            for i in range(side):
                _add_filtered(out[top + i][:width], padded, mirrored[index, i])
