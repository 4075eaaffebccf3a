"""The intensity that one band would have where an object is, if the object were not there."""

from typing import NamedTuple

import numpy as np

from ...raster.band import WHOLE
from ...raster.scene import Scene
from ...raster.tiling import Box
from ...raster.window_means import window_mean
from ..null.pool import Pool
from ..statistic import Statistic

REACH = 32  # pixels to each side over which the surroundings are averaged; half the width of the largest ships

_QUIET_SCORE = 3.0  # Pixels that score more, either way, are part of no object's surroundings.
_SAMPLED = 20_000  # windows, which fix their median within a hundredth of a dB


class Background(NamedTuple):
    """The level of one band's background, against which objects are outlined and measured."""

    statistic: Statistic
    is_local: bool  # whether the surroundings set the level, and not the ROI
    gain: float = 1.0  # from the ROI's median pixel to its median window, which is near its mean
    weight: float = 1.0  # of this band, in a mean over the bands

    @classmethod
    def of(cls, pool: Pool, is_local: bool, weight: float) -> "Background":
        """Return the background at the level of the pool's median window."""
        windows = pool.sampled([piece.measured.means[0].window for piece in pool.pieces])
        median = float(np.median(windows[:: 1 + windows.size // _SAMPLED]))
        return cls(pool.statistic, is_local, pool.statistic.gain_of(median), float(weight))

    @classmethod
    def of_ground(cls, statistic: Statistic, roi: Scene) -> "Background":
        """Return the background at the mean intensity of a scene of one band, whose mask is the ROI."""
        (intensity, *_), valid = statistic.planes(roi, WHOLE)
        return cls(statistic, False, float(intensity[valid].mean()) * statistic.gains[0])

    def of_roi(self, scene: Scene, box: Box) -> np.ndarray | float:
        """Return the intensity that the ROI's ground would have in that box, whatever the surroundings are."""
        return self.gain * self.statistic.expected(scene, box)

    def at(self, scene: Scene, box: Box, score: np.ndarray, where: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        """Return one band's intensity at those pixels of `box`, and its background's.

        Both are 0 where it is invalid.
        """
        (intensity, *_), valid = scene.intensities(box)
        of_roi = self.of_roi(scene, box)
        expected = np.broadcast_to(of_roi, intensity.shape)[where]
        if self.is_local:
            is_quiet = valid & (np.abs(score) < _QUIET_SCORE)
            local = window_mean(intensity / of_roi, is_quiet, 2 * REACH + 1)
            expected = expected * np.nan_to_num(local[where], nan=1)
        return [np.where(valid[where], each, 0) for each in (intensity[where], expected)]
