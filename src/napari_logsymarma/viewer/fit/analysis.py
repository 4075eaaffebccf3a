"""What a click on Fit computes. It runs in a worker and knows no layer or widget."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...anomalies.detection import detect
from ...anomalies.methods import METHODS
from ...anomalies.results import Detection, LazyDetection, with_rule
from ...anomalies.review import REJECTED, Marks, reviewed
from ...anomalies.rule import Rule
from ...anomalies.shapes.sizes import areas_sentence
from ...errors import FalseAlarmWarning, InputError, LogsymarmaWarning, RateWarning
from ...model.fitting.estimation import fit
from ...model.fitting.selection import Selection, select
from ...model.inference.diagnostics import Diagnostics, diagnose
from ...model.inference.features import feature_table
from ...model.inference.results import Fit, solution_of
from ...model.model import Model, tiled_map
from ...raster import pixels, tiling
from ...raster.outlines import Outline, rasterise
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.views import Mapped
from ..layers import pyramids
from .requests import FitRequest, Search


class Fitted(NamedTuple):
    fit: Fit
    selection: Selection | None
    statistics: pd.Series
    checks: Diagnostics


@dataclass(frozen=True)
class Anomalies:
    """`score` and `mask` are arrays, or lists of levels for a huge scene. Where the search failed, `found` is None."""

    search: Search
    rule: Rule
    marks: Marks
    score: Any
    mask: Any  # 1 on the kept objects, and 2 where a change is darker
    warnings: tuple[LogsymarmaWarning, ...]
    found: Detection | None = None  # before the user's marks
    kept: Detection | None = None
    objects: pd.DataFrame | None = None  # in the whole image's pixels, rejected ones included
    doubts: tuple[LogsymarmaWarning, ...] = ()  # about this threshold

    @property
    def change_sentence(self) -> str:
        """How much changed, without the rejected objects. Empty unless dates were compared."""
        if self.found is None or self.objects is None or not METHODS[self.search.method].compares_dates:
            return ""
        return areas_sentence(self.objects[self.objects.status != REJECTED], self.found.steps_db)


@dataclass(frozen=True)
class Analysis:
    request: FitRequest
    model: Model
    fitted: Fitted | None  # None for a loaded model
    roi: Region | None
    extent: Region  # of the maps
    median: Any
    residual: Any
    anomalies: Anomalies

    @property
    def fit(self) -> Fit | None:
        return self.fitted and self.fitted.fit


def _fit(request: FitRequest, roi: Region) -> tuple[Fit, Selection | None]:
    if request.ranked is not None:
        selection, row = request.ranked
        return selection.fit(row), selection
    shared: dict[str, Any] = {"covariates": request.covariates, "link": request.link, "units": request.units}
    shared |= {"zeros": request.search.zeros, "edge": request.edge, "covariance": request.covariance}
    shared["robust"] = request.robust
    if request.family is not None:
        return fit(request.image, request.order, request.family, roi, **shared), None
    selection = select(request.image, roi, request.criterion, **shared)
    return selection.best, selection


def _extent(request: FitRequest, roi: Region | None) -> Region:
    return roi if roi is not None and request.roi_only else Region.whole(request.image.shape)


def _covered(request: FitRequest, roi: Region | None, raster: Any, is_image: bool = False) -> Any:
    """The part of a raster that the layers cover. All of a huge one stays lazy."""
    if raster is None or roi is None or not request.roi_only:
        return raster
    return np.ma.masked_array(roi.crop(raster), ~roi.inside) if is_image else roi.crop(raster)


def threshold(request: FitRequest, extent: Region, earlier: Anomalies, rule: Rule, marks: Marks) -> Anomalies:
    """The same score under another rule, or with other marks."""
    found, doubts = earlier.found, list(earlier.doubts)
    if found is None:
        return replace(earlier, rule=rule, marks=marks)
    if rule != earlier.rule or earlier.kept is None:
        with monitor.collect_warnings() as doubts:
            found = with_rule(found, rule)
    with monitor.stage(0.0, 1.0, "Finding anomalies"), monitor.collect_warnings() as more:
        objects, kept = reviewed(found, marks)
    doubts += more
    is_signed = METHODS[earlier.search.method].compares_dates
    if isinstance(kept, LazyDetection):
        score: Any = pyramids.of_values(kept.score, kept.survey.score_preview.astype(np.float32))
        mask: Any = pyramids.of_mask(kept.survey.mask)
    else:
        score, mask = kept.score, (kept.signed_mask % 3 if is_signed else kept.mask).astype(np.uint8)
    objects = request.sized(objects.assign(row=objects.row + extent.top, column=objects.column + extent.left))
    return Anomalies(earlier.search, rule, marks, score, mask, earlier.warnings, found, kept, objects, tuple(doubts))


def find_anomalies(request: FitRequest, model: Model, roi: Region | None, fitted: Fit | None) -> Anomalies:
    """A search that fails says why, and leaves the fit standing."""
    search, extent = request.search, _extent(request, roi)
    ground = roi if fitted is None else solution_of(fitted).sample.region  # without the outliers that were left out
    is_large = tiling.is_lazy(request.image) and not request.roi_only
    with monitor.collect_warnings() as warnings, monitor.stage(0.0, 0.05 if is_large else 0.9, "Finding anomalies"):
        try:
            area: Any = search.area
            if isinstance(area, tuple):
                area = rasterise(area, request.image.shape, any_size=True).as_raster(request.image.shape)
            found = detect(
                _covered(request, roi, request.image, is_image=True),
                model if ground is None else ground.moved(-extent.top, -extent.left),
                search.method,
                window=search.window,
                reference=_covered(request, roi, search.reference),
                units=request.units,
                mask=_covered(request, roi, None if area is None else Mapped(area, _is_positive)),
                covariates=[_covered(request, roi, layer) for layer in request.covariates],
                zeros=search.zeros,
                reference_units=search.reference_units,
                **({} if ground is None else METHODS[search.method].arguments_from(model)),
            )
        except InputError as error:
            score, mask = np.full((1, 1), np.nan, dtype=np.float32), np.zeros((1, 1), dtype=np.uint8)
            doubt = FalseAlarmWarning(f"No anomalies were searched for. {error}")
            return Anomalies(search, request.rule, request.marks, score, mask, (doubt,))
    lasting = tuple(warning for warning in warnings if not isinstance(warning, RateWarning))
    with monitor.stage(0.05 if is_large else 0.9, 1.0):
        scored = Anomalies(search, request.rule, request.marks, None, None, lasting, found)
        return threshold(request, extent, scored, request.rule, request.marks)


def _is_positive(values: np.ndarray) -> np.ndarray:
    return (values > 0).astype(float)


def _map(model: Model, what: str, image: Any, covariates: list[Any], units: str) -> Any:
    tiled = tiled_map(model, what, image, covariates, units, np.float32)
    if tiling.is_lazy(image):
        return pyramids.of_values(tiling.as_dask(tiled), tiling.preview(tiled))
    return tiled.compute_tile([pixels.in_memory(raster) for raster in tiled.rasters])


def analyse(request: FitRequest) -> Analysis:
    roi = rasterise(request.outlines, request.image.shape) if request.outlines else None
    model, fitted, share = request.loaded, None, 0.05 if tiling.is_lazy(request.image) else 0.4
    if model is None:
        assert roi is not None
        with monitor.stage(0.0, share, "Fitting"):
            result, selection = _fit(request, roi)
        model, fitted = result.model, Fitted(result, selection, result.describe(), diagnose(result))
    image = _covered(request, roi, request.image, is_image=True)
    covariates = [_covered(request, roi, layer) for layer in request.covariates]
    with monitor.stage(share, 1.0):
        with monitor.stage(0.0, 0.2, "Mapping the median"):
            median = _map(model, "median", image, covariates, request.units)
        with monitor.stage(0.2, 0.4, "Mapping the residuals"):
            residual = _map(model, "deviance", image, covariates, request.units)
        with monitor.stage(0.4, 1.0):
            anomalies = find_anomalies(request, model, roi, fitted and fitted.fit)
    return Analysis(request, model, fitted, roi, _extent(request, roi), median, residual, anomalies)


def fit_each(request: FitRequest, outlines: Mapping[str, Outline]) -> pd.DataFrame:
    with monitor.stage(0.0, 1.0, "Fitting each shape"):
        return feature_table(outlines, lambda outline: _fit(request, rasterise([outline], request.image.shape))[0])


def preview(request: FitRequest, last: Model, role: str, view: Box | None) -> tuple[Fit, np.ndarray | None]:
    """While the ROI is dragged: the last model's kind refitted, and the one map that shows, where it shows."""
    if request.family is None:
        request = replace(request, family=last.family, order=last.order)
    result, _ = _fit(request, rasterise(request.outlines, request.image.shape))
    if view is None or role not in ("median", "residual"):
        return result, None
    what = "median" if role == "median" else "deviance"
    tiled = tiled_map(result.model, what, request.image, request.covariates, request.units, np.float32)
    return result, tiled.at_once(view)
