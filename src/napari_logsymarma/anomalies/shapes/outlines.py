"""Drawing an object from the pixels, once the score has shown that it exists.

Flagged pixels that are joined above a lower score make a group. A compact group is cut at a share of its own level,
which leaves its sidelobes behind. A wide one is ground, or a crowd of targets, and is cut at a level that follows it.
So nothing depends on pixels further than `REACH` away, and tiles agree with the whole image.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ... import monitor
from ...raster.tiling import Box, Tile
from . import cutting
from .objects import label

_JOINING_SCORE = 3.1  # which one pixel of background in a thousand reaches
_LONGEST = 160  # pixels across a compact group; longer than most ships at 3 m
_GROUND_AREA = 4000  # from which a group that `region` finds is ground
_MARGIN = 8  # around a group, for its background
_SIDELOBE_REACH, _SIDELOBE_WIDTH = 64, 5  # pixels
_SIDELOBE_LEVEL = 0.5  # amplitude, against the object that casts it; 8-bit images clip that one

REACH = _LONGEST + _SIDELOBE_REACH + _MARGIN


class _Drawn(NamedTuple):
    box: Box
    mask: np.ndarray
    level: float  # amplitude


def _moved(box: Box, onto: Box) -> Box:
    rows, columns = (slice(a.start + b.start, a.stop + b.start) for a, b in zip(box, onto, strict=True))
    return rows, columns


def _without_sidelobes(drawn: list[_Drawn]) -> Iterator[_Drawn]:
    """A sidelobe is thin, and in line with a much brighter object along a row or a column."""
    starts, stops = (
        np.array([[getattr(side, end) for side in each.box] for each in drawn]) for end in ("start", "stop")
    )
    levels = np.array([each.level for each in drawn])
    for each, start, stop in zip(drawn, starts, stops, strict=True):
        brighter = _SIDELOBE_LEVEL * levels > each.level
        gaps = np.maximum(starts[brighter] - stop, start - stops[brighter])
        is_cast = (stop - start <= _SIDELOBE_WIDTH) & (gaps < 0) & (gaps[:, ::-1] < _SIDELOBE_REACH)
        if each.level < 1 or not is_cast.any():
            yield each


def _amplitude(intensity: np.ndarray, score: np.ndarray, is_wide: bool, is_local: bool) -> np.ndarray:
    intensity = intensity.astype(float)
    kept = np.isfinite(intensity)
    if not is_local:
        return np.sqrt(np.where(kept, intensity, 1))
    logs = cutting.log_means(intensity)
    around = np.isfinite(logs) & (np.abs(score) < _JOINING_SCORE)
    if is_wide:
        level = cutting.local_mean(logs, around, cutting.GROUND_SIDE)
    else:
        level = np.median(logs[around] if around.any() else np.log(intensity[kept]))
    return np.sqrt(np.where(kept & np.isfinite(level), intensity / np.exp(level), 1))


def draw(
    intensity: np.ndarray, score: np.ndarray, threshold: float, signs: tuple[int, ...], is_local: bool
) -> np.ndarray:
    """The objects' mask. `intensity` is relative to the ROI's level, in single precision, and NaN where unusable.

    If `is_local`, an object stands out from its own surroundings, and otherwise from the ROI's level.
    """
    out, drawn = np.zeros(score.shape, dtype=bool), []
    for sign in signs:
        labels, _ = label(sign * score >= min(_JOINING_SCORE, threshold))
        flagged, extents = sign * score >= threshold, ndimage.find_objects(labels)
        for index in np.unique(labels[flagged]):
            monitor.checkpoint()
            part = Tile.around(extents[index - 1], _MARGIN, score.shape).padded
            group = labels[part] == index
            is_wide = max(side.stop - side.start for side in extents[index - 1]) > _LONGEST
            amplitude = _amplitude(intensity[part], score[part], is_wide, is_local)
            patch = cutting.Patch(amplitude, ndimage.maximum_filter(group, 3), flagged[part] & group, sign)
            if not is_local and (is_wide or group.sum() > _GROUND_AREA):
                out[part] |= cutting.ground(patch)
            elif is_wide:
                out[part] |= cutting.crowd(patch)
            else:
                for mask, level in cutting.compact(patch):
                    (own,) = ndimage.find_objects(mask.view(np.uint8))
                    drawn.append(_Drawn(_moved(own, part), mask[own], level))
    for each in _without_sidelobes(drawn):
        out[each.box] |= each.mask
    return out
