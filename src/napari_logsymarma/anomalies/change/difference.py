"""The log ratio of the two dates' amplitudes at nearly full resolution, from which changes are drawn."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...raster.band import WHOLE
from ...raster.blocks import block_means
from ...raster.scene import Scene
from ...raster.tiling import Box
from .ratio import LogRatio

BLUR = 0.8  # pixels: enough to fill speckle's nulls before the log deepens them
REACH = 3
LIFT = 0.1  # This share of the mean amplitude is added to both dates, since the ratio of very dark ground means little.

_SAMPLED_STEP = 7  # between the pixels that give the mean amplitude; a prime, so as not to follow a pattern of gaps


class Difference(NamedTuple):
    """The log ratio of one band's amplitudes, with `lift` added to both dates."""

    ratio: LogRatio
    lift: float

    @classmethod
    def of(cls, ratio: LogRatio, scene: Scene, sampled: list[Box]) -> "Difference":
        """Set the lift from the mean amplitude in the sampled boxes.

        The lift follows the darker date, so that a wide, bright change does not raise it.
        """
        totals = np.zeros(2)
        count = 0
        for box in sampled:
            *dates, valid = (each.ravel()[::_SAMPLED_STEP] for each in ratio.dates(scene, box))
            totals += [np.sqrt(date[valid]).sum() for date in dates]
            count += int(valid.sum())
        return cls(ratio, LIFT * float(totals.min()) / max(count, 1))

    def _lifted(self, intensity: np.ndarray) -> np.ndarray:
        """Return the amplitude plus the lift, in units of the lift."""
        return np.sqrt(intensity / self.lift**2).astype(np.float32) + 1

    def blurred(self, scene: Scene, box: Box = WHOLE) -> np.ndarray:
        """Return the log ratio of the slightly blurred dates, with NaN where one is missing.

        Both dates' sums lack the same pixels at a hole, so their ratio is right.
        """
        *dates, valid = self.ratio.dates(scene, box)
        later, earlier = (
            ndimage.gaussian_filter(np.where(valid, self._lifted(x), 0), BLUR, radius=REACH) for x in dates
        )
        return np.where(valid, np.log(later / earlier), np.nan)

    def coarse(self, scene: Scene, side: int, box: Box) -> np.ndarray:
        """Return the log ratio of the dates' means in squares of that side, which is much quicker than `blurred`."""
        with np.errstate(all="ignore"):
            *dates, valid = self.ratio.dates(scene, box)
            later, earlier = (self._lifted(block_means(date, valid, side, 0.5)) for date in dates)
            return np.log(later / earlier)


def combined(bands: list[np.ndarray], weights: tuple[float, ...]) -> np.ndarray:
    """Return the weighted mean of the bands that are present at each pixel."""
    used = [(band, np.float32(weight)) for band, weight in zip(bands, weights, strict=True) if weight]
    if len(used) == 1:
        return used[0][0]
    total = sum(np.nan_to_num(band) * weight for band, weight in used)
    return np.asarray(total / sum(np.isfinite(band) * weight for band, weight in used))
