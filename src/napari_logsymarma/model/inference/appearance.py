"""What an ROI looks like, in few enough numbers to save: its histogram and its correlation nearby."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ... import checks
from ...errors import InputError
from ...raster.zeros import HALF_A_GREY_LEVEL
from ..laws.innovations import SCORES, Innovations
from .correlation import autocorrelation

KEY = "appearance"
REACH = 5  # pixels: past the main lobe of speckle that is oversampled three times
LAGS = np.array([(i, j) for i in range(REACH + 1) for j in range(-REACH, REACH + 1) if i > 0 or j > 0])

_TAIL_PIXELS = 20  # their mean excess is known to about a fifth
_ROUNDING = 1e-6  # more than a grey level loses on its way through a log


def _log_quantiles(ordered: np.ndarray) -> np.ndarray:
    """At `SCORES`, from sorted logs. Beyond the ROI's extremes the tails are fitted, and exponential.

    The bright one is so in the values, not in their logs: that is speckle's tail, and it invents no targets.
    """
    quantiles = np.interp(SCORES, special.ndtri((np.arange(ordered.size) + 0.5) / ordered.size), ordered)
    count = min(_TAIL_PIXELS, ordered.size // 2)
    brightest = np.exp(ordered[-count - 1 :] - ordered[-1])
    bright, dark = np.mean(brightest[1:] - brightest[0]), np.mean(ordered[count] - ordered[:count])
    rarity = np.maximum(0, np.log(0.5 / ordered.size) - special.log_ndtr(-SCORES))
    return np.asarray(quantiles + np.log1p(bright * rarity) - dark * rarity[::-1])


def _are_whole(logs: np.ndarray) -> bool:
    values = np.exp(logs[np.abs(logs - np.log(HALF_A_GREY_LEVEL)) > _ROUNDING])
    return bool(np.all(np.abs(values - np.maximum(1, np.rint(values))) < _ROUNDING))


def numbers(record: Any, name: str, count: int, largest: float) -> list[float]:
    """A list of a saved record."""
    values = record.get(name) if isinstance(record, dict) else None
    if not isinstance(values, list) or len(values) != count:
        raise InputError(f"Its entry {name!r} must be a list of {count} numbers.")
    if any(abs(checks.finite_number(f"Each value of its entry {name!r}", value)) > largest for value in values):
        raise InputError(f"The values of its entry {name!r} must lie within ±{largest:g}.")
    return values


@dataclass(frozen=True)
class Appearance:
    """Of the log pixels: quantiles at `SCORES`, and the correlation and the number of pairs at each of `LAGS`."""

    log_quantiles: list[float]
    correlations: list[float]
    pairs: list[float]
    whole_numbers: bool

    @classmethod
    def of(cls, logs: np.ndarray) -> "Appearance":
        """NaN marks a hole."""
        ordered = np.sort(logs[np.isfinite(logs)])
        correlations, pairs = (plane[tuple((LAGS + REACH).T)] for plane in autocorrelation(logs, REACH))
        correlations = np.clip(np.nan_to_num(correlations), -1, 1)
        return cls(_log_quantiles(ordered).tolist(), correlations.tolist(), pairs.tolist(), _are_whole(ordered))

    @classmethod
    def checked(cls, record: Any) -> "Appearance":
        quantiles = numbers(record, "log_quantiles", SCORES.size, np.inf)
        if np.diff(quantiles).min() < -_ROUNDING or quantiles[0] >= quantiles[-1]:
            raise InputError("The values of its entry 'log_quantiles' must rise.")
        if not isinstance(record.get("whole_numbers"), bool):
            raise InputError("Its entry 'whole_numbers' must be true or false.")
        correlations, pairs = numbers(record, "correlations", len(LAGS), 1), numbers(record, "pairs", len(LAGS), np.inf)
        return cls(quantiles, correlations, pairs, record["whole_numbers"])

    @property
    def record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def histogram(self) -> Innovations:
        """The rising function from a normal score to a log pixel."""
        return Innovations(tuple(self.log_quantiles))
