"""The scene's own search area: the ground like the ROI, or that of a class. It can be painted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...anomalies.review import with_strokes
from ...anomalies.search_area import CoarseMask, cells_like
from ...classes.classifier import ClassMap, cells_of
from ...raster import tiling
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ..layers import result_layers
from ..layers.result_layers import SEARCH_AREA, Height
from ..session.brushwork import Edit, Paintable
from ..session.display import Display, outline_width
from ..session.inputs import BandPixels, SceneInView, by_name
from ..workspace.steps import Plan, Results, Step
from ..workspace.work import Work
from .classes import MapClasses
from .fits import TOPIC
from .kind import ResultKind, ResultLayer
from .search_request import OwnArea, SearchRequest


def _paintable(area: CoarseMask) -> CoarseMask:
    """Return the area pixel for pixel, unless the scene is too large to paint at that size."""
    if area.shape[0] * area.shape[1] > tiling.LARGE:
        return area
    return CoarseMask(area[:, :], 1, area.shape)


@dataclass(frozen=True)
class FindLikeGround(Step[CoarseMask]):
    bands: tuple[BandPixels, ...]
    outlines: Outlined
    zeros: str

    label = "Finding ground like the ROI"
    topic = TOPIC

    def run(self) -> CoarseMask:
        first = self.bands[0]
        roi = rasterise(self.outlines, first.pixels.shape)
        return _paintable(cells_like(by_name(self.bands), roi, first.units, zeros=self.zeros))


@dataclass(frozen=True)
class OutlineClass(Step[CoarseMask]):
    found: ClassMap
    number: int

    label = "Outlining the class"
    topic = TOPIC

    def run(self) -> CoarseMask:
        return _paintable(cells_of(self.found, self.number))


def own_area(work: Work, results: Results) -> OwnArea | None:
    """Return the search area with its strokes, or None if it is not made yet or not in use."""
    if not work.has_own_area:
        return None
    computed = results.value(FindLikeGround if work.searched_class is None else OutlineClass)
    return None if computed is None else OwnArea(computed, work.area_strokes)


def _painted(computed: np.ndarray, work: Work, before: np.ndarray, after: np.ndarray) -> Edit | None:
    """Return the edit that records what was painted in the search area, or None if nothing was."""
    strokes = with_strokes(work.area_strokes, before, after, computed)
    if strokes is work.area_strokes:
        return None
    return Edit("Paint the search area", replace(work, area_strokes=strokes))


@dataclass(frozen=True)
class AreaLayer(ResultLayer):
    area: OwnArea

    height = Height.AREA
    is_shared_by_bands = True

    def draw(self, display: Display) -> None:
        computed = self.area.computed
        cells = self.area.mask.cells.astype(np.uint8)
        values = result_layers.to_paint_on(display.find(self.plane, self.role), self.plane, cells)
        layer = self.place(display, values, result_layers.AREA, Region.whole(computed.shape), step=computed.cell)
        if layer.contour == 0:
            layer.contour = outline_width(layer)
        display.brushwork.watch(layer, Paintable(self.scene, cells, partial(_painted, computed.cells)))

    def on_deleted(self, display: Display) -> None:
        """Search everywhere again. Undo brings the area back."""
        workspace = display.session.workspace
        work = workspace.entries[self.scene]
        workspace.act("Search everywhere", self.scene, replace(work, search=replace(work.search, area=None)))


class SearchAreas(ResultKind):
    """The kind of result that makes a search area from the ROI or from a class."""

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._like_the_roi = None
        if view.work.like is not None and view.work.searched_class is None:
            search = SearchRequest.of(view, view.lead)
            self._like_the_roi = FindLikeGround(search.bands, view.work.like, search.zeros)

    def plan(self, plan: Plan) -> None:
        number = self.view.work.searched_class
        mapped = plan.results.value(MapClasses)
        if self._like_the_roi is not None:
            plan.need(self._like_the_roi)
        elif number is not None and mapped is not None and MapClasses in plan and number in mapped.names:
            plan.need(OutlineClass(mapped.found, number))

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        area = own_area(self.view.work, results)
        if area is not None:
            yield AreaLayer(self.view.scene.key, self.view.plane, SEARCH_AREA, area)
