"""`detect`: fit the background in an ROI, and flag what does not belong to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError
from ..model import families
from ..model.law import Family
from ..model.model import Model
from ..model.order import Order
from ..model.region import Region
from . import calibration, objects
from .cleanup import Steps, clean, parse_steps
from .inputs import Inputs
from .tiling import map_tiles
from .windows import Windows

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


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """The result of `detect`. All but the score is worked out on first use.

    Attributes
    ----------
    score
        Standard normal on ordinary background, positive where bright, and NaN where nothing could be tested.
    flagged, mask
        Where the score passes the threshold, before and after the clean-up.
    objects
        The mask's objects, strongest first: ``row`` and ``column`` of the centroid, ``area``, ``length`` and ``width``
        in pixels, ``orientation`` in degrees anticlockwise from a row, ``peak_score``, and the mean intensity
        ``level_db``.
    expected_false_pixels
        How many pixels would be flagged if all were background.
    """

    score: Any
    _rule: Rule = field(kw_only=True)
    _inputs: Inputs = field(kw_only=True)

    @property
    def threshold(self) -> float:
        return self._rule.threshold

    @cached_property
    def flagged(self) -> Any:
        return self._rule.flag(self.score)

    @cached_property
    def mask(self) -> Any:
        if not self._rule.limits_area:
            return self._cleaned
        labels, totals = self._labelled
        return np.append(False, self._rule.keeps(totals.area))[labels]

    @cached_property
    def objects(self) -> pd.DataFrame:
        totals = self._labelled[1]
        return objects.measure(totals[self._rule.keeps(totals.area)])

    @property
    def expected_false_pixels(self) -> float:
        return self._rule.rate * self._n_tested

    def rethreshold(self, **changes: Any) -> "Detection":
        """The same score under another `pfa`, `side`, `cleanup`, `min_area` or `max_area`. Nothing is refitted."""
        for name in changes:
            checks.one_of("setting", name, ("pfa", "side", "cleanup", "min_area", "max_area"))
        if "pfa" in changes and self._rule.limit is not None:
            raise InputError("This chart has a fixed limit and no calibrated rate. Call detect without limit.")
        return replace(self, _rule=replace(self._rule, **changes))

    @cached_property
    def _n_tested(self) -> int:
        return int(self.score.size - np.count_nonzero(np.isnan(self.score)))

    @cached_property
    def _cleaned(self) -> np.ndarray:
        return self._rule.cleaned(self.score)

    @cached_property
    def _labelled(self) -> tuple[np.ndarray, pd.DataFrame]:
        labels, count = objects.label(self._cleaned)
        intensity = self._inputs.values(self._inputs.image, np.s_[:, :], "intensity")
        return labels, objects.sums(labels, count, self.score, intensity)

    def __repr__(self) -> str:
        return f"<Detection on {self.score.shape[0]}×{self.score.shape[1]} pixels, threshold {self.threshold:.2f}>"


def detect(
    image: Any,
    roi: Any,
    method: str = "target",
    pfa: float = 1e-5,
    side: str = "bright",
    window: int = 5,
    reference: Any = None,
    units: str = "intensity",
    *,
    mask: Any = None,
    guard: int | None = None,
    ring: int | None = None,
    cleanup: Any = None,
    min_area: int = 1,
    max_area: int | None = None,
    order: Any = None,
    family: str | Family = "log-normal",
    covariates: Any = (),
    limit: float | None = None,
    zeros: str = "auto",
    seed: checks.Seed = 0,
) -> Detection:
    """Find what does not belong to the background in `roi`, at a false-alarm rate that holds.

    Parameters
    ----------
    image : array, (H, W)
    roi : boolean array (H, W), or Model
        Ordinary background; or a model of it, whose own law then sets the thresholds.
    method : {"target", "region", "residual"}
        A window's mean intensity against a ring around it; the same against the ROI's level; or the residual chart
        over four rotations.
    pfa
        The chance that a background pixel is flagged, before any clean-up.
    side : {"bright", "dark", "both"}
    window, guard, ring
        Odd sides in pixels. The guard defaults to 4 × window + 1 but at least 21, and the ring to 30 more.
    reference : array (H, W), optional
        An earlier pass on the same grid and in the same units. What it shows too is not flagged.
    units : {"intensity", "amplitude", "db"}
    mask : boolean array (H, W), optional
        Where to search. Other pixels enter no mean and are never flagged.
    cleanup
        ``"vehicles"``, ``"land"``, or steps such as ``[("close", 5), ("open", 3), ("dilate", 3)]``.
    min_area, max_area
        Objects outside these limits, in pixels after the clean-up, are dropped.
    order, covariates
        Of the background's model, as for `fit`. By default BIC chooses the order.
    family, limit
        For the residual chart: its law, and a fixed control limit (3 in the paper) in place of `pfa`.
    zeros : {"auto", "dark", "missing"}
        What a 0 is. "auto" takes it for a dark pixel in 8-bit images and for missing data in others.
    seed
        Of the simulation that sets the thresholds.
    """
    checks.one_of("method", method, calibration.METHODS)
    if limit is not None and method != "residual":
        raise InputError('limit belongs to method="residual". Use pfa with the other methods.')
    rule = Rule(pfa, side, cleanup, min_area, max_area, limit)
    windows = Windows.checked(method, window, guard, ring)
    checks.one_of("zeros", zeros, calibration.ZEROS)
    order = None if order is None else Order.parse(order)
    settings = calibration.Method(method, windows, order, families.family(family), not limit, zeros, seed)
    inputs = Inputs.checked(image, units, reference, mask, covariates)

    with monitor.stage(0.0, 0.3), np.errstate(all="ignore"):
        if isinstance(roi, Model):
            detector, inputs = calibration.from_model(inputs, roi, settings)
        else:
            detector, inputs = calibration.from_roi(inputs, Region.of(roi, inputs.shape, "The ROI"), settings)
    with monitor.stage(0.3, 1.0):
        score = map_tiles(partial(detector.score, inputs), inputs.shape, detector.overlap, np.float32)
    found = Detection(score, _rule=rule, _inputs=inputs)
    if found._n_tested == 0:
        monitor.warn(
            FalseAlarmWarning("No pixel could be tested: the search mask is empty, or too small for the ring.")
        )
    return found
