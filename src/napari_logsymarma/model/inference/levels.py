"""The residuals against the fitted level: is the median a median, and the spread the same, at every level?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .descriptive import ChiSquareTest

_GROUPS = 10
_DIGITS = 12  # beyond which medians differ only by rounding


class LevelGroups(NamedTuple):
    """One value for each tenth of the pixels, from the lowest fitted medians to the highest."""

    median: np.ndarray  # the middle one of the fitted medians
    pixels: np.ndarray
    above: np.ndarray  # the share of pixels that lie above their median
    spread: np.ndarray  # the standard deviation of the quantile residuals

    @classmethod
    def of(cls, medians: np.ndarray, residuals: np.ndarray) -> "LevelGroups":
        """Group the pixels. Equal medians stay together, so a constant model has a single group."""
        medians = medians[0] * np.round(medians / medians[0], _DIGITS)
        quantiles = np.quantile(medians, np.linspace(0, 1, 2 * _GROUPS + 1))
        group = np.searchsorted(quantiles[2:-1:2], medians)
        counts = np.bincount(group, minlength=_GROUPS)
        is_filled = counts > 0

        def mean_of(values: np.ndarray) -> np.ndarray:
            return np.bincount(group, values, _GROUPS)[is_filled] / counts[is_filled]

        variance = np.maximum(mean_of(residuals**2) - mean_of(residuals) ** 2, 0)
        return cls(quantiles[1::2][is_filled], counts[is_filled], mean_of(residuals > 0), np.sqrt(variance))

    @property
    def std_error(self) -> np.ndarray:
        """The standard error of `above`. Under the model each pixel is a fair coin, whatever its neighbours were."""
        return 0.5 / np.sqrt(self.pixels)

    def test(self) -> ChiSquareTest:
        """Test that half of every group lies above. The intercept takes up about one degree of freedom."""
        return ChiSquareTest.of(np.sum(((self.above - 0.5) / self.std_error) ** 2), max(1, len(self.pixels) - 1))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._asdict() | {"std_error": self.std_error})
