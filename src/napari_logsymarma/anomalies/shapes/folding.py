"""Finding the objects that are only pieces of a brighter host: its sidelobes, its wake, or part of a breakwater.

The constants were chosen on HRSID's scenes and on planted targets, with no scene left out.
"""

import numpy as np

from ...jit import kernel
from .cutting import background

REACH = 64  # Pixels. A host lies within this many rows and columns of every pixel of its piece.
WINDOW = 5  # The side of the mean that gives an object's brightness, so that speckle does not break a ridge.

_STRONG = 10**1.2  # An object 12 dB over its background is a target of its own, which keeps moored ships apart.
# The path to the host keeps this share of the piece's contrast in dB. A fixed drop from the peak would let a faint
# target reach a host across open water.
_SADDLE = 1 / 3
_SIDELOBE_WIDTH = 5  # Pixels. A sidelobe is about as wide as a resolution cell.
_SIDELOBE_RATIO = 4.0  # Its source is 6 dB brighter at least. It would be 13 dB, but 8-bit images clip the source.


@kernel
def _lies_on_slope(brightness: np.ndarray, labels: np.ndarray, row: int, column: int, floor: float) -> bool:
    """Whether a path that stays above `floor` leads from this pixel to a brighter pixel of an object."""
    (height, width), peak = labels.shape, brightness[row, column]
    seen, queue = np.zeros(labels.shape, np.bool_), np.empty((labels.size, 2), np.int32)
    seen[row, column], queue[0, 0], queue[0, 1], done, size = True, row, column, 0, 1
    while done < size:
        y, x = queue[done, 0], queue[done, 1]
        done += 1
        if labels[y, x] and brightness[y, x] > peak:
            return True
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                if not seen[i, j] and brightness[i, j] > floor:
                    seen[i, j], queue[size, 0], queue[size, 1] = True, i, j
                    size += 1
    return False


@kernel
def _peak(brightness: np.ndarray, labels: np.ndarray, index: int) -> tuple[float, int, int]:
    """The greatest brightness of object `index`, or of any object if that is 0, with its row and column."""
    peak, at_row, at_column = 0.0, 0, 0
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            is_counted = labels[row, column] == index if index else labels[row, column] > 0
            if is_counted and brightness[row, column] > peak:
                peak, at_row, at_column = brightness[row, column], row, column
    return peak, at_row, at_column


@kernel
def mark_pieces(
    images: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    boxes: np.ndarray,
    indices: np.ndarray,
    is_piece: np.ndarray,
) -> None:
    """Set `is_piece` for these objects. `images` are the intensity, score, brightness and object labels."""
    intensity, score, brightness, labels = images
    for index in indices:
        top, bottom, left, right = boxes[index]
        rows, columns = slice(max(bottom - REACH, 0), top + REACH), slice(max(right - REACH, 0), left + REACH)
        peak, row, column = _peak(brightness[top:bottom, left:right], labels[top:bottom, left:right], index)
        source = 0.0  # A sidelobe lies along a row or a column from its source, with nulls between them.
        if bottom - top <= _SIDELOBE_WIDTH:
            source = _peak(brightness[top:bottom, columns], labels[top:bottom, columns], 0)[0]
        if right - left <= _SIDELOBE_WIDTH:
            source = max(source, _peak(brightness[rows, left:right], labels[rows, left:right], 0)[0])
        around = background(intensity, score, boxes[index])
        if source > _SIDELOBE_RATIO * peak:
            is_piece[index] = True
        elif peak < _STRONG * around:
            row, column = top + row - rows.start, left + column - columns.start
            floor = around * (peak / around) ** _SADDLE
            is_piece[index] = _lies_on_slope(brightness[rows, columns], labels[rows, columns], row, column, floor)
