"""From a score to a mask, for a whole image or one tile of it."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...raster.tiling import Box
from ..contrast import ContrastDetector, read_intensities
from ..inputs import Inputs
from ..null.tails import MIDDLE
from ..rule import Rule
from ..windows import Windows
from . import outlines
from .cleanup import clean


class Drawing(Protocol):
    """Draws from the pixels the objects that the score has found."""

    @property
    def reach(self) -> int:
        """How far from a pixel the scores and pixels lie that decide it."""

    def draw(self, inputs: Inputs, box: Box, score: np.ndarray, rule: Rule) -> np.ndarray:
        """The boolean mask over `box`, which `score` covers."""


class Outlines:
    reach = outlines.REACH

    def __init__(self, detector: object, windows: Windows) -> None:
        self.beta: tuple[float, ...] = ()
        self.level, self.is_local = 1.0, True
        if isinstance(detector, ContrastDetector):
            self.beta, self.is_local = detector.statistic.beta, bool(windows.ring)
            self.level = math.exp(detector.statistic.level + (0 if windows.ring else detector.quantiles[0, MIDDLE]))

    def draw(self, inputs: Inputs, box: Box, score: np.ndarray, rule: Rule) -> np.ndarray:
        if not rule.flag(score).any():
            return np.zeros(score.shape, dtype=bool)
        (intensity, *_), kept = read_intensities(inputs, box, self.beta)
        relative = np.where(kept, intensity / self.level, np.nan).astype(np.float32)
        return outlines.draw(relative, score, rule.threshold, rule.signs, self.is_local)


class Masking(NamedTuple):
    inputs: Inputs
    rule: Rule
    drawing: Drawing

    @property
    def reach(self) -> int:
        return sum(side for _, side in self.rule.cleanup) + (self.drawing.reach if self.rule.outline == "object" else 0)

    def mask(self, box: Box, score: np.ndarray) -> np.ndarray:
        """Before the limits on area."""
        rule = self.rule
        if rule.outline == "window" and not rule.cleanup:
            return rule.flag(score)
        with np.errstate(all="ignore"):
            mask = self.drawing.draw(self.inputs, box, score, rule) if rule.outline == "object" else rule.flag(score)
        return clean(mask, rule.cleanup) & ~np.isnan(score)
