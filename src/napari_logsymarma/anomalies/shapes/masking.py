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


class Drawing(Protocol):
    """Draws, from the pixels, the objects that the score has found."""

    @property
    def reach(self) -> int:
        """How far away a pixel or a score can still affect the mask."""

    @property
    def sign_reach(self) -> int:
        """The same for `signs`."""

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> np.ndarray:
        """The mask of a scene, or of a part of it, which `score` covers."""

    def signs(self, scene: Scene, score: np.ndarray) -> np.ndarray:
        """Positive where an object would be brighter, and negative where darker."""


class Outlines(NamedTuple):
    """Objects are cut from the mean over the bands of the intensity relative to the ROI's."""

    backgrounds: list[Background]
    is_local: bool

    @property
    def reach(self) -> int:
        return outlines.REACH

    @property
    def sign_reach(self) -> int:
        return 0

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

    def signs(self, scene: Scene, score: np.ndarray) -> np.ndarray:
        return score


class Masking(NamedTuple):
    rule: Rule
    drawing: Drawing

    @property
    def reach(self) -> int:
        return sum(side for _, side in self.rule.cleanup) + (self.drawing.reach if self.rule.outline == "object" else 0)

    def mask(self, scene: Scene, score: np.ndarray) -> np.ndarray:
        """Before the limits on area are applied."""
        rule = self.rule
        if rule.outline == "window" and not rule.cleanup:
            return rule.flag(score)
        with np.errstate(all="ignore"):
            mask = self.drawing.draw(scene, score, rule) if rule.outline == "object" else rule.flag(score)
        return clean(mask, rule.cleanup) & ~np.isnan(score)
