"""The fitted median, the residual and on request the mean or the quantile residual, as maps of the band in view."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ... import monitor
from ...model.model import residual_at_median
from ...raster import pixels, tiling
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers import pyramids, result_layers
from ..layers.pyramids import Levels
from ..layers.result_layers import Height
from ..session.display import Display
from ..session.inputs import SceneInView
from ..session.scenes import ref_of
from ..workspace.steps import Plan, Results, Step
from ..workspace.work import Ref
from .fits import TOPIC, BandModel, FitBand, models_to_show
from .kind import ResultKind, ResultLayer
from .search_request import LONGEST_IN_VIEW


@dataclass(frozen=True, eq=False)
class Maps:
    band: BandModel
    median: Levels
    residual: Levels
    extent: Region

    def of(self, role: str) -> Levels:
        return self.median if role == "median" else self.residual


def _computed(tiled: tiling.Tiled) -> Levels:
    """Return a map as an array, or as a lazy pyramid if its image is lazy."""
    if tiling.is_lazy(tiled.rasters[0]):
        return pyramids.of_values(tiling.as_dask(tiled), tiling.preview(tiled))
    return tiled.compute_tile([pixels.in_memory(raster) for raster in tiled.rasters])


@dataclass(frozen=True)
class MapWhole(Step[Maps]):
    ref: Ref
    band: BandModel

    label = "Mapping the median and the residuals"
    topic = TOPIC

    @property
    def key(self) -> Ref:
        return self.ref

    def run(self) -> Maps:
        with monitor.stage(0.0, 0.5):
            median = _computed(self.band.tiled("median"))
        with monitor.stage(0.5, 1.0):
            residual = _computed(self.band.tiled("residual"))
        return Maps(self.band, median, residual, self.band.extent)


@dataclass(frozen=True)
class MapPart(Step[Maps]):
    """The step that maps the part of a huge scene that was in view. Moving the view does not make it due again."""

    ref: Ref
    band: BandModel
    box: Box = field(compare=False)

    label = "Mapping"
    topic = TOPIC

    @property
    def key(self) -> Ref:
        return self.ref

    def run(self) -> Maps:
        median = self.band.tiled("median")[self.box]
        residual = self.band.tiled("residual")[self.box]
        return Maps(self.band, median, residual, Region.of_box(self.box))


@dataclass(frozen=True, eq=False)
class RequestedMap:
    band: BandModel
    values: Levels


@dataclass(frozen=True)
class MapOnRequest(Step[RequestedMap]):
    role: str
    band: BandModel

    label = "Mapping"
    topic = TOPIC

    @property
    def key(self) -> str:
        return self.role

    def run(self) -> RequestedMap:
        return RequestedMap(self.band, _computed(self.band.tiled(self.role)))


def maps_of(results: Results, ref: Ref) -> Maps | None:
    """Return the whole maps of the band's present model, or else those of the part that was in view."""
    band = results.value(FitBand, ref)
    for maps in (results.value(MapWhole, ref), results.value(MapPart, ref)):
        if maps is not None and maps.band is band:
            return maps
    return None


@dataclass(frozen=True)
class MapLayer(ResultLayer):
    maps: Maps

    @property
    def metadata(self) -> Mapping[str, Any]:
        return {"fit": self.maps.band.fit}  # for the console


@dataclass(frozen=True)
class ResidualLayer(MapLayer):
    height = Height.RESIDUAL

    def draw(self, display: Display) -> None:
        """Show the residual, in white where a pixel equals its median. The width of the stretch stays the user's."""
        layer = self.place(display, self.maps.residual, result_layers.DIVERGING, self.maps.extent)
        centre = residual_at_median(self.maps.band.model.family)
        low, high = layer.contrast_limits
        if not math.isclose((low + high) / 2, centre, abs_tol=1e-6):
            layer.contrast_limits = (centre - (high - low) / 2, centre + (high - low) / 2)


@dataclass(frozen=True)
class MedianLayer(MapLayer):
    height = Height.MEDIAN

    def draw(self, display: Display) -> None:
        plane = self.plane
        style = result_layers.look_of(plane)
        if display.find(plane, self.role) is None:
            style["visible"] = False
        self.place(display, self.maps.median, style, self.maps.extent, restyle=True)


@dataclass(frozen=True)
class RequestedLayer(ResultLayer):
    made: RequestedMap

    height = Height.RESIDUAL

    def draw(self, display: Display) -> None:
        is_level = self.role == "mean"
        style = result_layers.look_of(self.plane) if is_level else result_layers.DIVERGING
        self.place(display, self.made.values, style, self.made.band.extent, restyle=is_level)

    def on_deleted(self, display: Display) -> None:
        display.requested_maps.discard(self.role)


class FittedMaps(ResultKind):
    """The kind of result that maps the fitted model over the band in view."""

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._bands = [ref_of(plane) for plane in view.scene.bands]
        self._viewed = view.band
        self._part = view.part(LONGEST_IN_VIEW)
        self._are_looked_at = display.shown_role(view.plane) in ("median", "residual")
        self._requested = sorted(display.requested_maps)

    def plan(self, plan: Plan) -> None:
        """List the maps of the band in view, and keep those of the other bands.

        A huge scene gets the part in view first, and the whole only while the median or the residual is looked at.
        """
        if self.view.work.last_fit is None:
            return
        for ref in self._bands:
            plan.keep(MapWhole, ref)
            plan.keep(MapPart, ref)
        band = plan.results.value(FitBand, self._viewed)
        if band is None:
            return
        for role in self._requested:
            if role != "mean" or band.model.has_mean:
                plan.need(MapOnRequest(role, band), last=True)
        if not band.is_huge:
            plan.need(MapWhole(self._viewed, band))
            return
        plan.need(MapPart(self._viewed, band, self._part))
        if self._are_looked_at:  # The whole maps take two passes over the scene.
            plan.need(MapWhole(self._viewed, band), last=True)

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        scene = self.view.scene.key
        for plane, _ in models_to_show(self.view, results):
            maps = maps_of(results, ref_of(plane))
            if maps is not None:
                yield MedianLayer(scene, plane, "median", maps)
                yield ResidualLayer(scene, plane, "residual", maps)
        for role in self._requested:
            made = results.value(MapOnRequest, role)
            if made is not None and made.band is results.value(FitBand, self._viewed):
                yield RequestedLayer(scene, self.view.plane, role, made)
