"""From a score to a mask."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..errors import InputError
from .cleanup import Steps, clean, parse_steps

SIDES = ("bright", "dark", "both")
LOWEST_PFA = 1e-12


@dataclass(frozen=True)
class Rule:
    """All that turns a score into a mask."""

    pfa: float
    side: str
    cleanup: Steps = ()
    min_area: int = 1
    max_area: int | None = None
    limit: float | None = None

    def __post_init__(self) -> None:
        if not LOWEST_PFA <= checks.probability("pfa", self.pfa) <= 0.1:
            raise InputError(f"pfa must lie between {LOWEST_PFA:g} and 0.1, not {self.pfa:g}.")
        checks.one_of("side", self.side, SIDES)
        object.__setattr__(self, "cleanup", parse_steps(self.cleanup))
        checks.whole_number("min_area", self.min_area, 0)
        if self.max_area is not None:
            checks.whole_number("max_area", self.max_area, max(1, self.min_area))
        if self.limit is not None and checks.finite_number("limit", self.limit) <= 0:
            raise InputError(f"limit must be positive, not {self.limit:g}.")

    @property
    def threshold(self) -> float:
        return self.limit or float(-special.ndtri(self.pfa / (2 if self.side == "both" else 1)))

    @property
    def rate(self) -> float:
        """The chance that a background pixel is flagged; with `limit`, the most that four right models would flag."""
        return self.pfa if self.limit is None else float((8 if self.side == "both" else 4) * special.ndtr(-self.limit))

    @property
    def limits_area(self) -> bool:
        return self.min_area > 1 or self.max_area is not None

    def flag(self, score: np.ndarray) -> np.ndarray:
        if self.side == "dark":
            return score <= -self.threshold
        return (score if self.side == "bright" else np.abs(score)) >= self.threshold

    def cleaned(self, score: np.ndarray) -> np.ndarray:
        return clean(self.flag(score), self.cleanup) & ~np.isnan(score) if self.cleanup else self.flag(score)

    def keeps(self, area: Any) -> np.ndarray:
        return np.asarray((area >= self.min_area) & (area <= (self.max_area or np.inf)))
