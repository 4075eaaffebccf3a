"""The statistic of `change`: a window's mean of the pixels' log ratios.

Whatever both dates show cancels pixel by pixel, so the null distribution is the same on a town as on a lake. A ratio of
two window means would spread more wherever a few bright pixels dominate the window.
"""

import math

import numpy as np

from ... import monitor
from ...errors import FalseAlarmWarning, RoiError
from ...raster.band import WHOLE
from ...raster.blocks import block_means
from ...raster.scene import Scene
from ...raster.tiling import Box
from ..contrast import FEWEST_SHARED_PIXELS
from ..null import ground, tails
from ..statistic import Statistic
from ..windows import Windows

_COPIED = 1e-4  # A log ratio that varies less than this is rounding, not speckle.
_TAIL = tails.Prior(-0.05, 0.05)  # A mean of logs has tails a little heavier than normal.


def speckled(log_ratio: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the valid pixels whose log ratio is not 0.

    This leaves out those that are black on both dates, which would make unchanged ground seem free of noise.
    """
    return valid & (log_ratio != 0)


class LogRatio(Statistic):
    """The mean log ratio of the later date to the earlier, less that of unchanged ground."""

    @classmethod
    def of(cls, roi: Scene, windows: Windows) -> "LogRatio":
        """Estimate in the ROI the covariates' effects on the log ratio, by least squares, and then its median."""
        uncorrected = cls(windows, 0.0, (0.0,) * len(roi.covariates))
        (logs,), valid = uncorrected.planes(roi, WHOLE)
        logs = logs[valid]
        beta = np.empty(0)
        if logs.size < FEWEST_SHARED_PIXELS:
            raise RoiError(
                f"Only {logs.size} pixels of the ROI are valid on both dates. Draw a larger ROI, where both images "
                "have data."
            )
        if np.ptp(logs) < _COPIED:
            monitor.warn(
                FalseAlarmWarning(
                    "The reference is a copy of the image in the ROI, so the least difference elsewhere counts as a "
                    "change. Choose another date as the reference."
                )
            )
        if roi.covariates:
            design = np.column_stack([layer[valid] for layer in roi.covariates_in(WHOLE)])
            beta = np.linalg.lstsq(design - design.mean(axis=0), logs, rcond=None)[0]
            logs = logs - design @ beta
        return cls(windows, float(np.median(logs)), tuple(beta.tolist()))

    def dates(self, scene: Scene, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the later and the earlier intensity at the later date's gain, and where both are valid."""
        (after, before), valid = scene.intensities(box)
        gain = math.exp(self.level) * self.trend(scene, box)
        before = before * gain
        if self.beta:
            valid &= np.isfinite(gain)
        darkest = max(band.darkest_intensity for band in scene.bands + scene.references)
        if darkest:
            # One floor serves both dates, or the gain would turn ground that is black on both into a change.
            after, before = (np.maximum(date, darkest * np.maximum(gain, 1)) for date in (after, before))
        return after, before, valid

    def planes(self, scene: Scene, box: Box) -> tuple[list[np.ndarray], np.ndarray]:
        after, before, valid = self.dates(scene, box)
        logs = np.log(after / before)
        return [logs], valid & np.isfinite(logs)

    @property
    def gains(self) -> list[float]:
        return [1.0]

    def combine(self, contrasts: list[np.ndarray]) -> np.ndarray:
        return contrasts[0]

    def cell_levels(self, plane: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Return each cell's mean log ratio. Ground is alike where it changed alike, however bright it is."""
        return block_means(plane, speckled(plane, valid), ground.CELL, 0.5)

    def tail_priors(self, spread: float) -> tuple[tails.Prior, tails.Prior]:
        return _TAIL, _TAIL

    def gain_of(self, window_mean: float) -> float:
        return math.exp(window_mean)

    def expected(self, scene: Scene, box: Box) -> np.ndarray:
        return self.dates(scene, box)[1]
