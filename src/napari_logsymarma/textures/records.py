"""What a saved model's metadata holds for drawing textures. The format is described in docs/reference/files.md."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field

from ..model.inference import appearance
from ..model.inference.appearance import LAGS, Appearance
from ..model.laws.innovations import SCORES
from ..model.model import Model
from ..records import Finite, Positive, Record, require

MATCHING_KEY = "matching"
LARGEST_TILT = 20.0  # far beyond any fit, and short of overflow

_ROUNDING = 1e-6  # by which neighbouring quantiles may be out of order


def _numbers(count: int, largest: float = np.inf) -> AfterValidator:
    def check(values: list[float]) -> list[float]:
        require(len(values) == count, f"It must be a list of {count} numbers.")
        require(max(map(abs, values)) <= largest, f"Its values must lie within ±{largest:g}.")
        return values

    return AfterValidator(check)


def _rising(values: list[float]) -> list[float]:
    require(np.diff(values).min() >= -_ROUNDING and values[0] < values[-1], "Its values must rise.")
    return values


class AppearanceRecord(Record):
    log_quantiles: Annotated[list[Finite], _numbers(SCORES.size), AfterValidator(_rising)]
    correlations: Annotated[list[Finite], _numbers(len(LAGS), 1)]
    pairs: Annotated[list[Finite], _numbers(len(LAGS))]
    whole_numbers: bool
    floor: Annotated[Finite, Field(ge=0)] = 0.0
    ceiling: Positive | None = None


def appearance_of(model: Model) -> Appearance:
    """Return the histogram and the correlations of the ROI that the model was fitted to."""
    record = AppearanceRecord.read(model.metadata.get(appearance.KEY), appearance.KEY)
    return Appearance(**dict(record))


class MatchingRecord(Record):
    """The filter's `tilt`, the `fading` of the model's memory, and the `level` and `spread` that the model had."""

    tilt: Annotated[list[Finite], _numbers(len(LAGS), LARGEST_TILT)]
    fading: Annotated[float, Field(gt=0, le=1)]
    level: Finite
    spread: Positive

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls.read(model.metadata[MATCHING_KEY], MATCHING_KEY)
