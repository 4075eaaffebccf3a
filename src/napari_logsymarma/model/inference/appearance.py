"""What an ROI looks like, in few enough numbers to save: its histogram and its correlation nearby."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...raster.zeros import HALF_A_GREY_LEVEL
from ..laws.innovations import SCORES, Innovations
from .correlation import autocorrelation

KEY = "appearance"
REACH = 5  # pixels: past the main lobe of speckle that is oversampled three times
LAGS = np.array([(i, j) for i in range(REACH + 1) for j in range(-REACH, REACH + 1) if i > 0 or j > 0])

_TAIL_PIXELS = 20  # their mean excess is known to about a fifth
_WHITE = 255.0
_ROUNDING = 1e-6  # more than a grey level loses on its way through a log


def _log_quantiles(ordered: np.ndarray) -> np.ndarray:
    """Return the quantiles of sorted logs at `SCORES`. Beyond the ROI's extremes the tails are fitted exponentials.

    The bright one is so in the values, not in their logs: that is speckle's tail, and it invents no targets.
    """
    quantiles = np.interp(SCORES, special.ndtri((np.arange(ordered.size) + 0.5) / ordered.size), ordered)
    count = min(_TAIL_PIXELS, ordered.size // 2)
    brightest = np.exp(ordered[-count - 1 :] - ordered[-1])
    bright = np.mean(brightest[1:] - brightest[0])
    dark = np.mean(ordered[count] - ordered[:count])
    rarity = np.maximum(0, np.log(0.5 / ordered.size) - special.log_ndtr(-SCORES))
    return np.asarray(quantiles + np.log1p(bright * rarity) - dark * rarity[::-1])


def _are_whole(logs: np.ndarray) -> bool:
    """Return whether these are the logs of whole numbers, apart from any that stand for a dark 0."""
    values = np.exp(logs[np.abs(logs - np.log(HALF_A_GREY_LEVEL)) > _ROUNDING])
    return bool(np.all(np.abs(values - np.maximum(1, np.rint(values))) < _ROUNDING))


@dataclass(frozen=True)
class Appearance:
    """The log pixels' quantiles at `SCORES`, and their correlation and number of pairs at each of `LAGS`."""

    log_quantiles: list[float]
    correlations: list[float]
    pairs: list[float]
    whole_numbers: bool
    floor: float = 0.0  # the value that stands for a dark 0, if the ROI has any
    ceiling: float | None = None  # of grey levels

    @classmethod
    def of(cls, logs: np.ndarray, floor: float = 0.0) -> "Appearance":
        """Measure an image of log pixels, in which NaN marks a hole."""
        ordered = np.sort(logs[np.isfinite(logs)])
        correlation_plane, pair_plane = autocorrelation(logs, REACH)
        at_lags = tuple((LAGS + REACH).T)
        correlations = np.clip(np.nan_to_num(correlation_plane[at_lags]), -1, 1)
        pairs = pair_plane[at_lags]
        are_whole = _are_whole(ordered)
        has_zeros = floor > 0 and ordered[0] < np.log(floor) + _ROUNDING
        ceiling = _WHITE if are_whole and ordered[-1] < np.log(_WHITE) + _ROUNDING else None
        quantiles = _log_quantiles(ordered).tolist()
        return cls(quantiles, correlations.tolist(), pairs.tolist(), are_whole, floor if has_zeros else 0.0, ceiling)

    @property
    def record(self) -> dict[str, Any]:
        """The entry for a model's metadata, which `textures.records` reads."""
        return {
            "log_quantiles": self.log_quantiles,
            "correlations": self.correlations,
            "pairs": self.pairs,
            "whole_numbers": self.whole_numbers,
            "floor": self.floor,
            "ceiling": self.ceiling,
        }

    @cached_property
    def histogram(self) -> Innovations:
        """The rising function from a normal score to a log pixel."""
        return Innovations(tuple(self.log_quantiles))
