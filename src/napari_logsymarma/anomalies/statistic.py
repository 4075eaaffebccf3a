"""What a test statistic offers to the calibrator. Every statistic is a function of means over sliding windows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..raster.scene import Scene
from ..raster.tiling import Box
from ..raster.window_means import Means
from .null import tails
from .windows import Windows


class Measured(NamedTuple):
    """A statistic over a box, with what it came from."""

    values: np.ndarray
    valid: np.ndarray
    planes: list[np.ndarray]  # the pixels that the windows average
    means: list[Means]  # of each plane, times its gain


@dataclass(frozen=True)
class Statistic(ABC):
    """A test statistic over the sliding windows of a scene of one band."""

    windows: Windows
    level: float = 0.0  # The log of the ROI's intensity, or of its ratio to the earlier date's.
    beta: tuple[float, ...] = ()  # the covariates' effects on that log

    @classmethod
    @abstractmethod
    def of(cls, roi: Scene, windows: Windows) -> "Statistic":
        """Estimate the statistic's level and its covariates' effects in the ROI, which is that scene's mask."""

    @abstractmethod
    def planes(self, scene: Scene, box: Box) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the pixels that the windows average, and where they are valid."""

    @property
    @abstractmethod
    def gains(self) -> list[float]:
        """The factor that brings each plane near 1."""

    @abstractmethod
    def combine(self, contrasts: list[np.ndarray]) -> np.ndarray:
        """Return the statistic, from each plane's window mean over its ring mean."""

    @abstractmethod
    def cell_levels(self, plane: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Return the first plane's level in nepers in each cell, by which one kind of ground is told from another."""

    @abstractmethod
    def tail_priors(self, spread: float) -> tuple[tails.Prior, tails.Prior]:
        """Return what to expect of the dark and the bright tail of a statistic with that standard deviation."""

    def gain_of(self, window_mean: float) -> float:
        """Return the factor by which such a window of the first plane is brighter than `expected`."""
        return window_mean

    @abstractmethod
    def expected(self, scene: Scene, box: Box) -> np.ndarray | float:
        """Return the intensity that ordinary background would have."""

    def trend(self, scene: Scene, box: Box) -> np.ndarray | float:
        """Return the factor by which the covariates change the intensity."""
        return np.exp(np.einsum("k,kij->ij", self.beta, scene.covariates_in(box))) if self.beta else 1.0

    def measure(self, scene: Scene, box: Box) -> Measured:
        """Compute the statistic in that box of the scene."""
        planes, valid = self.planes(scene, box)
        means = [self.windows.means(plane, valid, gain) for plane, gain in zip(planes, self.gains, strict=True)]
        contrasts = [each.window / each.ring if self.windows.ring else each.window for each in means]
        return Measured(self.combine(contrasts), valid, planes, means)
