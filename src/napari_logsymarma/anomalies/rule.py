"""The rule that turns a score into a mask: a threshold, a side, an outline, a clean-up and limits on area."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..choices import OUTLINES, SIDES
from ..errors import InputError
from .null.clumps import Clumps
from .shapes.cleanup import Steps, parse_steps

DEFAULT_PFA, LOWEST_PFA, HIGHEST_PFA = 1e-5, 1e-12, 0.1
LEAST_STEP_DB, MOST_STEP_DB = 0.5, 100
_HIGHEST_PFA_FOR_OBJECTS = 0.01  # Above this rate false objects merge, and their number falls again.


@dataclass(frozen=True)
class Rule:
    """The settings that turn a score into a mask."""

    pfa: float
    side: str
    cleanup: Steps = ()
    min_area: int = 1
    max_area: int | None = None
    limit: float | None = None
    outline: str = "window"
    false_objects: float | None = None  # in place of `pfa`, until `for_image` turns it into one
    step_db: float | None = None  # of a change, if it is set by hand

    def __post_init__(self) -> None:
        if not LOWEST_PFA <= checks.probability("pfa", self.pfa) <= HIGHEST_PFA:
            raise InputError(f"pfa must lie between {LOWEST_PFA:g} and {HIGHEST_PFA:g}, not {self.pfa:g}.")
        checks.one_of("side", self.side, SIDES)
        checks.one_of("outline", self.outline, OUTLINES)
        object.__setattr__(self, "cleanup", parse_steps(self.cleanup))
        checks.whole_number("min_area", self.min_area, 0)
        if self.max_area is not None:
            checks.whole_number("max_area", self.max_area, max(1, self.min_area))
        if self.limit is not None and checks.finite_number("limit", self.limit) <= 0:
            raise InputError(f"limit must be positive, not {self.limit:g}.")
        if self.false_objects is not None and checks.finite_number("false_objects", self.false_objects) <= 0:
            raise InputError(f"false_objects must be positive, not {self.false_objects:g}.")
        if (
            self.step_db is not None
            and not LEAST_STEP_DB <= checks.finite_number("step_db", self.step_db) <= MOST_STEP_DB
        ):
            raise InputError(
                f"step_db must lie between {LEAST_STEP_DB:g} and {MOST_STEP_DB:g}, not {self.step_db:g}. It is the "
                "size of the change, whether that is brighter or darker."
            )
        if self.false_objects is not None and self.limit is not None:
            raise InputError("The chart's fixed limit has no calibrated rate. Give limit or false_objects, not both.")

    @classmethod
    def asked(
        cls, pfa: float | None, false_objects: float | None, *settings: Any, step_db: float | None = None
    ) -> "Rule":
        """Return the rule for the arguments of `detect`. `settings` are the fields from `side` to `outline`."""
        if pfa is not None and false_objects is not None:
            raise InputError("pfa and false_objects both set the threshold. Give one of them.")
        rule = cls(DEFAULT_PFA if pfa is None else pfa, *settings)
        return replace(rule, false_objects=false_objects, step_db=step_db)

    @property
    def signs(self) -> tuple[int, ...]:
        """The signs of the scores that are flagged: +1 for bright and −1 for dark."""
        return {"bright": (1,), "dark": (-1,), "both": (1, -1)}[self.side]

    @property
    def n_sides(self) -> int:
        return len(self.signs)

    def for_image(self, clumps: Clumps, n_pixels: int) -> "Rule":
        """Return the rule with the `pfa` at which that many pixels of background give `false_objects`."""
        assert self.false_objects is not None
        lowest, highest = -special.ndtri(np.divide([_HIGHEST_PFA_FOR_OBJECTS, LOWEST_PFA], self.n_sides))
        objects_per_pixel = self.false_objects / self.n_sides / max(n_pixels, 1)
        score = clumps.score_for(objects_per_pixel, lowest, highest)
        return replace(self, pfa=max(LOWEST_PFA, self.n_sides * float(special.ndtr(-score))))

    @property
    def threshold(self) -> float:
        if self.limit is not None:
            return self.limit
        return float(-special.ndtri(self.pfa / self.n_sides))

    @property
    def rate(self) -> float:
        """The chance that a background pixel is flagged; with `limit`, an upper bound on it for four correct models."""
        if self.limit is None:
            return self.pfa
        return float(4 * self.n_sides * special.ndtr(-self.limit))

    @property
    def limits_area(self) -> bool:
        return self.min_area > 1 or self.max_area is not None

    def flag(self, score: np.ndarray) -> np.ndarray:
        """Return where the score reaches the threshold, on the rule's side."""
        if self.side == "dark":
            return score <= -self.threshold
        if self.side == "bright":
            return score >= self.threshold
        return np.abs(score) >= self.threshold

    def keeps(self, area: Any) -> np.ndarray:
        """Return whether each area lies within the limits."""
        return np.asarray((area >= self.min_area) & (area <= (self.max_area or np.inf)))
