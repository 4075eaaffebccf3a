"""The entries of a workspace file, field by field. They are described in docs/reference/files.md."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ...anomalies.review import Marks
from ...anomalies.rule import Rule
from ...classes.classifier import Classifier
from ...io.classes.records import ClassifierRecord
from ...raster.large.runs import Runs
from ...records import Finite
from ..workspace.option_records import ChosenModelRecord, ModelOptionsRecord
from ..workspace.records import AnyRequest, Array, RefRecord, RoiRecord, ValueRecord
from ..workspace.work import (
    Classes,
    DrawnShapes,
    GroundClass,
    LastFit,
    Ref,
    SearchOptions,
    SharedWork,
    Work,
)


@dataclass(frozen=True)
class LayerFile:
    """The files and the options with which a layer is read again."""

    relative: tuple[str, ...]  # to the workspace's folder; several files make a stack
    absolute: tuple[str, ...]
    channels: tuple[int, ...] | None = None  # None if napari's own reader opened it
    variable: str | None = None
    denoise: bool = False
    form: str = ""  # "dates" for a time series, and "classes" for a class map


@dataclass(frozen=True, eq=False)
class SavedLayer:
    id: str
    name: str
    kind: str  # image, labels or shapes
    version: str = ""  # of its pixels
    source: LayerFile | None = None
    pixels: np.ndarray | None = None  # of a layer that no file holds
    drawing: DrawnShapes | None = None
    affine: tuple[tuple[float, ...], ...] = ()
    placement: tuple[tuple[str, np.ndarray], ...] = ()  # napari's scale, translate, rotate and shear
    axis_units: tuple[str, ...] = ()
    visible: bool = True
    rgb: bool = False
    contrast_limits: tuple[float, ...] = ()
    gamma: float = 1.0
    units: str | None = None  # as the user chose them
    metadata: str = "{}"  # as JSON: what is known of the bands
    result_of: tuple[str, str] | None = None  # the role and the source of a result layer that other work uses


@dataclass(frozen=True)
class SavedWork:
    band: Ref  # any of the scene's
    work: Work
    roi: Ref | None = None  # the layer that the scene uses


@dataclass(frozen=True)
class SavedWorkspace:
    layers: tuple[SavedLayer, ...] = ()
    scenes: tuple[SavedWork, ...] = ()
    band: Ref | None = None  # in view
    roi: Ref | None = None
    shared: SharedWork = field(default_factory=SharedWork)
    dock: str = ""  # the widget that was in front
    camera: tuple[float, ...] = ()  # the centre's row and column in the world, and the zoom


def _read_classifier(entry: Any) -> Classifier:
    return entry if isinstance(entry, Classifier) else ClassifierRecord.read(entry).classifier()


LoadedClassifier = Annotated[
    Any, PlainValidator(_read_classifier), PlainSerializer(lambda each: ClassifierRecord.of(each).written())
]


class SearchOptionsRecord(ValueRecord):
    value_type = SearchOptions

    method: str
    window: int
    zeros: str
    bands: tuple[RefRecord, ...]
    before: RefRecord | None
    reference: RefRecord | None
    area: RefRecord | None


class RuleRecord(ValueRecord):
    value_type = Rule

    pfa: float
    side: str
    cleanup: tuple[tuple[str, int], ...]
    min_area: int
    max_area: int | None
    limit: float | None
    outline: str
    false_objects: float | None
    step_db: float | None


class LastFitRecord(ValueRecord):
    value_type = LastFit

    band: RefRecord
    outlines: RoiRecord
    options: ModelOptionsRecord
    chosen: tuple[tuple[RefRecord, ChosenModelRecord], ...]
    version_1_rows: tuple[tuple[RefRecord, int], ...] | None


class RunsRecord(ValueRecord):
    value_type = Runs

    runs: Array


class MarksRecord(ValueRecord):
    value_type = Marks

    decisions: RunsRecord
    strokes: RunsRecord
    centres: Array


class GroundClassRecord(ValueRecord):
    value_type = GroundClass

    number: int
    name: str
    colour: str


class ClassesRecord(ValueRecord):
    value_type = Classes

    kinds: tuple[GroundClassRecord, ...]
    training: RunsRecord
    checking: RunsRecord
    smoothing: float
    bands: tuple[RefRecord, ...]
    loaded: LoadedClassifier | None
    match_level: bool


class WorkRecord(ValueRecord):
    value_type = Work

    options: ModelOptionsRecord
    search: SearchOptionsRecord
    rule: RuleRecord
    last_fit: LastFitRecord | None
    like: RoiRecord | None
    area_strokes: RunsRecord
    marks: MarksRecord
    classes: ClassesRecord
    requests: tuple[AnyRequest, ...]


class SharedWorkRecord(ValueRecord):
    value_type = SharedWork

    requests: tuple[AnyRequest, ...]


class SceneRecord(ValueRecord):
    value_type = SavedWork

    band: RefRecord
    work: WorkRecord
    roi: RefRecord | None


class ShapesRecord(ValueRecord):
    value_type = DrawnShapes

    vertices: tuple[tuple[tuple[Finite, ...], ...], ...]
    kinds: tuple[str, ...]
    features: tuple[tuple[str, tuple[str, ...]], ...]
    selected: tuple[int, ...]
    edge_width: Finite


class LayerFileRecord(ValueRecord):
    value_type = LayerFile

    relative: tuple[str, ...]
    absolute: tuple[str, ...]
    channels: tuple[int, ...] | None
    variable: str | None
    denoise: bool
    form: str


class LayerRecord(ValueRecord):
    value_type = SavedLayer

    id: str
    name: str
    kind: Literal["image", "labels", "shapes"]
    version: str
    source: LayerFileRecord | None
    pixels: Array | None
    drawing: ShapesRecord | None
    affine: tuple[tuple[Finite, ...], ...]
    placement: tuple[tuple[str, Array], ...]
    axis_units: tuple[str, ...]
    visible: bool
    rgb: bool
    contrast_limits: tuple[float, ...]
    gamma: Finite
    units: str | None
    metadata: str
    result_of: tuple[str, str] | None


class WorkspaceRecord(ValueRecord):
    value_type = SavedWorkspace

    layers: tuple[LayerRecord, ...]
    scenes: tuple[SceneRecord, ...]
    band: RefRecord | None
    roi: RefRecord | None
    shared: SharedWorkRecord
    dock: str
    camera: tuple[Finite, ...]
