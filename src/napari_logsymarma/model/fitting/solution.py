"""A likelihood with the point at which it is highest: all that a fit remembers of its ROI."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..order import Coefficients
from ..recursion import map_strips
from .likelihood import Likelihood
from .sample import Sample


class Solution(NamedTuple):
    likelihood: Likelihood
    theta: np.ndarray

    @property
    def sample(self) -> Sample:
        return self.likelihood.sample

    @property
    def coefficients(self) -> Coefficients:
        """The coefficients, with α for the centred sample."""
        return self.likelihood.coefficients(self.theta)

    def part(self, n_pixels: int) -> "Solution":
        """Return the same estimates on a compact piece of the ROI."""
        return self.on(self.sample.part(n_pixels))

    def on(self, sample: Sample) -> "Solution":
        """Return the same estimates on another sample."""
        return Solution(replace(self.likelihood, sample=sample), self.theta)

    def log_ratios(self) -> np.ndarray:
        """Return log(t/η) over the ROI's box, and NaN at unused pixels."""
        link = self.sample.link
        return map_strips(self.sample, self.coefficients, lambda strip: link.log_ratio(strip.y, strip.error))

    def pixels(self) -> np.ndarray:
        """Return the modelled values over the ROI's box, and NaN outside the ROI."""
        sample = self.sample
        return np.where(sample.valid, sample.link.inverse(sample.y + sample.y_centre), np.nan)

    def medians(self) -> np.ndarray:
        """Return the fitted medians over the ROI's box, and NaN at unused pixels."""
        link, centre = self.sample.link, self.sample.y_centre
        factor = math.exp(self.likelihood.law.median / self.likelihood.precision(self.theta))
        return map_strips(
            self.sample, self.coefficients, lambda strip: link.inverse(strip.y - strip.error + centre, factor)
        )

    def z(self) -> np.ndarray:
        """Return the standardised innovations log(t/η)/√φ over the ROI's box, and NaN at unused pixels."""
        return self.log_ratios() * self.likelihood.precision(self.theta)
