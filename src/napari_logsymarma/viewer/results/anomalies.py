"""The anomalies of a scene: which steps of `search` are needed, and the layers of the overlay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...anomalies.methods import METHODS
from ...anomalies.results import LazyDetection
from ...anomalies.review import Marks, with_strokes
from ...anomalies.rule import Rule
from ...errors import InputError
from ...model.inference.results import Fit
from ...raster import tiling
from ...raster.region import Region
from ...raster.views import View
from ..layers import pyramids, result_layers, visibility
from ..layers.planes import Plane, PlaneData
from ..layers.result_layers import Height
from ..session.brushwork import Edit, Paintable
from ..session.display import Display
from ..session.inputs import SceneInView, pixels_on
from ..session.scenes import ref_of
from ..workspace.steps import Plan, Results
from ..workspace.work import Work
from .fits import BandModel, FitBand
from .kind import ResultKind, ResultLayer
from .search import ApplyMarks, Flagged, FlagPart, FlagWhole, Review, Scored, ScoreScene, TakenFromFit
from .search_area import own_area
from .search_request import LONGEST_IN_VIEW, SearchRequest, earlier_date_of


def rule_for(method: str, rule: Rule) -> Rule:
    """Reset the settings that the method does not use, so that changing one of them repeats nothing."""
    if METHODS[method].compares_dates:
        return replace(rule, outline="object")
    side = rule.side if METHODS[method].tests_brightness else "bright"
    return replace(rule, step_db=None, side=side)


def _painted(flagged: Flagged, work: Work, before: np.ndarray, after: np.ndarray) -> Edit | None:
    """Return the edit that records what was painted in the mask, or None if nothing was."""
    corner = flagged.extent.top, flagged.extent.left
    strokes = with_strokes(work.marks.strokes, before, after, flagged.detection.mask, corner)
    if strokes is work.marks.strokes:
        return None
    return Edit("Paint the mask", replace(work, marks=replace(work.marks, strokes=strokes)))


@dataclass(frozen=True)
class _SearchLayer(ResultLayer):
    fit: Fit | None = field(compare=False)

    is_shared_by_bands = True

    @property
    def metadata(self) -> Mapping[str, Any]:
        return {"fit": self.fit}  # for the console


@dataclass(frozen=True)
class ScoreLayer(_SearchLayer):
    flagged: Flagged

    height = Height.SCORE

    def draw(self, display: Display) -> None:
        self.place(display, self.flagged.score, result_layers.SCORE, self.flagged.extent)


@dataclass(frozen=True)
class MaskLayer(_SearchLayer):
    review: Review

    height = Height.MASK

    @property
    def metadata(self) -> Mapping[str, Any]:
        is_change = METHODS[self.review.flagged.search.method].compares_dates
        return {**super().metadata, result_layers.IS_BINARY: not is_change}

    def draw(self, display: Display) -> None:
        flagged, mask = self.review.flagged, self.review.mask
        paintable = None
        if isinstance(mask, np.ndarray):
            if not flagged.is_partial:
                paintable = Paintable(self.scene, mask, partial(_painted, flagged))
            mask = result_layers.to_paint_on(display.find(self.plane, self.role), self.plane, mask)
        style = result_layers.MASK if METHODS[flagged.search.method].tests_brightness else result_layers.TEXTURE_MASK
        layer = self.place(display, mask, style, flagged.extent)
        if not np.array_equal(layer.colormap.colors, style["colormap"].colors):
            layer.colormap = style["colormap"]
        display.style_mask(self.plane)
        display.brushwork.watch(layer, paintable)


@dataclass(frozen=True)
class RingLayer(ResultLayer):
    review: Review
    marks: Marks

    height = Height.RINGS
    is_shared_by_bands = True

    def draw(self, display: Display) -> None:
        objects = self.review.objects_with(self.marks)
        layer = display.rings.show(display.viewer, self.plane, objects, self.review.pieces, self.review.listing)
        visibility.set_visible(layer, display.mask_style != "off")


@dataclass(frozen=True)
class BeforeLayer(ResultLayer):
    """The earlier date over the image, in the image's own stretch."""

    earlier: Plane
    pixels: View  # on the image's grid. They change when the layer's data is replaced

    def draw(self, display: Display) -> None:
        session, source = display.session, self.earlier.layer
        units = session.layer_units
        has_same_units = units.of_reference(source, self.plane.layer) == units.of(self.plane.layer)
        look = result_layers.look_of(self.plane if has_same_units else self.earlier)
        if isinstance(self.pixels, PlaneData):
            key = tuple(slice(None) if at is None else at for at in self.pixels.key)
            values = [level[key] for level in source.data] if source.multiscale else source.data[key]
        elif tiling.is_lazy(self.pixels):
            values = pyramids.of_view(self.pixels)
        else:
            values = self.pixels[:, :]
        self.place(display, values, look, Region.whole(self.pixels.shape), restyle=True)


def _as_shown(earlier: Plane, plane: Plane) -> View:
    """Return the earlier date's pixels on the plane's grid, or as they are if they cannot be brought to it."""
    try:
        return pixels_on(earlier, plane)
    except InputError:  # The search says why.
        return earlier.pixels


class Anomalies(ResultKind):
    """The kind of result that scores the scene, thresholds the score, and applies the user's marks."""

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._lead = ref_of(view.lead)
        self._search = SearchRequest.of(view, view.lead)
        self._part = view.part(LONGEST_IN_VIEW)
        self._grid = view.ground_grid

    def plan(self, plan: Plan) -> None:
        lead = plan.results.value(FitBand, self._lead)
        if lead is None or self.view.work.last_fit is None:
            return
        search = self._with_own_area(plan.results)
        scored = plan.need(ScoreScene(search, TakenFromFit.of(lead, search), lead))
        if not isinstance(scored, Scored):
            return
        flagged = self._plan_threshold(plan, scored, lead)
        if flagged is not None:
            plan.need(ApplyMarks(flagged, self.view.work.marks, self._grid))

    def _with_own_area(self, results: Results) -> SearchRequest:
        """Return the search request, with the scene's own search area if that is in use."""
        if not self.view.work.has_own_area:
            return self._search
        area = own_area(self.view.work, results)
        if area is None:
            return replace(self._search, problem="The search area could not be made. Search everywhere, or try again.")
        return replace(self._search, area=area)

    def _plan_threshold(self, plan: Plan, scored: Scored, lead: BandModel) -> Flagged | None:
        """List the steps that threshold the score, and return the latest objects to review.

        In a huge scene, those in view stand in until all are found.
        """
        rule = rule_for(scored.search.method, self.view.work.rule)
        whole_step = FlagWhole(scored, rule)
        is_huge = lead.is_huge and isinstance(scored.detection, LazyDetection)
        whole = plan.need(whole_step, last=is_huge)
        if not is_huge or plan.results.has(whole_step):
            return whole
        part_step = FlagPart(scored, rule, self._part)
        part = plan.need(part_step)
        if whole is None or plan.results.has(part_step):
            return part
        return whole

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        scene, plane, marks = self.view.scene.key, self.view.plane, self.view.work.marks
        band = results.value(FitBand, self.view.band)
        review = results.value(ApplyMarks)
        if band is None:
            return
        if review is not None:
            if review.marks.strokes is marks.strokes:  # Newer strokes must not be painted over.
                yield MaskLayer(scene, plane, "anomalies", band.fit, review)
            yield RingLayer(scene, plane, "objects", review, marks)
            yield ScoreLayer(scene, plane, "score", band.fit, review.flagged)
        if self.display.has_shown_before:
            earlier = earlier_date_of(self.view.session, plane)
            if earlier is not None:
                yield BeforeLayer(scene, plane, "before", earlier, _as_shown(earlier, plane))
