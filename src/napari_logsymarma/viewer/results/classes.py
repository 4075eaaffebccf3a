"""From the marked regions to a class map, its table and its accuracy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import pandas as pd

from ...classes.accuracy import Accuracy
from ...classes.classification import MAX_BANDS, classified, prepared
from ...classes.classifier import Classifier, ClassMap, map_within, planes_of, relabelled
from ...classes.training import Ground
from ...errors import InputError
from ...raster import tiling
from ...raster.large.runs import Runs
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers import planes, pyramids
from ..layers.planes import Plane
from ..layers.pyramids import Levels
from ..session.display import Display
from ..session.inputs import BandPixels, GroundGrid, SceneInView, by_name
from ..workspace.steps import Plan, Results, Step
from ..workspace.work import GroundClass
from .class_layers import REGION_ROLES, VIEW_ROLES, ClassMapLayer, RegionsLayer
from .kind import ResultKind, ResultLayer

TOPIC = "classes"

_QUICK_TO_MAP = 1_200_000  # pixels; of a larger scene, the classes in view are mapped first
_LONGEST_IN_VIEW = 768  # pixels along a side of that part, which has to follow each stroke: a canvas at full zoom


@dataclass(frozen=True, eq=False)
class ClassRasters:
    found: ClassMap
    rasters: Mapping[str, Levels]  # labels, confidence and unlike
    extent: Region

    @property
    def names(self) -> Mapping[int, str]:
        return self.found.classifier.names


class ClassReport(NamedTuple):
    found: ClassMap  # under the classes' present names
    table: pd.DataFrame
    accuracy: Accuracy | None = None
    why_no_accuracy: str = ""  # empty if nothing is marked to check


def rasters_of(found: ClassMap) -> dict[str, Levels]:
    """Return the rasters of a class map by name: as arrays, or as pyramids if the scene is lazy."""
    rasters = planes_of(found)
    if not rasters["labels"].tiles.scene.is_lazy:
        return {name: raster[:, :] for name, raster in rasters.items()}
    return {
        name: pyramids.of_values(tiling.as_dask(raster), raster.every(tiling.PREVIEW_STEP))
        for name, raster in rasters.items()
    }


@dataclass(frozen=True)
class ReadGround(Step[Ground]):
    """The step that prepares a scene's bands for training, and reads their sample."""

    bands: tuple[BandPixels, ...]
    zeros: str

    label = "Reading the scene"
    topic = TOPIC

    def run(self) -> Ground:
        ground = prepared(by_name(self.bands), self.bands[0].units, self.zeros)
        len(ground.sample)  # It is read on first use, which should be here.
        return ground


@dataclass(frozen=True)
class TrainClassifier(Step[ClassMap]):
    ground: Ground
    regions: Runs
    smoothing: float
    names: dict[int, str] = field(compare=False)  # for messages

    label = "Training"
    topic = TOPIC

    def run(self) -> ClassMap:
        return classified(self.ground, self.regions, self.smoothing, self.names)


@dataclass(frozen=True)
class ApplyClassifier(Step[ClassMap]):
    classifier: Classifier
    bands: tuple[BandPixels, ...]
    zeros: str
    match_level: bool

    label = "Reading the scene"
    topic = TOPIC

    def run(self) -> ClassMap:
        bands, units = by_name(self.bands), self.bands[0].units
        return self.classifier.apply(bands, units=units, zeros=self.zeros, match_level=self.match_level)


@dataclass(frozen=True)
class MapClasses(Step[ClassRasters]):
    found: ClassMap

    label = "Mapping the classes"
    topic = TOPIC

    def run(self) -> ClassRasters:
        rasters = rasters_of(self.found)
        shape = planes_of(self.found)["labels"].shape
        return ClassRasters(self.found, rasters, Region.whole(shape))


@dataclass(frozen=True)
class MapClassesInView(Step[ClassRasters]):
    found: ClassMap
    box: Box = field(compare=False)

    topic = TOPIC

    def run(self) -> ClassRasters:
        return ClassRasters(self.found, rasters_of(map_within(self.found, self.box)), Region.of_box(self.box))


@dataclass(frozen=True)
class ReportClasses(Step[ClassReport]):
    """The step that tabulates the classes' areas, and their accuracy if there are check regions."""

    found: ClassMap
    kinds: tuple[GroundClass, ...]
    checking: Runs
    grid: GroundGrid

    label = "Checking"
    topic = TOPIC

    def run(self) -> ClassReport:
        names = {kind.number: kind.name for kind in self.kinds}
        colours = {kind.number: kind.colour for kind in self.kinds}
        found = relabelled(self.found, names, colours)
        table = found.areas(self.grid.georeference, pixel_size=self.grid.pixel_size)
        if not self.checking:
            return ClassReport(found, table)
        try:
            return ClassReport(found, table, found.accuracy(self.checking))  # type: ignore[arg-type]
        except InputError as error:
            return ClassReport(found, table, why_no_accuracy=str(error))


def class_rasters(results: Results) -> ClassRasters | None:
    """Return the newest map. That of the part in view is dropped once the whole is ready."""
    return results.value(MapClassesInView) or results.value(MapClasses)


def usual_bands(view: SceneInView) -> tuple[Plane, ...]:
    """Return the bands that are classified unless others are chosen. Dates tell classes apart as bands do."""
    bands = view.scene.bands
    slices = tuple(islice(planes.planes_of(view.session.viewer, bands[0].layer), MAX_BANDS + 1))
    return slices if len(bands) == 1 and len(slices) <= MAX_BANDS else bands


def bands_to_classify(view: SceneInView) -> Sequence[Plane]:
    return view.planes_at(view.work.classes.bands) or usual_bands(view)


class ClassMaps(ResultKind):
    """The kind of result that trains or applies a classifier, maps the classes, and reports on them."""

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._classes = view.work.classes
        if not self._classes.kinds:
            return
        self._part = view.part(_LONGEST_IN_VIEW)
        self._grid = view.ground_grid
        self._refusal = ""
        try:
            chosen = bands_to_classify(view)
            self._bands = tuple(BandPixels.of(view.session, plane, view.scene.bands[0]) for plane in chosen)
        except InputError as error:
            self._refusal = str(error)

    def plan(self, plan: Plan) -> None:
        """List the steps from the marked regions to the map and its report.

        The map is dropped once the classes cannot be trained, so that an old map is not taken for a current one.
        """
        if not self._classes.kinds:
            return
        step = self._plan_classifier(plan)
        if step is None:
            return
        found = plan.need(step)
        halt = plan.results.halt_of(step)
        has_failed = halt is not None and halt.reason != ""
        if found is not None and not has_failed:
            self._plan_map(plan, found)

    def _plan_classifier(self, plan: Plan) -> Step[ClassMap] | None:
        """List what training needs first. Return the step that trains or applies the classifier, if there is one."""
        classes, zeros = self._classes, self.view.work.search.zeros
        if self._refusal:
            plan.refuse(ReadGround, None, self._refusal)
            return None
        if classes.loaded is not None:
            return ApplyClassifier(classes.loaded, self._bands, zeros, classes.match_level)
        reading = ReadGround(self._bands, zeros)
        ground = plan.need(reading)
        if ground is None or plan.results.halt_of(reading) is not None or not classes.can_be_mapped:
            return None
        return TrainClassifier(ground, classes.training, classes.smoothing, classes.names)

    def _plan_map(self, plan: Plan, found: ClassMap) -> None:
        """List the steps that map the classes: the part in view of a large scene, the whole, and then the report."""
        whole = MapClasses(found)
        is_mapped = plan.results.has(whole)
        if not is_mapped and math.prod(self._bands[0].pixels.shape) > _QUICK_TO_MAP:
            plan.need(MapClassesInView(found, self._part))
        plan.need(whole)
        if is_mapped:
            plan.need(ReportClasses(found, self._classes.kinds, self._classes.checking, self._grid))

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        """Yield the marked regions, the class map, and the other raster of the map that is chosen, if any."""
        scene, plane, classes = self.view.scene.key, self.view.plane, self._classes
        if not classes.kinds:
            return
        for purpose, role in REGION_ROLES.items():
            regions = classes.regions(purpose)
            if regions or purpose == self.display.class_purpose:
                yield RegionsLayer(scene, plane, role, classes.kinds, purpose, regions)
        mapped = class_rasters(results)
        shown = self.display.class_view
        if mapped is None:
            return
        for name, role in VIEW_ROLES.items():
            if name in ("labels", shown):
                raster = mapped.rasters[name]
                yield ClassMapLayer(scene, plane, role, classes.kinds, raster, mapped.extent, name == shown)
