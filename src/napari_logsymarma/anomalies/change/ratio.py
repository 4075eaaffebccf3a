"""The statistic of `change`: a window's mean of the pixels' log ratios.

Whatever both dates show cancels pixel by pixel, so the law is the same on a town as on a lake. A ratio of two window
means would spread more wherever a few bright pixels dominate the window.
"""

import numpy as np

from ...raster import pixels
from ...raster.tiling import Box
from .. import window_kernels
from ..contrast import Measured, Statistic, read_intensities
from ..inputs import Inputs
from ..null import ground
from ..windows import Contrast, Windows

_OFFSET = 32.0  # makes a log ratio positive, as the exact window sums need; e³² is 139 dB


def _shifted(log_ratio: np.ndarray) -> np.ndarray:
    return np.clip(log_ratio, -_OFFSET, _OFFSET) + _OFFSET


def window_means(log_ratio: np.ndarray, kept: np.ndarray, side: int) -> np.ndarray:
    """Over each square's `kept` pixels, and NaN where it has none. A tile gives the same as the whole image."""
    return Contrast.of(_shifted(log_ratio), 0.0, kept, Windows(side)).window - _OFFSET


def speckled(shifted: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Without the pixels that are black on both dates, which would make unchanged ground seem free of noise."""
    return kept & (shifted != _OFFSET)


def cells_of(shifted: np.ndarray, kept: np.ndarray) -> ground.Cells:
    """Of `Measured.intensities`, so that ground is alike where it changed alike, however bright it is."""
    return ground.Cells.of(np.exp(window_kernels.cell_means(shifted, speckled(shifted, kept), ground.CELL) - _OFFSET))


class LogRatio(Statistic):
    """`level` is the log gain from the reference to the image, and `beta` the covariates' effect on it."""

    @property
    def levels(self) -> list[float]:
        return [0.0]

    def of_ratios(self, ratios: list[np.ndarray]) -> np.ndarray:
        return ratios[0] - _OFFSET

    def dates(self, inputs: Inputs, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The later and the earlier intensity at one gain, and where to use them."""
        (after, before), kept = read_intensities(inputs, box, ())
        gain = np.exp(self.level)
        if self.beta:
            gain = gain * np.exp(np.einsum("k,kij->ij", self.beta, inputs.covariates_in(box)))
            kept &= np.isfinite(gain)
        before = before * gain
        if not inputs.floor:
            return after, before, kept
        # One floor for both, or the gain would turn ground that is black on both dates into a change.
        floor = pixels.convert(np.array(inputs.floor), inputs.units, "intensity") * np.maximum(gain, 1)
        return np.maximum(after, floor), np.maximum(before, floor), kept

    def measure(self, inputs: Inputs, box: Box) -> Measured:
        after, before, kept = self.dates(inputs, box)
        shifted = _shifted(np.log(after / before))
        means = Contrast.of(shifted, 0.0, kept, self.windows)
        return Measured(self.of_ratios([means.window]), kept, [shifted], [means])
