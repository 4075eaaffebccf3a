"""Reducing an image to a coarser grid of square blocks, and back."""

import numpy as np

from ..jit import kernel


@kernel
def block_sums(values: np.ndarray, valid: np.ndarray, side: int, ceiling: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each block's sum and count of `valid` pixels, with values clipped at `ceiling`.

    Blocks at the far edges may be cut short.
    """
    height, width = values.shape
    shape = (-(-height // side), -(-width // side))
    sums = np.empty(shape)
    counts = np.empty(shape, dtype=np.int32)
    column_sums = np.empty(shape[1] * side)
    column_counts = np.empty(shape[1] * side, dtype=np.int32)
    for row in range(shape[0]):
        for column in range(column_sums.size):
            column_sums[column] = column_counts[column] = 0
        for source in range(row * side, min(height, row * side + side)):
            line, is_valid = values[source], valid[source]
            for column in range(width):
                value = min(np.float64(line[column]), ceiling)
                column_sums[column] += value if is_valid[column] else 0.0
                column_counts[column] += is_valid[column]
        for block in range(shape[1]):
            total, count = 0.0, 0
            for column in range(np.uint64(block * side), np.uint64(block * side + side)):
                total += column_sums[column]
                count += column_counts[column]
            sums[row, block], counts[row, block] = total, count
    return sums, counts


def block_means(values: np.ndarray, valid: np.ndarray, side: int, least_share: float = 0.0) -> np.ndarray:
    """Return the mean of each block's valid pixels, or NaN if those are at most `least_share` of a whole block."""
    sums, counts = block_sums(values, valid, side, np.inf)
    return sums / np.where(counts > least_share * side**2, counts, np.nan)


def enlarged(blocks: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return each block's value on all of its pixels, for an image of that shape."""
    return blocks.repeat(side, axis=0)[: shape[0]].repeat(side, axis=1)[:, : shape[1]]
