"""From false pixels to false objects."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

MEASURED_AT = 2.75  # the score at which clumps are sized: far enough out to be apart, near enough to be many


def _leaving(score: Any, steepness: float) -> Any:
    """In a Gaussian field, the chance that the next pixel is below `score`, given that this one is above."""
    score = np.clip(score, 0, 30)
    return 2 * special.owens_t(score, steepness) / special.ndtr(-score)


def count(flagged: np.ndarray) -> int:
    """Objects less their holes, which small clumps do not have."""
    flagged = np.pad(flagged, 1)
    flat, width = flagged.ravel(), flagged.shape[1]
    at = np.flatnonzero(flat)
    right, below, below_right, below_left, left = (flat[at + step] for step in (1, width, width + 1, width - 1, -1))
    joins = right.sum() + below.sum() + (below_right & ~right & ~below).sum() + (below_left & ~left & ~below).sum()
    return int(at.size - joins + (right & below & below_right).sum())


class Clumps(NamedTuple):
    """How false pixels gather into objects.

    An object has one first pixel along both axes. In a smooth field, counting those is Adler's formula for the
    Euler characteristic, and in white noise it is the number of pixels.
    """

    area: float  # the mean, at the score `MEASURED_AT`
    shrinks: bool = True  # False where single bright pixels make them, since each fills a window at any threshold

    def objects_per_pixel(self, score: Any) -> Any:
        """The expected number of objects that reach `score`."""
        if not self.shrinks:
            return special.ndtr(-score) / self.area
        steepness = optimize.brentq(lambda each: _leaving(MEASURED_AT, each) - self.area**-0.5, 0, 10, xtol=1e-9)
        return special.ndtr(-score) * _leaving(np.maximum(score, 1), steepness) ** 2

    def score_for(self, objects_per_pixel: float, lowest: float, highest: float) -> float:
        """The inverse, kept between two scores."""
        scores = np.linspace(highest, lowest, 400)
        return float(np.interp(math.log(objects_per_pixel), np.log(self.objects_per_pixel(scores)), scores))

    @classmethod
    def measured(cls, masks: list[np.ndarray], otherwise: float, shrinks: bool = True) -> "Clumps":
        """From where background passes `MEASURED_AT`. One clump of the area `otherwise` steadies a small count."""
        pixels, objects = sum(map(np.count_nonzero, masks)), sum(map(count, masks))
        return cls(max(1.001, float(pixels + otherwise) / (max(objects, 0) + 1)), shrinks)


SINGLE_PIXELS = Clumps(1.0, shrinks=False)
