"""From a score to a mask, for a whole image or one tile of it."""

from typing import NamedTuple, Protocol

import numpy as np

from ...raster import tiling
from ...raster.scene import Scene
from ..rule import Rule
from . import outlines
from .background import Background
from .cleanup import clean

_ROWS_AT_ONCE = 256  # which bounds the memory for values in double precision


class Outliner(Protocol):
    """Draws, from the pixels, the objects that the score has found."""

    def reach(self, rule: Rule) -> int:
        """How far away a pixel or a score can still affect the mask."""

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> np.ndarray:
        """The mask of a scene, or of a part of it, which `score` covers."""

    def steps_db(self, rule: Rule) -> list[float]:
        """The sizes of the changes that it draws, if it draws changes."""


class Outlines(NamedTuple):
    """Objects are cut from the mean over the bands of the intensity relative to the ROI's."""

    backgrounds: list[Background]
    is_local: bool

    def reach(self, rule: Rule) -> int:
        return outlines.REACH

    def _relative_intensity(self, scene: Scene) -> np.ndarray:
        relative = np.empty(scene.shape, dtype=np.float32)
        for box in tiling.cores(np.s_[0 : scene.shape[0], 0 : scene.shape[1]], _ROWS_AT_ONCE, scene.shape[1]):
            total, weights = np.zeros((2, *relative[box].shape), dtype=np.float32)
            for band, background in zip(scene.each_band(), self.backgrounds, strict=True):
                (intensity, *_), valid = band.intensities(box)
                np.add(total, intensity * (background.weight / background.of_roi(band, box)), out=total, where=valid)
                weights += np.float32(background.weight) * valid
            relative[box] = total / weights
        return relative

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> np.ndarray:
        if not (flagged := rule.flag(score)).any():
            return flagged
        return outlines.draw(self._relative_intensity(scene), score, rule.threshold, rule.signs, self.is_local)

    def steps_db(self, rule: Rule) -> list[float]:
        return []


class Masking(NamedTuple):
    rule: Rule
    drawing: Outliner

    @property
    def reach(self) -> int:
        of_drawing = self.drawing.reach(self.rule) if self.rule.outline == "object" else 0
        return sum(side for _, side in self.rule.cleanup) + of_drawing

    def mask(self, scene: Scene, score: np.ndarray) -> np.ndarray:
        """Before the limits on area are applied."""
        rule = self.rule
        if rule.outline == "window" and not rule.cleanup:
            return rule.flag(score)
        with np.errstate(all="ignore"):
            mask = self.drawing.draw(scene, score, rule) if rule.outline == "object" else rule.flag(score)
        return clean(mask, rule.cleanup) & ~np.isnan(score)
