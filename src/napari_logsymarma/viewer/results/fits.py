"""The model of each band, fitted to the ROI."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...choices import CRITERIA
from ...errors import InputError
from ...model.fitting.automatic.selection import Selection, first_release_candidates, row_of, select
from ...model.fitting.estimation import fit
from ...model.inference.diagnostics import Diagnostics, diagnose
from ...model.inference.results import Fit, outliers_of
from ...model.model import Model, tiled_map
from ...raster import tiling
from ...raster.covariates import Covariate
from ...raster.matching import grids
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ..layers import result_layers
from ..layers.planes import Plane
from ..layers.result_layers import Height
from ..session.display import Display
from ..session.inputs import BandPixels, SceneInView
from ..session.scenes import plane_at, ref_of
from ..session.session import Session
from ..workspace.steps import Plan, Results, Step
from ..workspace.work import ChosenModel, LastFit, ModelOptions, Ref, Version1Row, is_same_roi
from .kind import ResultKind, ResultLayer

TOPIC = "fit"
MAP_KINDS = {
    "median": "median",
    "residual": "deviance",
    "mean": "mean",
    "quantile residual": "quantile",
}  # what `tiled_map` calls each, by the role of its layer


@dataclass(frozen=True)
class FitRequest:
    """All that the fit of one band depends on, with the layers resolved to pixels."""

    band: BandPixels
    outlines: Outlined
    options: ModelOptions
    zeros: str = "auto"
    layers: tuple[BandPixels, ...] = ()  # of the covariates
    choice: ChosenModel | Version1Row | None = None  # among the automatic search's models; None for the best

    @classmethod
    def of(cls, session: Session, plane: Plane, outlines: Outlined, options: ModelOptions, zeros: str) -> "FitRequest":
        """Take the pixels of the plane and of its covariates. Raise `InputError` if a covariate cannot be had."""
        layers = []
        for ref, _ in options.covariates:
            covariate = plane_at(session.viewer, ref)
            if covariate is None:
                raise InputError("A covariate has no layer. Choose one under Options > Model, or remove it.")
            layers.append(BandPixels.of(session, covariate, plane, "intensity"))
        return cls(BandPixels.of(session, plane), outlines, options, zeros, tuple(layers))

    @cached_property
    def covariates(self) -> list[Covariate]:
        pairs = zip(self.layers, self.options.covariates, strict=True)
        covariates = [
            Covariate(layer.name, grids.announced(layer.pixels), is_logged) for layer, (_, is_logged) in pairs
        ]
        if self.options.trend:
            covariates += Covariate.trend(self.band.pixels.shape)
        return covariates

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments that `fit` and `select` share."""
        return {
            "covariates": self.covariates,
            "link": self.options.link,
            "units": self.band.units,
            "edge": self.options.edge,
            "covariance": self.options.covariance,
            "zeros": self.zeros,
            "robust": self.options.robust,
        }

    def follows(self, last_fit: LastFit) -> bool:
        """Return whether it has the ROI and the options of that click on Fit."""
        return is_same_roi(self.outlines, last_fit.outlines) and self.options == last_fit.options


def offset_text(offset: float, units: str) -> str:
    """Return an offset, which is in linear units, in those of its image."""
    if units == "db":
        return f"{10 * math.log10(offset):.1f} dB"
    rounded = float(f"{offset:.3g}")
    return f"{rounded:,g}"


def ranking(selection: Selection, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the models that were tried, or other rows like them, as the window and the report show them."""
    table = selection.table if rows is None else rows
    zeta = [", ".join(f"{value:g}" for value in values) for values in table.zeta]
    shown = {
        "family": table.family,
        "ζ": zeta,
        "order": [order.label for order in table.order],
        **{name.upper(): table[name] for name in dict.fromkeys([selection.criterion, *CRITERIA])},
    }
    if table.offset.any():
        units = selection.best.model.units
        shown["offset"] = table.offset.map(lambda offset: offset_text(offset, units) if offset else "")
    return pd.DataFrame(shown | {"note": table.note})


class Fitted(NamedTuple):
    """A fit, with its ranking, its descriptive statistics and its diagnostics."""

    fit: Fit
    selection: Selection | None  # None unless the model was chosen automatically
    statistics: pd.Series
    checks: Diagnostics

    @property
    def row(self) -> int | None:
        """The fit's row in the ranking, if it has one."""
        model = self.fit.model
        return None if self.selection is None else row_of(self.selection, model.family, model.order, model.offset)


@dataclass(frozen=True, eq=False)
class BandModel:
    """The model of one band, whether it was fitted or loaded."""

    request: FitRequest
    model: Model
    fitted: Fitted | None  # None for a loaded model
    roi: Region | None

    @property
    def fit(self) -> Fit | None:
        return None if self.fitted is None else self.fitted.fit

    @property
    def extent(self) -> Region:
        """The region that the result layers cover: the ROI if that was asked for, and else the whole image."""
        if self.roi is not None and self.request.options.roi_only:
            return self.roi
        return Region.whole(self.request.band.pixels.shape)

    @property
    def is_huge(self) -> bool:
        """Whether its maps are too large to hold in memory."""
        return self.extent.inside.size > tiling.LARGE and tiling.is_lazy(self.request.band.pixels)

    def covered(self, raster: Any, is_image: bool = False) -> Any:
        """Return the part of a raster that the layers cover. All of a huge one stays lazy."""
        if raster is None or self.roi is None or not self.request.options.roi_only:
            return raster
        part = self.roi.crop(raster)
        return np.ma.masked_array(part, ~self.roi.inside) if is_image else part

    def tiled(self, role: str) -> tiling.Tiled:
        """Return the median, the mean or the residual over the extent, to be computed where it is read."""
        band = self.request.band
        image = self.covered(band.pixels, is_image=True)
        covariates = [self.covered(each) for each in self.request.covariates]
        return tiled_map(self.model, MAP_KINDS[role], image, covariates, band.units, np.float32)


def _chosen_model(choice: ChosenModel | Version1Row, selection: Selection) -> ChosenModel:
    """Return the model that a choice names. A row from a version-1 file is looked up among its candidates."""
    if isinstance(choice, ChosenModel):
        return choice
    candidates = first_release_candidates(selection)
    candidate = candidates[min(choice.row, len(candidates) - 1)]
    return ChosenModel.of(candidate.law, candidate.order, 0.0)


def fit_roi(request: FitRequest, roi: Region, known: Selection | None = None) -> tuple[Fit, Selection | None]:
    """Fit the request's model to the ROI. A `known` selection of the same ROI saves searching again."""
    image, options = request.band.pixels, request.options
    if options.law is not None:
        return fit(image, options.order, options.law, roi, offset=options.offset_keyword, **request.keywords), None
    with monitor.collect_warnings() as warnings_of_best:
        selection = known or select(image, roi, options.criterion, offset=options.offset_keyword, **request.keywords)
    row = 0
    if request.choice is not None:
        model = _chosen_model(request.choice, selection)
        found = row_of(selection, model.law, model.order, model.offset)
        # A choice that was saved by another release may be missing from this search, or may not converge in it.
        if found is None or (known is None and not selection.table.converged[found]):
            return fit(image, model.order, model.law, roi, offset=model.offset, **request.keywords), selection
        row = found
    if row or known is not None:
        return selection.fit(row), selection
    for warning in warnings_of_best:
        monitor.warn(warning)
    return selection.best, selection


def fit_band(request: FitRequest, earlier: BandModel | None = None) -> BandModel:
    """Fit the band, or take its loaded model. If only the choice differs from the `earlier` one's, do not search."""
    roi = rasterise(request.outlines, request.band.pixels.shape) if request.outlines else None
    if request.options.loaded is not None:
        return BandModel(request, request.options.loaded, None, roi)
    if roi is None:
        raise InputError("There is no ROI to fit. Draw one, and click Fit.")
    known = None
    if earlier is not None and earlier.fitted and replace(earlier.request, choice=request.choice) == request:
        known = earlier.fitted.selection
    result, selection = fit_roi(request, roi, known)
    return BandModel(request, result.model, Fitted(result, selection, result.describe(), diagnose(result)), roi)


@dataclass(frozen=True)
class FitBand(Step[BandModel]):
    band: Ref
    request: FitRequest
    earlier: BandModel | None = field(compare=False)

    label = "Fitting"
    topic = TOPIC

    @property
    def key(self) -> Ref:
        return self.band

    def run(self) -> BandModel:
        return fit_band(self.request, self.earlier)


def with_models_pinned(last_fit: LastFit, results: Results) -> LastFit:
    """Return `last_fit` with the model that the automatic search gave each band, for saving.

    A later release then opens the file with the same models.
    """
    for step in results.steps(FitBand):
        band = results.value(FitBand, step.band)
        is_current = step.request.follows(last_fit) and step.request.choice == last_fit.choice_for(step.band)
        if is_current and band is not None and band.fitted and band.fitted.selection is not None:
            chosen = ChosenModel.of(band.model.family, band.model.order, band.model.offset)
            last_fit = last_fit.with_choice(step.band, chosen)
    return last_fit


def models_to_show(view: SceneInView, results: Results) -> Iterator[tuple[Plane, BandModel]]:
    """Yield the band in view with its model, and each band in another layer whose model is of the same ROI."""
    for plane in view.scene.bands:
        band = results.value(FitBand, ref_of(plane))
        if band is None or view.work.last_fit is None:
            continue
        is_current_elsewhere = plane.layer is not view.plane.layer and band.request.follows(view.work.last_fit)
        if plane == view.plane or is_current_elsewhere:
            yield plane, band


@dataclass(frozen=True)
class OutlierLayer(ResultLayer):
    band: BandModel

    height = Height.OUTLIERS

    def draw(self, display: Display) -> None:
        outliers = None if self.band.fit is None else outliers_of(self.band.fit)
        result_layers.show_outliers(display.viewer, self.plane, self.role, outliers)


@dataclass(frozen=True)
class HighlightLayer(ResultLayer):
    pixels: Region

    height = Height.HIGHLIGHT

    def draw(self, display: Display) -> None:
        layer = self.place(display, self.pixels.inside.astype(np.uint8), result_layers.SELECTED, self.pixels)
        layer.visible = True


class Fits(ResultKind):
    """The kind of result that fits the lead band and the band in view.

    The other bands keep their models until they come into view.
    """

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._bands = [ref_of(plane) for plane in view.scene.bands]
        self._requests: dict[Ref, FitRequest] = {}
        self._refusals: dict[Ref, str] = {}
        last_fit = view.work.last_fit
        if last_fit is None:
            return
        for plane in (view.lead, view.plane):
            band = ref_of(plane)
            try:
                request = FitRequest.of(
                    view.session, plane, last_fit.outlines, last_fit.options, view.work.search.zeros
                )
            except InputError as error:
                self._refusals[band] = str(error)
            else:
                self._requests[band] = replace(request, choice=last_fit.choice_for(band))

    def plan(self, plan: Plan) -> None:
        if self.view.work.last_fit is None:
            return
        for band, request in self._requests.items():
            plan.need(FitBand(band, request, plan.results.value(FitBand, band)))
        for band, reason in self._refusals.items():
            plan.refuse(FitBand, band, reason)
        for band in self._bands:
            plan.keep(FitBand, band)

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        scene, highlight = self.view.scene.key, self.display.highlight
        for plane, band in models_to_show(self.view, results):
            if band.fit is not None:
                yield OutlierLayer(scene, plane, "outliers", band)
            if highlight is not None and highlight.fit is band.fit:
                yield HighlightLayer(scene, plane, "selected", highlight.pixels)
