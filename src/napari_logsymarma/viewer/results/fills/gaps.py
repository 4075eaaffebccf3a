"""Filling the gaps in every band of a scene."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .... import checks
from ....choices import GAP_CUTOFFS, GAP_NEIGHBOURS
from ....geostats import gaps
from ....plots.stretch import contrast_limits
from ....raster import pixels
from ....raster.outlines import Outlined, rasterise
from ....raster.region import Region
from ...layers import result_layers
from ...layers.planes import Plane, PlaneData
from ...session.display import Display
from ...session.inputs import SceneInView
from ...session.scenes import ref_of
from ...workspace.records import RequestRecord, RoiRecord
from ...workspace.steps import Plan, Results, Step
from ...workspace.work import Ref, Request
from ..kind import ResultKind, ResultLayer

TOPIC = "gaps"
FILLED = "filled"

_NO_GAPS = "The image has no gaps. Count its zeros as gaps under Options, or draw holes."
_NONE_ENCLOSED = (
    "The image has no enclosed gaps. To fill outside its valid pixels, tick “Fill outside the swath too” under Options."
)


@dataclass(frozen=True)
class GapOptions(Request):
    mode: str = "no-data"  # or "shapes", or "points" while the widget kriges those
    zeros_are_gaps: bool = False
    fills_outside: bool = False
    reach: int = 0  # for no limit
    cutoffs: int = GAP_CUTOFFS
    neighbours: int = GAP_NEIGHBOURS
    seed: int = 0
    quantiles: tuple[float, ...] = ()
    above: float | None = None

    is_handwork = False

    def __post_init__(self) -> None:
        checks.one_of("mode", self.mode, ("no-data", "shapes", "points"))
        for quantile in self.quantiles:
            checks.probability("A quantile, over 100,", quantile)


@dataclass(frozen=True)
class GapFill(Request):
    """The options and the shapes as they stood when Fill was clicked."""

    options: GapOptions
    outlines: Outlined  # none for the no-data alone


class GapOptionsRecord(RequestRecord):
    value_type = GapOptions
    name_in_file = "gap options"

    mode: str
    zeros_are_gaps: bool
    fills_outside: bool
    reach: int
    cutoffs: int
    neighbours: int
    seed: int
    quantiles: tuple[float, ...]
    above: float | None


class GapFillRecord(RequestRecord):
    value_type = GapFill
    name_in_file = "gap fill"

    options: GapOptionsRecord
    outlines: RoiRecord


@dataclass(frozen=True, eq=False)
class FilledBand:
    filled: gaps.Filled
    maps: dict[str, np.ndarray]  # by name, with the filled image first


@dataclass(frozen=True)
class NothingToFill:
    """The reason why a band has nothing to fill. It is no failure, since another band may have gaps."""

    reason: str


@dataclass(frozen=True)
class FillBand(Step[FilledBand | NothingToFill]):
    ref: Ref
    image: PlaneData
    request: GapFill

    label = "Kriging"
    topic = TOPIC

    @property
    def key(self) -> Ref:
        return self.ref

    def run(self) -> FilledBand | NothingToFill:
        """Krige the band's gaps and the holes that were drawn, or say that there is nothing to fill."""
        options, outlines = self.request.options, self.request.outlines
        gaps.check_size(self.image.shape)
        image = pixels.to_float(self.image)
        if options.zeros_are_gaps:
            image = np.where(image == 0, np.nan, image)
        mask = None
        if outlines:
            mask = np.asarray(rasterise(outlines, image.shape).as_raster(image.shape))
        elif np.isfinite(image).all():
            return NothingToFill(_NO_GAPS)
        filled = gaps.fill_gaps(
            image,
            options.seed,
            mask=mask,
            reach=options.reach or None,
            cutoffs=options.cutoffs,
            neighbours=options.neighbours,
            enclosed=not options.fills_outside,
        )
        if not filled.gaps.any():
            return NothingToFill(_NONE_ENCLOSED)
        return FilledBand(filled, self._maps(filled))

    def _maps(self, filled: gaps.Filled) -> dict[str, np.ndarray]:
        """Return the filled image, its standard deviation, and the exceedance and quantiles that were asked for."""
        options = self.request.options
        maps = {FILLED: filled.estimate, "filled std": filled.std}
        if options.above is not None:
            maps["exceedance"] = filled.exceedance(options.above)
        for quantile in options.quantiles:
            maps[f"{100 * quantile:g}% quantile"] = filled.quantile(quantile)
        dtype = np.result_type(self.image.dtype.type(0).real, np.float32)  # wide enough to keep the valid pixels exact
        return {name: values.astype(dtype) for name, values in maps.items()}


def role_of(plane: Plane, name: str) -> str:
    """Return the role of a map's layer. Each slice of a stack keeps its own layers."""
    return f"{plane.label}: {name}" if plane.label else name


def filled_bands(bands: tuple[Plane, ...], results: Results) -> Iterator[tuple[Plane, FilledBand]]:
    """Yield each of the bands that has been filled, with its result."""
    for plane in bands:
        band = results.value(FillBand, ref_of(plane))
        if isinstance(band, FilledBand):
            yield plane, band


@dataclass(frozen=True)
class FillLayer(ResultLayer):
    band: FilledBand
    name: str  # of the map

    def draw(self, display: Display) -> None:
        values = self.band.maps[self.name]
        has_own_scale = self.name in ("filled std", "exceedance")
        style: dict[str, Any] = result_layers.look_of(self.plane)
        if has_own_scale:
            style = {"colormap": "magma", "gamma": 1.0, "contrast_limits": self._limits()}
        if display.find(self.plane, self.role) is None:
            style["visible"] = self.name == FILLED and self.plane.layer.visible
        layer = self.place(display, values, style, Region.whole(values.shape), restyle=True)
        if has_own_scale:
            result_layers.show_colour_bar(layer)

    def _limits(self) -> list[float]:
        """Return the contrast limits for the exceedance or for the standard deviation."""
        filled = self.band.filled
        if self.name == "exceedance":
            return [0.0, 1.0]
        return list(contrast_limits(np.append(filled.std[filled.gaps], 0)[None]))

    def on_deleted(self, display: Display) -> None:
        if self.name == FILLED and self.plane == display.session.plane_if_any():
            display.session.withdraw("Remove the fill", self.scene, GapFill)


class GapFills(ResultKind):
    """The kind of result that fills the gaps of every band, the one in view first."""

    request_records = (GapOptionsRecord, GapFillRecord)

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        request = view.work.request(GapFill)
        bands = sorted(view.scene.bands, key=lambda plane: plane != view.plane)  # the one in view first
        self._steps = []
        if request is not None:
            self._steps = [FillBand(ref_of(plane), plane.pixels, request) for plane in bands]

    def plan(self, plan: Plan) -> None:
        for step in self._steps:
            plan.need(step)

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        for plane, band in filled_bands(self.view.scene.bands, results):
            for name in reversed(band.maps):
                yield FillLayer(self.view.scene.key, plane, role_of(plane, name), band, name)
