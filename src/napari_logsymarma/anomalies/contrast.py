"""The statistic of `target` and `region`: the log of a window's mean intensity over its ring's, or over the ROI's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import monitor
from ..errors import InputError
from ..model.fitting.estimation import fit_sample
from ..model.fitting.sample import Sample
from ..model.laws.families import LogNormal
from ..model.links import LINKS
from ..model.order import Order
from ..raster.band import WHOLE
from ..raster.blocks import block_means
from ..raster.scene import Scene
from ..raster.tiling import Box
from .null import ground, tails
from .statistic import Statistic
from .windows import Windows

FEWEST_SHARED_PIXELS = 50  # of the ROI that are valid on both dates

_LEAST_WEIGHT = 0.5  # Dates that look unrelated in the ROI still share their features elsewhere.
_USUAL_SKEW = 0.7  # Prentice's Q over the standard deviation is 1 for gamma speckle, and less with texture.
_LEAST_DOUBT = 0.02  # of Q, where the speckle is so smooth that the prior would otherwise fix it


def _covariate_effects(roi: Scene) -> tuple[float, ...]:
    """Estimate the covariates' effects by least squares on the log intensity.

    The fit also refuses an ROI that is empty, constant or too small.
    """
    (band,) = roi.bands
    if band.is_clipped and not roi.covariates:  # A sea that is all zeros is constant, and still a background.
        return ()
    sample = Sample.gather(band.read(WHOLE, "intensity"), roi.mask, roi.covariates, LINKS["log"], "intensity")
    with monitor.without_progress():
        beta = fit_sample(sample, Order(0, 0), LogNormal()).model.coefficients.beta
    if sample.saturation is not None:
        monitor.warn(sample.saturation)
    return tuple(beta.tolist())


@dataclass(frozen=True)
class Contrast(Statistic):
    """The log contrast of a window, less what an earlier date explains of it, if there is one."""

    reference_level: float | None = None  # The log intensity of the earlier date in the ROI, if there is one.
    reference_weight: float = 1.0  # the slope of the image's log contrast on the earlier date's, in the ROI

    @classmethod
    def of(cls, roi: Scene, windows: Windows) -> "Contrast":
        """Estimate in the ROI the level, the covariates' effects and, with a reference, its level and weight."""
        plain = cls(Windows(windows.window), 0.0, _covariate_effects(roi))
        planes, valid = plain.planes(roi, WHOLE)
        if roi.references and np.count_nonzero(valid) < FEWEST_SHARED_PIXELS:
            raise InputError(
                "The reference has too few valid pixels in the ROI. Move the ROI to where both images have data."
            )
        medians = [float(np.median(plane[valid])) for plane in planes]
        if not roi.references:
            return replace(plain, windows=windows, level=math.log(medians[0]))
        logs = [
            np.log(plain.windows.means(plane, valid, 1 / median).window[valid])
            for plane, median in zip(planes, medians, strict=True)
        ]
        covariance = np.cov(logs, bias=True)
        if not covariance[1, 1] > 1e-8:
            raise InputError(
                "The reference is constant in the ROI, or the ROI is too small to compare the two images in."
            )
        if covariance[0, 1] > 0.99999 * math.sqrt(covariance[0, 0] * covariance[1, 1]):
            raise InputError("The reference is the image itself in the ROI. Choose another date as the reference.")
        # The levels are those of the median window, so that an ordinary window of the reference explains nothing.
        level = math.log(medians[0]) + float(np.median(logs[0]))
        reference_level = math.log(medians[1]) + float(np.median(logs[1]))
        weight = float(np.clip(covariance[0, 1] / covariance[1, 1], _LEAST_WEIGHT, 1))
        return cls(windows, level, plain.beta, reference_level, weight)

    def planes(self, scene: Scene, box: Box) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the image's intensity, and the reference's if there is one, with the covariates' effect removed."""
        planes, valid = scene.intensities(box)
        if not self.beta:
            return planes, valid
        trend = self.trend(scene, box)
        return [plane / trend for plane in planes], valid & (trend > 0) & (trend < np.inf)

    @property
    def gains(self) -> list[float]:
        return [math.exp(-level) for level in (self.level, self.reference_level) if level is not None]

    def combine(self, contrasts: list[np.ndarray]) -> np.ndarray:
        if self.reference_level is None:
            return np.log(contrasts[0])
        # The earlier contrast is partly speckle, so it counts by its weight. A feature of both dates counts in full.
        later, earlier = contrasts
        weight = self.reference_weight
        partly = np.log(later / (1 - weight + weight * earlier))
        fully = np.log(later / earlier)
        # A bright feature fills few of the window's pixels, so it varies more between dates than clutter does.
        spread = 1 + np.log(np.maximum(np.minimum(later, earlier), 1))
        return np.where(np.abs(partly) < np.abs(fully), partly, fully) / spread

    def cell_levels(self, plane: np.ndarray, valid: np.ndarray) -> np.ndarray:
        return np.log(block_means(plane, valid, ground.CELL, 0.5))

    def tail_priors(self, spread: float) -> tuple[tails.Prior, tails.Prior]:
        """Return the priors of the dark and the bright tail, which are near those of gamma speckle.

        The bright tail is no heavier than log-normal, so that a few faint targets cannot raise the threshold.
        """
        skew = _USUAL_SKEW * spread
        doubt = skew / 2 + _LEAST_DOUBT
        return tails.Prior(-skew, doubt), tails.Prior(skew, doubt, 0.0)

    def expected(self, scene: Scene, box: Box) -> np.ndarray | float:
        return math.exp(self.level) * self.trend(scene, box)
