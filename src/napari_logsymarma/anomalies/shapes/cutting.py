"""Where the pixels of a compact object end: between the background's amplitude and the object's own.

The constants were chosen on planted rectangles and on HRSID's ships together, with no scene left out.
"""

import numpy as np

from ...jit import kernel
from .morphology import closed, dilated, filled, opened, pieces

MARGIN = 8  # Pixels around a group from which its background is taken.
JOINING_SCORE = 3.1  # One background pixel in a thousand reaches it. Pixels below it count as background.
RIM = 1.5  # Pixels by which an object may pass its group, since a window on a dark edge is ruled by the bright side.

_FIRST_QUANTILE = 0.9  # The flagged pixels include a rim of background, so the object's level is high among them.
_SECOND_QUANTILE = 0.75  # Within a first outline, this stays below the few brightest scatterers.
_CAP = 0.75  # Amplitudes are clipped at this share of the level, so that a bright pixel cannot push the edge out.
_LOWEST_CAP = 3.0  # Times the background's amplitude. Speckle would reach a lower cap.
_DARK_CAP = 0.3  # For a dark object they are clipped at this power of its level.
_MEAN_AMPLITUDE = 0.9  # Speckle's mean amplitude over its root mean square, which is 0.89 for one look.
_CUT = 0.43  # Of the way from the background to the object. It is under a half because smoothing rounds corners.
_GAP = 0.3  # A gap whose half-width is under this share of the object's is a dark part of its deck.
_THIN = 0.4  # A limb whose half-width is under this share of the object's is a sidelobe.
_FRINGE = 5.0  # Pixels from an object within which the default window is flagged because of that object.


@kernel
def background(intensity: np.ndarray, score: np.ndarray, box: np.ndarray) -> float:
    """Return the background's intensity in and around a box, or the ROI's level if none shows there.

    It is the geometric mean over 3×3 blocks, which the skirt of a bright object raises little.
    """
    total, count = 0.0, 0
    for row in range(max(box[0] - MARGIN, 0), min(box[1] + MARGIN, score.shape[0]) - 2, 3):
        for column in range(max(box[2] - MARGIN, 0), min(box[3] + MARGIN, score.shape[1]) - 2, 3):
            if abs(score[row + 1, column + 1]) < JOINING_SCORE:
                block = 0.0
                for step in range(9):
                    block += intensity[row + step // 3, column + step % 3]
                if 0 < block < np.inf:
                    total += np.log(block / 9)
                    count += 1
    return np.exp(total / max(count, 1))


@kernel
def _level(amplitude: np.ndarray, where: np.ndarray, quantile: float, sign: int) -> float:
    """Return a quantile of the 3×3 root mean square amplitudes at `where`, counted from the background's side."""
    height, width = amplitude.shape
    means = np.empty(amplitude.size)
    count = 0
    for row in range(height):
        for column in range(width):
            if where[row, column]:
                total = 0.0
                for i in range(row - 1, row + 2):
                    for j in range(column - 1, column + 2):
                        total += amplitude[min(max(i, 0), height - 1), min(max(j, 0), width - 1)] ** 2
                means[count] = sign * np.sqrt(total / 9)
                count += 1
    means[:count].sort()
    rank = quantile * (count - 1)
    below = means[int(rank)]
    above = means[min(int(rank) + 1, count - 1)]
    return abs(below + (rank - int(rank)) * (above - below))


@kernel
def _smoothed_and_transposed(values: np.ndarray, cap: float) -> np.ndarray:
    """Clip, and smooth down the columns by the binomial filter whose standard deviation is one pixel."""
    height, width = values.shape
    out = np.empty((width, height))
    for row in range(height):
        first = max(row - 2, 0)
        above = max(row - 1, 0)
        below = min(row + 1, height - 1)
        last = min(row + 2, height - 1)
        for column in range(width):
            near = min(values[above, column], cap) + min(values[below, column], cap)
            far = min(values[first, column], cap) + min(values[last, column], cap)
            out[column, row] = (6 * min(values[row, column], cap) + 4 * near + far) / 16
    return out


@kernel
def _cut(amplitude: np.ndarray, group: np.ndarray, seeds: np.ndarray, level: float, sign: int) -> np.ndarray:
    """Return the seeded pieces of the group whose clipped, smoothed amplitude is more like `level` than like 1."""
    if sign > 0:
        cap = max(_CAP * level, min(level, _LOWEST_CAP))
        inside = _MEAN_AMPLITUDE * cap
    else:
        cap = level**_DARK_CAP
        inside = level
    outside = min(_MEAN_AMPLITUDE, cap)
    smooth = _smoothed_and_transposed(_smoothed_and_transposed(amplitude, cap), cap)
    is_past_cut = sign * (smooth - outside - _CUT * (inside - outside)) > 0
    return pieces(group & is_past_cut, seeds) > 0


@kernel
def _tidied(mask: np.ndarray) -> np.ndarray:
    """Return the mask with its holes filled, its narrow gaps closed and its thin limbs removed."""
    return opened(closed(filled(mask), _GAP), _THIN)


@kernel
def _outline(amplitude: np.ndarray, group: np.ndarray, seeds: np.ndarray, sign: int) -> np.ndarray:
    """Return the group's main object, and any fainter ones that stand apart from it.

    The background's amplitude is 1.
    """
    main = seeds
    group = dilated(group, RIM)
    for quantile in (_FIRST_QUANTILE, _SECOND_QUANTILE):
        level = _level(amplitude, main, quantile, sign)
        cut = _cut(amplitude, group, seeds, level, sign)
        if cut.any():
            main = cut
    out = _tidied(main)
    unexplained = seeds & ~dilated(main, _FRINGE)
    if not unexplained.any():
        return out
    level = _level(amplitude, unexplained, _FIRST_QUANTILE, sign)
    fainter = _cut(amplitude, group, unexplained, level, sign)
    # What comes within two pixels of the main object is its skirt, and would only widen it.
    is_apart = pieces(fainter, dilated(main, 2.9)) == 0
    return out | _tidied(fainter & is_apart)


@kernel
def draw_groups(
    images: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    boxes: np.ndarray,
    indices: np.ndarray,
    sign: int,
    is_local: bool,
    out: np.ndarray,
) -> None:
    """Add the objects of these groups to `out`. `images` are the intensity, score, flagged pixels and group labels."""
    intensity, score, flagged, labels = images
    for index in indices:
        box = boxes[index]
        pad = 3 + int(_GAP * min(box[1] - box[0], box[3] - box[2]) / 2)  # Room to smooth, and to close gaps.
        top = max(box[0] - pad, 0)
        bottom = min(box[1] + pad, out.shape[0])
        left = max(box[2] - pad, 0)
        right = min(box[3] + pad, out.shape[1])
        shape = bottom - top, right - left
        around = background(intensity, score, box) if is_local else 1.0
        amplitude = np.empty(shape)
        group = np.empty(shape, np.bool_)
        seeds = np.empty(shape, np.bool_)
        for row in range(shape[0]):
            for column in range(shape[1]):
                ratio = intensity[top + row, left + column] / around
                amplitude[row, column] = np.sqrt(ratio) if np.isfinite(ratio) else 1.0
                group[row, column] = labels[top + row, left + column] == index
                seeds[row, column] = group[row, column] and flagged[top + row, left + column]
        mask = _outline(amplitude, group, seeds, sign)
        for row in range(shape[0]):
            for column in range(shape[1]):
                if mask[row, column]:  # Only ever set, since other threads draw in patches that overlap this one.
                    out[top + row, left + column] = True
