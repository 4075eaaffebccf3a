"""The `region` and `target` methods: a window's mean intensity against the ROI's level, or against a ring."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import monitor, parallel
from ..raster.tiling import Box
from . import window_kernels
from .inputs import Inputs
from .null.clumps import Clumps
from .null.tails import Scale
from .windows import Contrast, Windows


class Reference(NamedTuple):
    """How a reference image enters the expected level."""

    level: float  # its log intensity in the ROI
    weight: float

    def explained(self, ratio: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """The log of `ratio` over what the reference predicts.

        Its contrast is partly speckle, so it counts by `weight`; but a feature that both dates show counts in full.
        """
        partly, fully = np.log(ratio / (1 - self.weight + self.weight * earlier)), np.log(ratio / earlier)
        # A bright feature fills few of the window's pixels, so it varies more between dates than clutter does.
        unsteadiness = 1 + np.log(np.maximum(np.minimum(ratio, earlier), 1))
        return np.where(np.abs(partly) < np.abs(fully), partly, fully) / unsteadiness


class Measured(NamedTuple):
    """The statistic over a box, with what it came from."""

    values: np.ndarray
    kept: np.ndarray
    intensities: list[np.ndarray]  # the image's, and the reference's if there is one
    contrasts: list[Contrast]


def read_intensities(inputs: Inputs, box: Box, beta: tuple[float, ...]) -> tuple[list[np.ndarray], np.ndarray]:
    """The image's intensity, and the reference's if there is one, free of the covariates; and where to use them."""
    rasters = [inputs.image] if inputs.reference is None else [inputs.image, inputs.reference]
    intensities = [np.require(inputs.values(raster, box, "intensity"), requirements=["C", "W"]) for raster in rasters]
    if beta:
        trend = np.exp(-np.einsum("k,kij->ij", beta, inputs.covariates_in(box)))
        intensities = [intensity * trend for intensity in intensities]
    searched = inputs.searched(box)
    kept = np.ones(intensities[0].shape, dtype=bool) if searched is None else np.ascontiguousarray(searched)
    for intensity in intensities:
        kept &= (intensity > 0) & (intensity < np.inf)
    return intensities, kept


class Statistic(NamedTuple):
    """The log contrast."""

    windows: Windows
    level: float  # the ROI's log intensity
    beta: tuple[float, ...] = ()
    reference: Reference | None = None

    @property
    def levels(self) -> list[float]:
        return [self.level] if self.reference is None else [self.level, self.reference.level]

    def of_ratios(self, ratios: list[np.ndarray]) -> np.ndarray:
        return np.log(ratios[0]) if self.reference is None else self.reference.explained(*ratios)

    def measure(self, inputs: Inputs, box: Box) -> Measured:
        intensities, kept = read_intensities(inputs, box, self.beta)
        contrasts = [Contrast.of(*pair, kept, self.windows) for pair in zip(intensities, self.levels, strict=True)]
        return Measured(self.of_ratios([each.ratio for each in contrasts]), kept, intensities, contrasts)


def square_variance(side: int, correlation: np.ndarray) -> float:
    """Of a square's mean, relative to one pixel's."""
    reach = len(correlation) // 2
    overlaps = np.maximum(side - np.abs(np.arange(-reach, reach + 1)), 0) / side**2
    return float(overlaps @ correlation @ overlaps)


@dataclass(frozen=True, eq=False)
class ContrastDetector:
    """The statistic with its law. A window that is cut is read between the two squares nearest to it in variance."""

    statistic: Statistic
    variances: np.ndarray  # of the window's mean, then of ever smaller squares'
    quantiles: np.ndarray  # one row per variance
    correlation: np.ndarray  # of the pixels, over all lags within a window
    clumps: Clumps

    @property
    def overlap(self) -> int:
        return self.statistic.windows.overlap

    @cached_property
    def _lookup(self) -> tuple[float, np.ndarray, Scale]:
        windows, variances = self.statistic.windows, self.variances
        of_ring = variances[0] * min(windows.window**2 / windows.ring_pixels, 0.25) if windows.ring else 0.0
        return of_ring, variances + of_ring, Scale.of(self.quantiles)

    def score(self, inputs: Inputs, box: Box) -> np.ndarray:
        return self.score_measured(self.statistic.measure(inputs, box))

    def score_measured(self, measured: Measured) -> np.ndarray:
        (of_ring, variances, scale), own = self._lookup, measured.contrasts[0]
        geometry = (measured.kept, own.in_window, own.ring_share, self.correlation, of_ring, variances)
        score = np.empty(measured.values.shape, dtype=np.float32)
        fill = partial(window_kernels.window_scores, measured.values, *geometry, *scale, score)
        with monitor.without_progress():
            parallel.each(fill, parallel.row_spans(score.shape))
        return score
