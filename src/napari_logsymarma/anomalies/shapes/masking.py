"""From a score to a mask, for a whole image or one tile of it."""

from typing import NamedTuple, Protocol

import numpy as np

from ...raster.tiling import Box
from ..inputs import Inputs
from ..rule import Rule
from .cleanup import clean


class Drawing(Protocol):
    """Draws from the pixels the objects that the score has found."""

    @property
    def reach(self) -> int:
        """How far from a pixel the scores and pixels lie that decide it."""

    def draw(self, inputs: Inputs, box: Box, score: np.ndarray, rule: Rule) -> np.ndarray:
        """The boolean mask over `box`, which `score` covers."""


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
