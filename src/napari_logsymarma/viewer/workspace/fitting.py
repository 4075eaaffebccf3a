"""Fitting one band, and mapping its median and residuals. It runs in a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...model.fitting.estimation import fit, refit
from ...model.fitting.selection import Selection, select
from ...model.inference.diagnostics import Diagnostics, diagnose
from ...model.inference.features import feature_table
from ...model.inference.results import Fit
from ...model.model import Model, tiled_map
from ...raster import pixels, tiling
from ...raster.covariates import Covariate
from ...raster.outlines import Outline, Outlined, rasterise
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.views import Mapped
from ..layers import pyramids
from .work import ModelOptions

MAPS = {"median": "median", "residual": "deviance"}  # by the name of the layer


@dataclass(frozen=True)
class Input:
    """One band's pixels. Two are equal only if they hold the same version of the same pixels."""

    pixels: Any
    version: str
    units: str = "intensity"
    name: str = field(default="", compare=False)  # as the user sees it
    label: str = field(default="", compare=False)  # of the band within its product

    def in_units(self, units: str) -> Any:
        own = pixels.units_of(self.pixels, self.units)
        if own == pixels.units_of(self.pixels, units):
            return self.pixels
        return Mapped(self.pixels, partial(pixels.convert, source=own, target=units))


@dataclass(frozen=True)
class FitRequest:
    band: Input
    outlines: Outlined
    options: ModelOptions
    zeros: str = "auto"
    layers: tuple[Input, ...] = ()  # of the covariates
    row: int = 0  # of the automatic ranking

    @cached_property
    def covariates(self) -> list[Covariate]:
        pairs = zip(self.layers, self.options.covariates, strict=True)
        chosen = [Covariate(layer.name, layer.pixels, is_logged) for layer, (_, is_logged) in pairs]
        return chosen + (Covariate.trend(self.band.pixels.shape) if self.options.trend else [])


class Fitted(NamedTuple):
    fit: Fit
    selection: Selection | None
    statistics: pd.Series
    checks: Diagnostics


@dataclass(frozen=True, eq=False)
class BandModel:
    request: FitRequest
    model: Model
    fitted: Fitted | None  # None for a loaded model
    roi: Region | None

    @property
    def fit(self) -> Fit | None:
        return self.fitted and self.fitted.fit

    @property
    def extent(self) -> Region:
        """What the layers cover."""
        is_part = self.roi is not None and self.request.options.roi_only
        return self.roi if self.roi and is_part else Region.whole(self.request.band.pixels.shape)

    def covered(self, raster: Any, is_image: bool = False) -> Any:
        """The part of a raster that the layers cover. All of a huge one stays lazy."""
        if raster is None or self.roi is None or not self.request.options.roi_only:
            return raster
        part = self.roi.crop(raster)
        return np.ma.masked_array(part, ~self.roi.inside) if is_image else part

    def tiled(self, role: str) -> tiling.Tiled:
        """The median or the residual over the extent, worked out where it is read."""
        image, covariates = self.covered(self.request.band.pixels, True), map(self.covered, self.request.covariates)
        return tiled_map(self.model, MAPS[role], image, list(covariates), self.request.band.units, np.float32)


@dataclass(frozen=True, eq=False)
class Maps:
    """Arrays, or lists of levels for a huge scene."""

    median: Any
    residual: Any
    extent: Region


def _fit(request: FitRequest, roi: Region) -> tuple[Fit, Selection | None]:
    options, image = request.options, request.band.pixels
    shared: dict[str, Any] = {name: getattr(options, name) for name in ("link", "edge", "covariance", "robust")}
    shared |= {"covariates": request.covariates, "units": request.band.units, "zeros": request.zeros}
    if options.law is not None:
        return fit(image, options.order, options.law, roi, **shared), None
    selection = select(image, roi, options.criterion, **shared)
    return selection.best, selection


def fit_band(request: FitRequest, earlier: BandModel | None = None) -> BandModel:
    """If only the row of the ranking differs from the `earlier` one's, the search is not repeated."""
    roi = rasterise(request.outlines, request.band.pixels.shape) if request.outlines else None
    if request.options.loaded is not None:
        return BandModel(request, request.options.loaded, None, roi)
    assert roi is not None
    known = earlier and replace(earlier.request, row=request.row) == request and earlier.fitted
    if known and known.selection:
        selection: Selection | None = known.selection
        result = known.selection.fit(request.row)
    else:
        with monitor.collect_warnings() as warnings:
            result, selection = _fit(request, roi)
        if selection is not None and request.row:
            result, warnings = selection.fit(request.row), []
        for warning in warnings:
            monitor.warn(warning)
    return BandModel(request, result.model, Fitted(result, selection, result.describe(), diagnose(result)), roi)


def _map(tiled: tiling.Tiled) -> Any:
    if tiling.is_lazy(tiled.rasters[0]):
        return pyramids.of_values(tiling.as_dask(tiled), tiling.preview(tiled))
    return tiled.compute_tile([pixels.in_memory(raster) for raster in tiled.rasters])


def whole_maps(band: BandModel) -> Maps:
    with monitor.stage(0.0, 0.5):
        median = _map(band.tiled("median"))
    with monitor.stage(0.5, 1.0):
        return Maps(median, _map(band.tiled("residual")), band.extent)


def maps_within(band: BandModel, box: Box) -> Maps:
    median, residual = (band.tiled(role)[box] for role in MAPS)
    return Maps(median, residual, Region.whole(median.shape).moved(box[0].start, box[1].start))


def fit_each(request: FitRequest, outlines: Mapping[str, Outline]) -> pd.DataFrame:
    shape = request.band.pixels.shape
    with monitor.stage(0.0, 1.0, "Fitting each shape"):
        return feature_table(outlines, lambda outline: _fit(request, rasterise([outline], shape))[0])


def preview(band: BandModel, last: Fit, outlines: Outlined, role: str, view: Box | None) -> tuple[Fit, Any]:
    """While the ROI is dragged: the `last` fit continued on it, and the one map that shows, where it shows."""
    request, image, options = band.request, band.request.band, band.request.options
    roi = rasterise(outlines, image.pixels.shape)
    result = refit(
        last, image.pixels, roi, request.covariates, image.units, options.edge, request.zeros, options.robust
    )
    if view is None or role not in MAPS:
        return result, None
    return result, replace(band, model=result.model).tiled(role).at_once(view)
