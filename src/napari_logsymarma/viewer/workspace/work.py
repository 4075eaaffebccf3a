"""What the analyst has chosen, drawn and decided. These values never change: an action makes new ones."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np

from ... import checks
from ...anomalies.methods import METHODS, Method, method_named
from ...anomalies.review import Marks
from ...anomalies.rule import DEFAULT_PFA, Rule
from ...anomalies.windows import MAX_WINDOW
from ...choices import COVARIANCES, CRITERIA, EDGES, LINK_NAMES, ZEROS
from ...classes.classification import checked_smoothing, colour_of
from ...classes.classifier import Classifier
from ...errors import InputError
from ...model.fitting.offsets import AUTO, checked_offset
from ...model.laws import families
from ...model.laws.law import Family
from ...model.model import Model
from ...model.order import Order
from ...raster.large.runs import Runs
from ...raster.outlines import Outline, Outlined
from ...raster.region import Region

SHARED = "shared"  # the key of the `SharedWork` in the workspace
WITH_SEARCH = "with search"  # an offset that is tried only while the model is chosen automatically

_SAME_PLACE = 1e-3  # pixels; napari keeps vertices in single precision

Extents = tuple[tuple[int, int], tuple[int, int]]  # the largest AR and MA lags, each for rows and columns


class Ref(NamedTuple):
    """A layer by its id, and one band or slice of it if it has pixels."""

    layer: str
    position: tuple[int | None, ...] = ()  # per axis; None on the rows and the columns
    colour: int | None = None  # of an RGB layer


OWN_AREA = Ref("own area")  # the search area that was made from the ROI
ALL_EARLIER = Ref("all earlier dates")  # their median, as a reference


def class_area(number: int) -> Ref:
    """Return the reference to the search area that is made from a class of the map."""
    return Ref("class", (number,))


@dataclass(frozen=True)
class ModelOptions:
    """The settings of a fit: which model, and how it is estimated."""

    family: str | None = None  # None for the automatic choice
    zeta: tuple[float, ...] = ()
    extents: Extents = ((1, 1), (1, 1))
    neighbours: str = "quarter-plane"
    criterion: str = "bic"
    link: str = "log"
    edge: str = "burn-in"
    covariance: str = "fisher"
    roi_only: bool = False
    trend: bool = False
    covariates: tuple[tuple[Ref | None, bool], ...] = ()  # each with whether its log is taken
    robust: bool = False
    loaded: Model | None = None  # to apply in place of a fit
    loaded_from: str = ""
    offset: float | str = WITH_SEARCH  # or as `fit` takes it

    def __post_init__(self) -> None:
        self.law, self.order  # noqa: B018  (they check themselves)
        if self.offset != WITH_SEARCH:
            checked_offset(self.offset)
        checks.one_of("criterion", self.criterion, CRITERIA)
        checks.one_of("link", self.link, LINK_NAMES)
        checks.one_of("edge", self.edge, EDGES)
        checks.one_of("covariance", self.covariance, COVARIANCES)

    @property
    def law(self) -> Family | None:
        return None if self.family is None else families.family(self.family, *self.zeta)

    @property
    def offset_keyword(self) -> float | str:
        """The offset as `fit` and `select` take it."""
        if self.offset != WITH_SEARCH:
            return self.offset
        return AUTO if self.family is None and self.link == "log" else 0.0

    @property
    def order(self) -> Order:
        return Order.parse(self.extents, self.neighbours)


@dataclass(frozen=True)
class SearchOptions:
    """The settings that the anomaly score depends on."""

    method: str = "region"
    window: int = 5
    zeros: str = "auto"
    bands: tuple[Ref, ...] = ()  # none for all of the scene's
    before: Ref | None = None  # for a change
    reference: Ref | None = None  # for the other methods
    area: Ref | None = None

    def __post_init__(self) -> None:
        method_named(self.method)
        checks.whole_number("window", self.window, 1, MAX_WINDOW)
        checks.one_of("zeros", self.zeros, ZEROS)

    @property
    def kind(self) -> type[Method]:
        return METHODS[self.method]

    @property
    def earlier(self) -> Ref | None:
        """The earlier date that the chosen method compares with, or None."""
        if not self.kind.tests_brightness:
            return None
        return self.before if self.kind.compares_dates else self.reference

    @property
    def own_window(self) -> int:
        """The chosen method's window. The setting is for the tests of brightness, and too small for texture."""
        return self.window if self.kind.tests_brightness else self.kind.asked(None).windows.window


@dataclass(frozen=True)
class ChosenModel:
    """One of the models that the automatic search tries."""

    family: str
    zeta: tuple[float, ...]
    extents: Extents
    neighbours: str
    offset: float

    def __post_init__(self) -> None:
        self.law, self.order  # noqa: B018  (they check themselves)

    @classmethod
    def of(cls, law: Family, order: Order, offset: float) -> "ChosenModel":
        return cls(law.name, tuple(law.zeta), (order.ar_extent, order.ma_extent), order.neighbours, offset)

    @property
    def law(self) -> Family:
        return families.family(self.family, *self.zeta)

    @property
    def order(self) -> Order:
        return Order.parse(self.extents, self.neighbours)


class Version1Row(NamedTuple):
    """A model as version 1 of the file named it: by its row among the candidates of that time."""

    row: int


@dataclass(frozen=True)
class LastFit:
    """The band, the ROI and the options as they stood when Fit was last clicked."""

    band: Ref
    outlines: Outlined
    options: ModelOptions
    chosen: tuple[tuple[Ref, ChosenModel], ...] = ()  # for bands whose model is not left to the automatic search
    version_1_rows: tuple[tuple[Ref, int], ...] | None = None  # None unless it comes from a file of that version

    def choice_for(self, band: Ref) -> ChosenModel | Version1Row | None:
        """Return the model that the band takes from the automatic search, or None for the best."""
        chosen = dict(self.chosen)
        if band in chosen:
            return chosen[band]
        if self.version_1_rows is None:
            return None
        return Version1Row(dict(self.version_1_rows).get(band, 0))

    def with_choice(self, band: Ref, model: ChosenModel) -> "LastFit":
        chosen = dict(self.chosen) | {band: model}
        return replace(self, chosen=tuple(chosen.items()))


class GroundClass(NamedTuple):
    """A kind of ground in the class map."""

    number: int
    name: str
    colour: str

    @property
    def is_valid(self) -> bool:
        return self.number > 0 and bool(self.name) and re.fullmatch("#[0-9a-fA-F]{6}", self.colour) is not None


Purpose = Literal["training", "checking"]  # of the regions that are marked for a class


@dataclass(frozen=True)
class Classes:
    """A scene's classes, the regions that are marked for them, and the settings of the classifier."""

    kinds: tuple[GroundClass, ...] = ()
    training: Runs = field(default_factory=Runs)
    checking: Runs = field(default_factory=Runs)
    smoothing: float = 1.0
    bands: tuple[Ref, ...] = ()  # none for the usual ones
    loaded: Classifier | None = None  # to apply until every class is marked to train
    match_level: bool = False  # whether to scale the scene to the level that the loaded one was trained on

    def __post_init__(self) -> None:
        checked_smoothing(self.smoothing)
        if not all(kind.is_valid for kind in self.kinds):
            raise InputError("A class needs a name, a positive number and a colour.")
        if len(set(self.names.values())) < len(self.kinds):
            raise InputError("Another class has that name. Give each its own.")

    @property
    def names(self) -> dict[int, str]:
        return {kind.number: kind.name for kind in self.kinds}

    @property
    def can_be_mapped(self) -> bool:
        """Whether a classifier is loaded, or at least two classes have training regions."""
        return self.loaded is not None or len(self.training.counts()) > 1

    @property
    def unmarked(self) -> list[str]:
        """The names of the classes that have nothing to train on."""
        counts = self.training.counts()
        return [kind.name for kind in self.kinds if kind.number not in counts]

    def regions(self, purpose: Purpose) -> Runs:
        return self.training if purpose == "training" else self.checking

    def with_regions(self, purpose: Purpose, regions: Runs) -> "Classes":
        """Replace the regions for one purpose. A number that was painted without a class gets one."""
        new = [self._class_numbered(number) for number in regions.counts() if number not in self.names]
        kinds = (*self.kinds, *new)
        if purpose == "checking":
            return replace(self, kinds=kinds, checking=regions)
        marked = replace(self, kinds=kinds, training=regions)
        if marked.unmarked:
            return marked
        return replace(marked, loaded=None)  # Every class can be trained now, so a loaded classifier is dropped.

    def _class_numbered(self, number: int) -> GroundClass:
        """Return a new class with that number, and a default name and colour."""
        name = f"class {number}"
        if name in self.names.values():
            name += " (new)"
        return GroundClass(number, name, colour_of(number))

    def without(self, number: int) -> "Classes":
        """Return the classes less one and its regions. A loaded classifier is dropped too."""
        kinds = tuple(kind for kind in self.kinds if kind.number != number)
        kept = [kind.number for kind in kinds]
        training = self.training.only(kept)
        checking = self.checking.only(kept)
        return replace(self, kinds=kinds, training=training, checking=checking, loaded=None)


class Request:
    """The settings with which a kind of result was asked for. A subclass is a frozen dataclass."""

    @property
    def is_handwork(self) -> bool:
        """Whether it is worth offering back after a crash. Mere settings are not."""
        return True

    def followed_by(self, later: Self) -> Self:
        """Return what holds once a saved request of the same class is opened on top of this one."""
        return later


SomeRequest = TypeVar("SomeRequest", bound=Request)


@dataclass(frozen=True, kw_only=True)
class _HasRequests:
    requests: tuple[Request, ...] = ()  # at most one of each class

    def request(self, kind: type[SomeRequest]) -> SomeRequest | None:
        """Return the request of that class, or None."""
        return next((each for each in self.requests if isinstance(each, kind)), None)

    def without(self, kind: type[Request]) -> Self:
        return replace(self, requests=tuple(each for each in self.requests if not isinstance(each, kind)))

    def with_request(self, request: Request) -> Self:
        """Return a copy in which this request replaces any other of its class."""
        if self.request(type(request)) == request:
            return self
        return replace(self, requests=(*self.without(type(request)).requests, request))

    @property
    def has_handwork(self) -> bool:
        """Whether it holds something that a few clicks would not bring back."""
        return any(each.is_handwork for each in self.requests)


@dataclass(frozen=True)
class SharedWork(_HasRequests):
    """All that belongs to no one scene, such as the textures."""

    def followed_by(self, later: "SharedWork") -> "SharedWork":
        """Return this work with the requests of a saved one opened on top of it."""
        merged = self
        for request in later.requests:
            earlier = self.request(type(request))
            merged = merged.with_request(request if earlier is None else earlier.followed_by(request))
        return merged


@dataclass(frozen=True)
class Work(_HasRequests):
    """All that belongs to one scene."""

    options: ModelOptions = field(default_factory=ModelOptions)
    search: SearchOptions = field(default_factory=SearchOptions)
    rule: Rule = field(default_factory=lambda: Rule(DEFAULT_PFA, "both", outline="object", false_objects=0.1))
    last_fit: LastFit | None = None
    like: Outlined | None = None  # the ROI from which the scene's own search area is made
    area_strokes: Runs = field(default_factory=Runs)
    marks: Marks = field(default_factory=Marks)
    classes: Classes = field(default_factory=Classes)

    def for_another_scene(self) -> "Work":
        """Return the settings that name no layer, and say nothing about these pixels."""
        options = replace(self.options, covariates=(), robust=False, loaded=None, loaded_from="")
        if not isinstance(options.offset, str) and options.offset > 0:
            options = replace(options, offset=WITH_SEARCH)
        return Work(options, SearchOptions(self.search.method, self.search.window, self.search.zeros), self.rule)

    @property
    def has_handwork(self) -> bool:
        is_marked = self.marks or self.area_strokes or self.classes.training or self.classes.checking
        return bool(is_marked) or super().has_handwork

    @property
    def searched_class(self) -> int | None:
        """The number of the class that serves as the search area, or None."""
        return next((number for number in self.classes.names if self.search.area == class_area(number)), None)

    @property
    def has_own_area(self) -> bool:
        """Whether the search area is made here, from the ROI or from a class."""
        return self.searched_class is not None or (self.search.area == OWN_AREA and self.like is not None)


@dataclass(frozen=True)
class DrawnShapes:
    """The shapes of a layer, in that layer's coordinates."""

    vertices: tuple[tuple[tuple[float, ...], ...], ...] = ()
    kinds: tuple[str, ...] = ()
    features: tuple[tuple[str, tuple[str, ...]], ...] = field(default=(), compare=False)
    selected: tuple[int, ...] = field(default=(), compare=False)
    edge_width: float = field(default=1.0, compare=False)


def is_same_outline(first: Outline, second: Outline) -> bool:
    """Return whether two shapes are of one kind and have the same vertices, but for rounding."""
    if first.kind != second.kind or len(first.vertices) != len(second.vertices):
        return False
    return bool(np.abs(np.subtract(first.vertices, second.vertices)).max(initial=0) <= _SAME_PLACE)


def is_same_roi(first: Outlined | None, second: Outlined | None) -> bool:
    """Return whether two ROIs are the same painted region, or the same shapes but for rounding."""
    if isinstance(first, Region) and isinstance(second, Region):
        return first.box == second.box and np.array_equal(first.inside, second.inside)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(is_same_outline, first, second))
    return first == second
