"""`detect`: fit the background in an ROI, and flag what does not belong to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError
from ..model.inference.results import Fit, documented
from ..model.laws import families
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Order
from ..raster import tiling
from ..raster.region import Region
from ..raster.zeros import ZEROS
from . import calibration, objects
from .inputs import Inputs
from .rule import Rule
from .survey import Survey, survey
from .windows import Windows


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
        return labels, objects.sums(labels, count, self.score, self._inputs)

    def __repr__(self) -> str:
        return f"<Detection on {self.score.shape[0]}×{self.score.shape[1]} pixels, threshold {self.threshold:.2f}>"


@dataclass(frozen=True, eq=False, repr=False)
class LazyDetection(Detection):
    """Of a large scene. The rasters are dask arrays, and the first use of the mask or the objects makes one pass."""

    tiles: tiling.Tiled = field(kw_only=True)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.tiles, self._inputs, self._rule)

    @cached_property
    def mask(self) -> Any:
        return tiling.as_dask(self.survey.mask)

    @cached_property
    def objects(self) -> pd.DataFrame:
        return objects.measure(self.survey.totals)

    @cached_property
    def _n_tested(self) -> int:
        return self.survey.n_tested


def _score_tile(detector: calibration.Detector, units: str, floor: float, rasters: list[Any]) -> np.ndarray:
    image, reference, search, *covariates = rasters
    return detector.score(Inputs(image, units, reference, search, tuple(covariates), floor), np.s_[:, :])


def with_rule(found: Detection, rule: Rule) -> Detection:
    return replace(found, _rule=rule)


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
        A dask array gives lazy results, as does any other lazy array of over 32 million pixels.
    roi : boolean array (H, W), Fit or Model
        Ordinary background, or a fit or saved model of it. Without residuals, its law sets the thresholds.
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
    family
        The residual chart's law, and the one that is tried first for clutter with heavy tails.
    limit
        For the residual chart, a fixed control limit (3 in the paper) in place of `pfa`.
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
    checks.one_of("zeros", zeros, ZEROS)
    order = None if order is None else Order.parse(order)
    settings = calibration.Method(method, windows, order, families.family(family), not limit, zeros, seed)
    inputs = Inputs.checked(image, units, reference, mask, covariates)

    with monitor.stage(0.0, 0.3), np.errstate(all="ignore"):
        if isinstance(roi, Model | Fit):
            model = documented(roi)
            detector, inputs = calibration.from_model(inputs, model, settings)
        else:
            detector, inputs = calibration.from_roi(inputs, Region.of(roi, inputs.shape, "The ROI"), settings)
    rasters = (inputs.image, inputs.reference, inputs.search, *inputs.covariates)
    tiled = tiling.Tiled(
        partial(_score_tile, detector, inputs.units, inputs.floor), rasters, detector.overlap, np.float32
    )
    if tiling.is_lazy(inputs.image):
        return LazyDetection(tiling.as_dask(tiled), _rule=rule, _inputs=inputs, tiles=tiled)
    with monitor.stage(0.3, 1.0):
        score = tiled[:, :]
    found = Detection(score, _rule=rule, _inputs=inputs)
    if found._n_tested == 0:
        monitor.warn(
            FalseAlarmWarning("No pixel could be tested: the search mask is empty, or too small for the ring.")
        )
    return found
