"""How strongly an image answers to a bank of filters: six differences, at three scales of a pyramid.

The responses are gathered in square cells, so that means over large windows cost little.
"""

from typing import NamedTuple

import numpy as np

from ...jit import kernel

N_SCALES = 3
N_FILTERS = 6  # first differences across, down and along both diagonals; second differences across and down
N_RESPONSES = N_SCALES * N_FILTERS
CELL = 2 ** (N_SCALES - 1)  # pixels across: one pixel of the coarsest scale

_LEAST_WEIGHT = 0.7  # of a coarser pixel that must be known. Less would leave it visibly noisier than the others.
_LEAST_SHARE = 0.2  # of a window that must be known. A window in the image's corner has a quarter.
_FLAT = 1e-3  # added to a mean response, so that constant ground has a logarithm


@kernel
def _add_responses(image: np.ndarray, shift: int, out: np.ndarray) -> None:
    """Add each pixel's absolute responses, and then a count, to its cell, which is 2 ** `shift` pixels across."""
    height, width = image.shape
    weight = np.float32(0.25**shift)
    line = np.zeros((N_FILTERS + 1, width), np.float32)  # the sums down each column of the current row of cells
    for row in range(1, height - 1):
        above, here, below = image[row - 1], image[row], image[row + 1]
        for column in range(1, width - 1):
            centre = here[column]
            across = centre - here[column + 1]
            down = centre - below[column]
            falling = centre - below[column + 1]
            rising = centre - below[column - 1]
            bend_across = across + centre - here[column - 1]
            bend_down = down + centre - above[column]
            total = falling + rising + bend_across + bend_down
            if not np.isnan(total):
                line[0, column] += abs(across)
                line[1, column] += abs(down)
                line[2, column] += abs(falling)
                line[3, column] += abs(rising)
                line[4, column] += abs(bend_across)
                line[5, column] += abs(bend_down)
                line[6, column] += 1
        if (row + 1) >> shift != row >> shift or row == height - 2:
            for column in range(width):
                for index in range(N_FILTERS + 1):
                    out[row >> shift, column >> shift, index] += weight * line[index, column]
                    line[index, column] = 0


@kernel
def _halved(image: np.ndarray) -> np.ndarray:
    """Smooth the known pixels by the binomial filter of four taps, and keep every other one."""
    height, width = image.shape
    out = np.empty(((height + 1) // 2, (width + 1) // 2), np.float32)
    taps = (0.125, 0.375, 0.375, 0.125)
    sums = np.empty(width + 3, np.float32)
    weights = np.empty(width + 3, np.float32)
    for row in range(out.shape[0]):
        for column in range(sums.size):
            sums[column] = weights[column] = 0
        for tap in range(max(0, 1 - 2 * row), min(4, height + 1 - 2 * row)):
            source = image[2 * row - 1 + tap]
            weight = np.float32(taps[tap])
            for column in range(width):
                is_known = not np.isnan(source[column])
                sums[column + 1] += weight * source[column] if is_known else np.float32(0)
                weights[column + 1] += weight if is_known else np.float32(0)
        for column in range(out.shape[1]):
            total = known = 0.0
            for tap in range(4):
                total += taps[tap] * sums[2 * column + tap]
                known += taps[tap] * weights[2 * column + tap]
            out[row, column] = total / known if known >= _LEAST_WEIGHT else np.nan
    return out


def in_cells(image: np.ndarray) -> np.ndarray:
    """Return (rows, columns, scale, filter) sums. After the filters comes the share of the cell that is known."""
    image = np.require(image, np.float32, ["C", "W"])
    cells = np.zeros((N_SCALES, *(-(-size // CELL) for size in image.shape), N_FILTERS + 1), np.float32)
    for scale in range(N_SCALES):
        if scale > 0:
            image = _halved(image)
        _add_responses(image, N_SCALES - 1 - scale, cells[scale])
    return np.ascontiguousarray(np.moveaxis(cells, 0, 2))


def log_means(sums: np.ndarray) -> np.ndarray:
    """Turn (..., scale, filter) sums into the logs of the mean responses, (..., `N_RESPONSES`)."""
    means = sums[..., :N_FILTERS] / sums[..., N_FILTERS:] + np.float32(_FLAT)
    return np.log(means).reshape(*sums.shape[:-2], N_RESPONSES)


@kernel
def _window_sums(cells: np.ndarray, side: int, step: int) -> np.ndarray:
    """Sum (rows, columns, values) in a square around every `step`-th cell, by running sums down and then across."""
    height, width, depth = cells.shape
    half = side // 2
    out = np.empty((-(-height // step), -(-width // step), depth), np.float32)
    columns = np.zeros((width, depth))
    total = np.zeros(depth)
    for row in range(-half, height):
        for source, sign in ((row + half, 1.0), (row - half - 1, -1.0)):
            if 0 <= source < height:
                flat = columns.reshape(-1)
                line = cells[source].reshape(-1)
                for index in range(flat.size):
                    flat[index] += sign * line[index]
        if row < 0 or row % step:
            continue
        for index in range(depth):
            total[index] = 0
        for column in range(-half, width):
            for source, sign in ((column + half, 1.0), (column - half - 1, -1.0)):
                if 0 <= source < width:
                    for index in range(depth):
                        total[index] += sign * columns[source, index]
            if column >= 0 and column % step == 0:
                for index in range(depth):
                    out[row // step, column // step, index] = total[index]
    return out


class WindowResponses(NamedTuple):
    """The mean responses in a square window of cells around each cell."""

    logs: np.ndarray  # (rows, columns, N_RESPONSES)
    share: np.ndarray  # of the window that is known, and NaN where that is too little

    @classmethod
    def of(cls, cells: np.ndarray, side: int, step: int = 1) -> "WindowResponses":
        sums = _window_sums(cells.reshape(*cells.shape[:2], -1), side, step)
        sums = sums.reshape(*sums.shape[:2], *cells.shape[2:])
        share = np.minimum.reduce([sums[..., scale, N_FILTERS] for scale in range(N_SCALES)]) / side**2
        with np.errstate(all="ignore"):
            return cls(log_means(sums), np.where(share >= _LEAST_SHARE, share, np.nan))
