"""Drawing an object from the pixels, once the score has shown that it exists.

Flagged pixels that are joined above a lower score make a group. A compact group is cut at a share of its own level,
which leaves its sidelobes behind. A wide one is ground, or a crowd of targets, and is cut at a level that follows it.
So nothing depends on pixels further than `Outlines.reach` away, and tiles agree with the whole image.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ... import monitor
from ...raster.tiling import Box, Tile
from ..contrast import ContrastDetector, read_intensities
from ..inputs import Inputs
from ..null.tails import MIDDLE
from ..rule import Rule
from ..windows import Windows
from . import cutting
from .objects import label

_JOINING_SCORE = 3.1  # which one pixel of background in a thousand reaches
_LONGEST = 160  # pixels across a compact group; longer than most ships at 3 m
_GROUND_AREA = 4000  # from which a group that `region` finds is ground
_MARGIN = 8  # around a group, for its background
_SIDELOBE_REACH, _SIDELOBE_WIDTH = 64, 5  # pixels
_SIDELOBE_LEVEL = 0.5  # amplitude, against the object that casts it; 8-bit images clip that one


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


class Outlines:
    reach = _LONGEST + _SIDELOBE_REACH + _MARGIN

    def __init__(self, detector: object, windows: Windows) -> None:
        self.beta: tuple[float, ...] = ()
        self.roi_level: float | None = None  # the intensity that `region` compares with
        if isinstance(detector, ContrastDetector):
            self.beta = detector.statistic.beta
            if not windows.ring:
                self.roi_level = math.exp(detector.statistic.level + detector.quantiles[0, MIDDLE])

    def _amplitude(self, inputs: Inputs, box: Box, score: np.ndarray, is_wide: bool) -> np.ndarray:
        (intensity, *_), kept = read_intensities(inputs, box, self.beta)
        if self.roi_level is not None:
            return np.sqrt(np.where(kept, intensity / self.roi_level, 1))
        logs = cutting.log_means(np.where(kept, intensity, np.nan))
        around = np.isfinite(logs) & (np.abs(score) < _JOINING_SCORE)
        if is_wide:
            level = cutting.local_mean(logs, around, cutting.GROUND_SIDE)
        else:
            level = np.median(logs[around] if around.any() else np.log(intensity[kept]))
        return np.sqrt(np.where(kept & np.isfinite(level), intensity / np.exp(level), 1))

    def draw(self, inputs: Inputs, box: Box, score: np.ndarray, rule: Rule) -> np.ndarray:
        out, drawn = np.zeros(score.shape, dtype=bool), []
        if not rule.flag(score).any():
            return out
        inputs = inputs.within(box)
        for sign in rule.signs:
            labels, _ = label(sign * score >= min(_JOINING_SCORE, rule.threshold))
            flagged, extents = sign * score >= rule.threshold, ndimage.find_objects(labels)
            for index in np.unique(labels[flagged]):
                monitor.checkpoint()
                part = Tile.around(extents[index - 1], _MARGIN, score.shape).padded
                group = labels[part] == index
                is_wide = max(side.stop - side.start for side in extents[index - 1]) > _LONGEST
                amplitude = self._amplitude(inputs, part, score[part], is_wide)
                patch = cutting.Patch(amplitude, ndimage.maximum_filter(group, 3), flagged[part] & group, sign)
                if self.roi_level is not None and (is_wide or group.sum() > _GROUND_AREA):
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
