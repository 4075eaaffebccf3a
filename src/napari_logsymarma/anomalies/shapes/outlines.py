"""Drawing objects from the pixels, once the score has shown that they exist.

Flagged pixels that are joined above a lower score make a group. A compact group is cut at a share of its own level. A
wide one, such as land, is cut at a level that follows it. No step looks further than `REACH`, so tiles
agree with the whole image.
"""

import math
from collections.abc import Callable

import numpy as np

from ... import monitor, parallel
from ...raster.tiling import Box, Tile, tiles_around
from ...raster.window_means import window_mean
from . import cutting, folding
from .morphology import dilated, extents
from .objects import label

_LONGEST = 160  # Pixels across a compact group, which is longer than most ships at 3 m.
_LAND_AREA = 4000  # Pixels from which a group that `region` finds is cut as a wide one, since it is no ship.
_WIDE_WINDOW = 129  # A wide group's level is a mean over this side, so that it varies slowly along a coast.
_WIDE_CUT = 0.57  # Of the way in dB from the darker side. It is over a half because the brighter side spills over.
_WIDE_SMOOTHING = 5  # The side of the mean that keeps speckle from fraying a coast.
_BATCH = 256  # Objects between two chances to cancel.

REACH = _LONGEST + cutting.MARGIN + folding.REACH


def _in_batches(work: Callable[[np.ndarray], None], indices: np.ndarray) -> None:
    parallel.each(work, [indices[start : start + _BATCH] for start in range(0, len(indices), _BATCH)])


def _fill_in(out: np.ndarray, compute: Callable[[Box], np.ndarray], tiles: list[Tile]) -> None:
    """Write `compute(padded box)` into the core of each tile."""
    computed = parallel.each(lambda tile: compute(tile.padded)[tile.inner], tiles)
    for tile, values in zip(tiles, computed, strict=True):
        out[tile.core] = values


def _cut_wide(intensity: np.ndarray, score: np.ndarray, flagged: np.ndarray, sign: int, is_local: bool) -> np.ndarray:
    """Return where the log intensity is more like that of the flagged pixels nearby than like the background's."""
    # Land may be faint, so it needs a mean first. That would widen the thin objects that a local search finds.
    logs = np.log(intensity if is_local else window_mean(intensity, np.isfinite(intensity), 3))
    known = np.isfinite(logs)
    around: np.ndarray | float = 0.0
    if is_local:
        around = window_mean(logs, known & (np.abs(score) < cutting.JOINING_SCORE), _WIDE_WINDOW)
    share = _WIDE_CUT if sign > 0 else 1 - _WIDE_CUT
    step = share * (window_mean(logs, known & flagged, _WIDE_WINDOW) - around)
    # Clipped evenly about the edge's level, so that neither a bright scatterer nor a null moves the edge.
    beyond = np.clip((logs - around - step) / np.abs(step), -1, 1)
    return sign * window_mean(beyond, np.isfinite(beyond), _WIDE_SMOOTHING) > 0


def _spans(boxes: np.ndarray) -> np.ndarray:
    """Return the longer side of each bounding box."""
    return np.maximum(boxes[:, 1] - boxes[:, 0], boxes[:, 3] - boxes[:, 2])


def _cut_groups(intensity: np.ndarray, score: np.ndarray, threshold: float, sign: int, is_local: bool) -> np.ndarray:
    """Return the mask of the objects of one sign: group the flagged pixels, and cut each group as wide or compact."""
    passes = np.greater_equal if sign > 0 else np.less_equal
    flagged = passes(score, sign * threshold)
    labels, count = label(passes(score, sign * min(cutting.JOINING_SCORE, threshold)))
    boxes, areas = extents(labels, count)
    out = np.zeros(score.shape, dtype=bool)
    is_wide = _spans(boxes) > _LONGEST
    is_flagged = np.zeros(count + 1, dtype=bool)
    is_flagged[labels[flagged]] = True
    if not is_local:
        is_wide |= areas > _LAND_AREA
    if is_wide.any():
        wide = is_wide[labels]

        def cut(box: Box) -> np.ndarray:
            near = dilated(wide[box].copy(), cutting.RIM)
            return near & _cut_wide(intensity[box], score[box], flagged[box], sign, is_local)

        overlap = _WIDE_WINDOW // 2 + _WIDE_SMOOTHING // 2 + 1
        _fill_in(out, cut, tiles_around(wide, math.ceil(cutting.RIM), overlap))
    _in_batches(
        lambda batch: cutting.draw_groups((intensity, score, flagged, labels), boxes, batch, sign, is_local, out),
        np.flatnonzero(is_flagged & ~is_wide),
    )
    return out


def link_pieces(intensity: np.ndarray, score: np.ndarray, labels: np.ndarray, links: np.ndarray) -> None:
    """Fill in the link of each labelled object that is a sidelobe of a brighter one, or is joined to one."""
    intensity, score = (np.require(each, np.float32, ["C", "W"]) for each in (intensity, score))
    boxes, _ = extents(labels, len(links) - 1)
    brightness = np.zeros(labels.shape, dtype=np.float32)
    _fill_in(
        brightness,
        lambda box: window_mean(intensity[box], np.isfinite(intensity[box]), folding.WINDOW),
        tiles_around(labels != 0, folding.REACH, folding.WINDOW // 2),
    )
    _in_batches(
        lambda batch: folding.link_pieces((intensity, score, brightness, labels), boxes, batch, links),
        1 + np.flatnonzero(_spans(boxes[1:]) <= folding.REACH),
    )


def draw(
    intensity: np.ndarray, score: np.ndarray, threshold: float, signs: tuple[int, ...], is_local: bool
) -> np.ndarray:
    """Return the objects' mask. `intensity` is relative to the ROI's, in single precision, and NaN where unusable.

    If `is_local`, an object stands out from its own surroundings, and otherwise from the ROI's level.
    """
    # One layout and type, so that the kernels are compiled only once.
    intensity, score = (np.require(each, np.float32, ["C", "W"]) for each in (intensity, score))
    out = np.zeros(score.shape, dtype=bool)
    with monitor.without_progress(), np.errstate(all="ignore"):
        for sign in signs:
            out |= _cut_groups(intensity, score, threshold, sign, is_local)
    return out
