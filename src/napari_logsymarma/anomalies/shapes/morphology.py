"""Binary morphology as kernels, since a call to SciPy costs more than the work on a patch of a few hundred pixels."""

import numpy as np

from ...jit import inlined_kernel, kernel


@inlined_kernel
def _push_run(mask: np.ndarray, labels: np.ndarray, stack: np.ndarray, size: int, row: int, at: int, index: int) -> int:
    """Label the run of the mask that holds (`row`, `at`), put it on the stack, and return the stack's new size."""
    start, stop = at, at
    while start > 0 and mask[row, start - 1]:
        start -= 1
    while stop < mask.shape[1] and mask[row, stop]:
        stop += 1
    for column in range(start, stop):
        labels[row, np.uint64(column)] = index
    stack[size, 0], stack[size, 1], stack[size, 2] = row, start, stop
    return size + 1


@kernel
def pieces(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Label, from 1, the 8-connected pieces of `mask` that hold a seed."""
    height, width = mask.shape
    count = 0
    labels = np.zeros(mask.shape, np.int32)
    stack = np.empty((mask.size + 1, 3), np.int32)
    for row in range(height):
        for column in range(width):
            if not (seeds[row, column] and mask[row, column]) or labels[row, column]:
                continue
            count += 1
            # The stack holds runs along a row, as row, start and stop. A run is labelled when it is put there.
            size = _push_run(mask, labels, stack, 0, row, column, count)
            while size:
                size -= 1
                y, start, stop = stack[size, 0], stack[size, 1], stack[size, 2]
                for i in (y - 1, y + 1):
                    for j in range(max(start - 1, 0), min(stop + 1, width) if 0 <= i < height else 0):
                        if mask[np.uint64(i), np.uint64(j)] and not labels[np.uint64(i), np.uint64(j)]:
                            size = _push_run(mask, labels, stack, size, i, j, count)
    return labels


@kernel
def depth(mask: np.ndarray) -> np.ndarray:
    """Return each pixel's Euclidean distance to the nearest one that is outside the mask or beyond the array's edge."""
    height, width = mask.shape
    vertical = np.zeros((height + 2, width + 2))  # the distance within each column, with an empty border
    out = np.zeros(mask.shape)
    for row in range(height):
        for column in range(width):
            vertical[row + 1, column + 1] = (vertical[row, column + 1] + 1) * mask[row, column]
    for row in range(height, 0, -1):
        for column in range(1, width + 1):
            vertical[row, column] = min(vertical[row, column], vertical[row + 1, column] + 1)
        for column in range(1, width + 1):
            squared = vertical[row, column] ** 2
            step = 1
            while step**2 < squared:  # The empty columns at either side end the search.
                squared = min(squared, step**2 + min(vertical[row, column - step], vertical[row, column + step]) ** 2)
                step += 1
            out[row - 1, column - 1] = np.sqrt(squared)
    return out


@inlined_kernel
def _add_disc(out: np.ndarray, mask: np.ndarray, row: int, column: int, radius: float) -> None:
    """Add the disc around a pixel of the mask. Inside the mask that is only the pixel, as the rim's discs cover it."""
    height, width = mask.shape
    whole = int(radius)
    out[row, column] = True
    is_between_rows = mask[max(row - 1, 0), column] & mask[min(row + 1, height - 1), column]
    if is_between_rows & mask[row, max(column - 1, 0)] & mask[row, min(column + 1, width - 1)]:
        return
    for i in range(max(row - whole, 0), min(row + whole + 1, height)):
        half = int(np.sqrt(radius**2 - (i - row) ** 2))
        for j in range(max(column - half, 0), min(column + half + 1, width)):
            out[i, np.uint64(j)] = True


@kernel
def dilated(mask: np.ndarray, radius: float) -> np.ndarray:
    """Return the pixels within `radius` of the mask."""
    out = np.zeros(mask.shape, np.bool_)
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if mask[row, column]:
                _add_disc(out, mask, row, column, radius)
    return out


@kernel
def closed(mask: np.ndarray, share: float) -> np.ndarray:
    """Return the mask closed by a disc whose radius is `share` of the mask's greatest half-width."""
    radius = 0.0
    for each in depth(mask).ravel():
        radius = max(radius, share * each)
    if radius < 1:
        return mask
    return mask | (depth(dilated(mask, radius)) > radius)


@kernel
def opened(mask: np.ndarray, share: float) -> np.ndarray:
    """Return each piece of the mask opened by a disc whose radius is `share` of that piece's own half-width."""
    labels = pieces(mask, mask)
    depths = depth(mask)
    radii = np.zeros(mask.size + 1)
    out = np.zeros(mask.shape, np.bool_)
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if mask[row, column]:
                radii[labels[row, column]] = max(radii[labels[row, column]], share * depths[row, column])
    core = np.empty(mask.shape, np.bool_)
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            core[row, column] = depths[row, column] > radii[labels[row, column]]
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if core[row, column]:
                _add_disc(out, core, row, column, radii[labels[row, column]])
    return out


@kernel
def filled(mask: np.ndarray) -> np.ndarray:
    """Return the mask with its holes filled. A hollow that opens onto the array's edge is no hole."""
    edge = np.ones(mask.shape, np.bool_)
    edge[1:-1, 1:-1] = False
    return pieces(~mask, edge) == 0


@kernel
def extents(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return by label the bounding box, as top, bottom, left and right with exclusive ends, and the area."""
    boxes = np.zeros((count + 1, 4), np.int64)
    areas = np.zeros(count + 1, np.int64)
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            index = labels[row, column]
            if index:
                areas[index] += 1
                if areas[index] == 1:
                    boxes[index, 0], boxes[index, 2] = row, column
                boxes[index, 1] = row + 1
                boxes[index, 2] = min(boxes[index, 2], column)
                boxes[index, 3] = max(boxes[index, 3], column + 1)
    return boxes, areas
