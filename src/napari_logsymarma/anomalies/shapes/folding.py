"""Finding what is only a piece of another object: its sidelobe, its wake, or windows that overlap its edge.

A lost boat costs far more than a listed sidelobe, so whatever is in doubt stays an object. Each piece gets a link: a
row that holds one of its pixels, one of its host's, and an index into `REASONS`.
"""

import numpy as np

from ...jit import kernel
from .cutting import JOINING_SCORE, background

REASONS = ("sidelobe", "joined", "edge", "slight")
_SIDELOBE, _JOINED, _EDGE, SLIGHT = range(4)  # A slight change has no host's pixel. It goes to the nearest object.
NO_LINKS = np.empty((0, 5), dtype=np.int64)

REACH = 64  # Pixels. A host lies within this many rows and columns of every pixel of its piece.
WINDOW = 5  # The side of the mean that gives an object's brightness, so that speckle does not break a ridge.
EDGE_REACH = 10  # Pixels. A flagged group that lies wholly this near an outline is that object's rim.

# Over its background, an object this bright is a target of its own. A boat of 3×4 pixels and +13 dB shows 10 dB in the
# mean, and speckle may take 2 dB of that.
_STRONG = 10**0.8
# The path to the host keeps this share of the piece's contrast in dB. A fixed drop from the peak would let a faint
# target reach a host across open water, and at a third a boat in Panama's anchorage reached its neighbour.
_SADDLE = 0.6
_SIDELOBE_WIDTH = 7  # Pixels. A sidelobe is about as wide as a resolution cell, or as the window that flagged it.
_FIRST_LOBE = 10**1.3  # With no weighting at all, the first sidelobe is 13 dB down.
_COARSEST_RESOLUTION = 6.0  # Pixels. Lobes fall with the square of the distance, counted in resolution cells.
_CLIPPED_RATIO = 4.0  # A clipped source hides its strength, so it need only show 6 dB.
_CLIPPED_PIXELS, _CLIPPED_SHARE = 6, 0.95  # of a source's brightest 5×5 that are this near their highest value
_TWIN_SHARE, _TWIN_SLACK = 0.5, 3  # of the piece's excess that its twin shows, within this many pixels of its place


@kernel
def _brighter_uphill(
    brightness: np.ndarray, labels: np.ndarray, row: int, column: int, floor: float
) -> tuple[int, int]:
    """Return a brighter pixel of an object to which a path that stays above `floor` leads, or (-1, -1)."""
    height, width = labels.shape
    peak = brightness[row, column]
    # A breadth-first search: `queue[done:size]` holds the pixels that are still to be visited.
    seen = np.zeros(labels.shape, np.bool_)
    seen[row, column] = True
    queue = np.empty((labels.size, 2), np.int64)
    queue[0, 0], queue[0, 1] = row, column
    done, size = 0, 1
    while done < size:
        y, x = queue[done, 0], queue[done, 1]
        done += 1
        if labels[y, x] and brightness[y, x] > peak:
            return y, x
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                if not seen[i, j] and brightness[i, j] > floor:
                    seen[i, j] = True
                    queue[size, 0], queue[size, 1] = i, j
                    size += 1
    return -1, -1


@kernel
def _peak(brightness: np.ndarray, labels: np.ndarray, index: int) -> tuple[float, int, int]:
    """Return the greatest brightness of object `index`, or of any object if that is 0, with its row and column."""
    peak, at_row, at_column = 0.0, 0, 0
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            is_counted = labels[row, column] == index if index else labels[row, column] > 0
            if is_counted and brightness[row, column] > peak:
                peak, at_row, at_column = brightness[row, column], row, column
    return peak, at_row, at_column


@kernel
def _is_clipped(intensity: np.ndarray, row: int, column: int) -> bool:
    """Return whether so many pixels around this one are near their highest value that they look saturated."""
    half = WINDOW // 2
    highest, count = 0.0, 0
    near = intensity[max(row - half, 0) : row + half + 1, max(column - half, 0) : column + half + 1]
    for value in near.flat:
        highest = value if value > highest else highest
    for value in near.flat:
        count += value >= _CLIPPED_SHARE * highest
    return count >= _CLIPPED_PIXELS


@kernel
def _has_twin(brightness: np.ndarray, labels: np.ndarray, source: int, piece: int, least: float) -> bool:
    """Return whether a line is as bright as `least` where the piece's mirror image about its host would lie."""
    step = 1 if source > piece else -1
    near = far = source  # These become the host's two ends: towards the piece, and away from it.
    while near != piece and labels[near - step] == labels[source]:
        near -= step
    while 0 <= far + step < labels.size and labels[far + step] == labels[source]:
        far += step
    twin = far + near - piece
    for at in range(max(twin - _TWIN_SLACK, 0), min(twin + _TWIN_SLACK + 1, labels.size)):
        if (at - far) * step > WINDOW // 2 and brightness[at] >= least:  # Any nearer, the mean takes in the host.
            return True
    return False


@kernel
def _source_in_row(
    intensity: np.ndarray,
    brightness: np.ndarray,
    labels: np.ndarray,
    rows: tuple[int, int],
    peak_at: tuple[int, int],
    around: float,
) -> tuple[int, int]:
    """Return the pixel in those rows of which the peak can be a sidelobe, or (-1, -1)."""
    top, bottom = rows
    if bottom - top > _SIDELOBE_WIDTH:
        return -1, -1
    source, row, column = _peak(brightness[top:bottom], labels[top:bottom], 0)
    row += top
    peak = brightness[peak_at]
    fall = max(_FIRST_LOBE, (np.pi * (column - peak_at[1]) / _COARSEST_RESOLUTION) ** 2)
    least_ratio = _CLIPPED_RATIO if _is_clipped(intensity, row, column) else fall
    if source - around < least_ratio * (peak - around):
        return -1, -1
    twin_brightness = around + _TWIN_SHARE * (peak - around)
    if not _has_twin(brightness[row], labels[row], column, peak_at[1], twin_brightness):
        return -1, -1
    return row, column


@kernel
def link_pieces(
    images: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    boxes: np.ndarray,
    indices: np.ndarray,
    links: np.ndarray,
) -> None:
    """Fill in the links of those bright objects that are pieces. `images`: intensity, score, brightness and labels."""
    whole_intensity, whole_score, whole_brightness, whole_labels = images
    for index in indices:
        top, bottom, left, right = boxes[index]
        # The search goes on in the part of the images that lies within `REACH` of all of the object.
        first_row = max(bottom - REACH, 0)
        first_column = max(right - REACH, 0)
        rows = slice(first_row, top + REACH)
        columns = slice(first_column, left + REACH)
        intensity = whole_intensity[rows, columns]
        brightness = whole_brightness[rows, columns]
        labels = whole_labels[rows, columns]
        top, bottom = top - first_row, bottom - first_row
        left, right = left - first_column, right - first_column
        peak, row, column = _peak(brightness[top:bottom, left:right], labels[top:bottom, left:right], index)
        row, column = row + top, column + left
        around = background(whole_intensity, whole_score, boxes[index])
        if not (peak > around and whole_score[first_row + row, first_column + column] > JOINING_SCORE):
            continue
        reason = _SIDELOBE
        host_row, host_column = _source_in_row(intensity, brightness, labels, (top, bottom), (row, column), around)
        if host_row < 0:
            across = (left, right)
            host_column, host_row = _source_in_row(intensity.T, brightness.T, labels.T, across, (column, row), around)
        if host_row < 0 and peak < _STRONG * around:
            reason = _JOINED
            floor = around * (peak / around) ** _SADDLE
            host_row, host_column = _brighter_uphill(brightness, labels, row, column, floor)
        if host_row >= 0:
            links[index, 0], links[index, 1] = first_row + row, first_column + column
            links[index, 2], links[index, 3] = first_row + host_row, first_column + host_column
            links[index, 4] = reason


@kernel
def link_edges(outlined: np.ndarray, labels: np.ndarray, pixels: np.ndarray, links: np.ndarray) -> None:
    """Link each group of those (row, column) pixels to the nearest outline, if all of the group lies near one."""
    nearest = np.full(len(links), EDGE_REACH**2 + 1)  # each group's squared distance to an outline
    is_far = np.zeros(len(links), np.bool_)
    for at in range(len(pixels)):
        row, column = pixels[at, 0], pixels[at, 1]
        index = labels[row, column]
        least = EDGE_REACH**2 + 1
        if is_far[index]:
            continue
        for y in range(max(row - EDGE_REACH, 0), min(row + EDGE_REACH + 1, labels.shape[0])):
            for x in range(max(column - EDGE_REACH, 0), min(column + EDGE_REACH + 1, labels.shape[1])):
                if outlined[y, x]:
                    least = min(least, (y - row) ** 2 + (x - column) ** 2)
                    if least < nearest[index]:
                        nearest[index] = least
                        links[index, 0], links[index, 1], links[index, 2], links[index, 3] = row, column, y, x
        is_far[index] = least > EDGE_REACH**2
        links[index, 4] = -1 if is_far[index] else _EDGE
