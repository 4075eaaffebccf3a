"""From the number of false pixels to the number of false objects."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from ...jit import kernel

MEASURED_AT = 2.75  # Clumps are sized at this score, where they lie apart and are still many.


def _leaving(score: Any, steepness: float) -> Any:
    """Return the chance that the next pixel of a Gaussian field is below `score`, given that this one is above."""
    score = np.clip(score, 0, 30)
    return 2 * special.owens_t(score, steepness) / special.ndtr(-score)


@kernel
def euler_number(mask: np.ndarray) -> int:
    """Count the objects less the holes, where pixels that touch at a corner are joined.

    scikit-image's takes 14 ms for 1024².
    """
    height, width = mask.shape
    total = 0
    for row in range(height):
        for column in range(width):
            if mask[row, column]:
                left = column > 0 and mask[row, column - 1]
                up = row > 0 and mask[row - 1, column]
                up_left = row > 0 and column > 0 and mask[row - 1, column - 1]
                up_right = row > 0 and column + 1 < width and mask[row - 1, column + 1]
                # A pixel adds one, less one for each separate stretch of earlier neighbours that it joins.
                total += 0 if up else 1 - int(left or up_left) - int(up_right)
    return total


class Clumps(NamedTuple):
    """How false pixels gather into objects.

    An object has one pixel that comes first along both axes. In a smooth field, counting those pixels gives Adler's
    formula for the Euler characteristic, and in white noise it gives the number of pixels.
    """

    area: float  # the mean, in pixels, at the score `MEASURED_AT`
    shrinks: bool = True  # whether that area falls as the threshold rises

    def objects_per_pixel(self, score: Any) -> Any:
        """Return the expected number of objects that reach `score`."""
        if not self.shrinks:
            return special.ndtr(-score) / self.area
        steepness = optimize.brentq(lambda each: _leaving(MEASURED_AT, each) - self.area**-0.5, 0, 10, xtol=1e-9)
        return special.ndtr(-score) * _leaving(np.maximum(score, 1), steepness) ** 2

    def score_for(self, objects_per_pixel: float, lowest: float, highest: float) -> float:
        """Return the score that gives so many objects per pixel, kept between `lowest` and `highest`."""
        scores = np.linspace(highest, lowest, 400)
        return float(np.interp(math.log(objects_per_pixel), np.log(self.objects_per_pixel(scores)), scores))

    @classmethod
    def measured(cls, masks: list[np.ndarray], usual_area: float) -> "Clumps":
        """Measure the mean area of the clumps in masks of where background passes `MEASURED_AT`.

        One more clump of `usual_area` steadies a small count.
        """
        pixels = sum(np.count_nonzero(mask) for mask in masks)
        objects = sum(euler_number(np.ascontiguousarray(mask)) for mask in masks)
        return cls(max(1.001, float(pixels + usual_area) / (max(objects, 0) + 1)))


SINGLE_PIXELS = Clumps(1.0, shrinks=False)
