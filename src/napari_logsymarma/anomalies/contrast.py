"""The `region` and `target` methods: a window's mean intensity against the ROI's level, or against a ring."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import tails, window_kernels
from .inputs import Inputs
from .windows import Means, Windows

# On the second pass, a pixel is left out of the rings from this score on, or from this contrast if that is lower.
_TARGET_SCORE, _TARGET_CONTRAST = 3.1, math.log(4)


class Reference(NamedTuple):
    """How a reference image enters the expected level."""

    level: float  # its log intensity in the ROI
    weight: float
    noise: float  # the spread of its log contrast in the ROI

    def expected(self, contrast: np.ndarray) -> np.ndarray:
        """Log contrast that speckle could explain counts by `weight`; a clear feature counts in full."""
        return contrast * (1 - (1 - self.weight) * np.exp(-0.5 * (contrast / (3 * self.noise)) ** 2))


class Roughness(NamedTuple):
    """Real clutter is rougher in some places than in the ROI, and those places raise most false alarms."""

    typical: float
    knee: float  # the log contrast beyond which the discount grows no more, so that clear targets stay clear

    def discounted(self, contrast: np.ndarray, roughness: np.ndarray, ring_share: np.ndarray) -> np.ndarray:
        factor = np.clip(1 + (roughness / self.typical - 1) * ring_share, 0.9, 1.4)
        np.copyto(factor, 1, where=np.isnan(factor))
        return contrast - (1 - 1 / factor) * np.clip(contrast, -self.knee, self.knee)


def read_intensities(inputs: Inputs, box: tuple[slice, slice], beta: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The image's intensity, and the reference's if there is one, free of the covariates; and where to use them."""
    rasters = [inputs.image] if inputs.reference is None else [inputs.image, inputs.reference]
    intensities = [np.require(inputs.values(raster, box, "intensity"), requirements=["C", "W"]) for raster in rasters]
    if beta.size:
        trend = np.exp(-np.einsum("k,kij->ij", beta, inputs.covariates_in(box)))
        intensities = [intensity * trend for intensity in intensities]
    searched = inputs.searched(box)
    kept = np.ones(intensities[0].shape, dtype=bool) if searched is None else np.ascontiguousarray(searched)
    for intensity in intensities:
        kept &= (intensity > 0) & (intensity < np.inf)
    return intensities, kept


@dataclass(frozen=True, eq=False)
class ContrastDetector:
    windows: Windows
    level: float
    beta: np.ndarray
    reference: Reference | None
    correlation: np.ndarray
    ring_variance: float
    variances: np.ndarray  # of the statistic in ever smaller windows, one per row of the scale
    scale: tails.Scale
    footprint: float  # pixels per independent score
    roughness: Roughness | None = None

    @property
    def overlap(self) -> int:
        """How far a pixel's score reaches: one ring for each pass."""
        return 3 * self.windows.pad if self.windows.ring else self.windows.pad

    def standardised(self, mean: float, spread: float) -> "ContrastDetector":
        return replace(self, scale=self.scale.standardised(mean, spread))

    def with_roughness_of(self, inputs: Inputs, box: tuple[slice, slice]) -> "ContrastDetector":
        """Measure what is typical in a real ROI, if it is large enough to hold rings."""
        if self.roughness is None:
            return self
        intensities, kept = read_intensities(inputs, box, self.beta)
        (means,) = self.means(intensities, [self.level], kept)
        measured = np.asarray(means.roughness)[kept & (means.ring_share > 0.5)]
        measured = measured[measured > 0]
        if measured.size < 500:
            return self
        return replace(self, roughness=self.roughness._replace(typical=float(np.median(measured))))

    def score(self, inputs: Inputs, box: tuple[slice, slice]) -> np.ndarray:
        intensities, kept = read_intensities(inputs, box, self.beta)
        means = self.means(intensities, [self.level, *([self.reference.level] if self.reference else [])], kept)
        geometry = (kept, means[0].in_window, means[0].ring_share, self.correlation, self.ring_variance, self.variances)
        return window_kernels.window_scores(self._statistic(means), *geometry, *self.scale)

    def means(self, intensities: list[np.ndarray], levels: list[float], kept: np.ndarray) -> list[Means]:
        means = [Means.of(*pair, kept, self.windows) for pair in zip(intensities, levels, strict=True)]
        if not self.windows.ring:
            return means
        position = np.interp(_TARGET_SCORE, self.scale.scores[0], np.arange(self.scale.scores.shape[1]))
        limit = np.float32(min(self.scale.first + position * self.scale.step, _TARGET_CONTRAST))

        def with_rings_of(clutter: np.ndarray) -> list[Means]:
            parts = zip(means, intensities, levels, strict=True)
            return [first.with_ring_of(intensity, level, clutter, self.windows) for first, intensity, level in parts]

        # A second pass without the targets, or a long ship and its neighbours would hide each other.
        clutter = kept & ~(self._contrast(means) > limit)
        second = with_rings_of(clutter)
        # Where a target had swamped the ring, its dimmer fringe only shows now.
        swamped = second[0].around < 0.5 * means[0].around
        if not np.any(swamped):
            return second
        return with_rings_of(clutter & ~(swamped & (self._contrast(second) > limit)))

    def _contrast(self, means: list[Means]) -> np.ndarray:
        own = means[0].log_contrast
        return own if self.reference is None else own - self.reference.expected(means[1].log_contrast)

    def _statistic(self, means: list[Means]) -> np.ndarray:
        if self.roughness is None or means[0].roughness is None:
            return self._contrast(means)
        return self.roughness.discounted(self._contrast(means), means[0].roughness, means[0].ring_share)
