"""What the analyst has chosen, drawn and decided. These values never change: an action makes new ones."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple, final

import numpy as np

from ... import checks
from ...anomalies.methods import METHODS, Method, method_named
from ...anomalies.review import Marks, Strokes
from ...anomalies.rule import DEFAULT_PFA, Rule
from ...anomalies.windows import MAX_WINDOW
from ...classes.classification import checked_smoothing, colour_of
from ...classes.classifier import Classifier
from ...classes.drawn import Drawn
from ...errors import InputError
from ...model.fitting.burn_in import EDGES
from ...model.fitting.selection import CRITERIA
from ...model.laws import families
from ...model.laws.law import Family
from ...model.model import Model
from ...model.order import Order
from ...raster.outlines import Outlined
from ...raster.region import Region
from ...raster.zeros import ZEROS


class Ref(NamedTuple):
    """A layer by its id, and one band or slice of it if it has pixels."""

    layer: str
    position: tuple[int | None, ...] = ()  # per axis; None on the rows and the columns
    colour: int | None = None  # of an RGB layer


OWN_AREA = Ref("own area")  # the search area that was made from the ROI


def class_area(number: int) -> Ref:
    """The search area that is made from a class of the map."""
    return Ref("class", (number,))


@dataclass(frozen=True)
class ModelOptions:
    family: str | None = None  # None for the automatic choice
    zeta: tuple[float, ...] = ()
    extents: tuple[tuple[int, int], tuple[int, int]] = ((1, 1), (1, 1))  # AR and MA, each for rows and columns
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

    def __post_init__(self) -> None:
        self.law, self.order  # noqa: B018  (they check themselves)
        checks.one_of("criterion", self.criterion, CRITERIA)
        checks.one_of("link", self.link, ("log", "sqrt", "identity"))
        checks.one_of("edge", self.edge, EDGES)
        checks.one_of("covariance", self.covariance, ("fisher", "sandwich"))

    @property
    def law(self) -> Family | None:
        return None if self.family is None else families.family(self.family, *self.zeta)

    @property
    def order(self) -> Order:
        return Order.parse(self.extents, self.neighbours)


@dataclass(frozen=True)
class SearchOptions:
    """What shapes the anomaly score."""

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
        return self.before if self.kind.compares_dates else self.reference


@final
@dataclass(frozen=True)
class Asked:
    """What stood when Fit was last clicked."""

    band: Ref
    outlines: Outlined
    options: ModelOptions
    rows: tuple[tuple[Ref, int], ...] = ()  # of the automatic ranking, for bands that do not use the best


class Kind(NamedTuple):
    """A class, or kind of ground."""

    number: int
    name: str
    colour: str


@dataclass(frozen=True)
class Classes:
    kinds: tuple[Kind, ...] = ()
    training: Drawn = field(default_factory=Drawn)
    checking: Drawn = field(default_factory=Drawn)
    smoothing: float = 1.0
    bands: tuple[Ref, ...] = ()  # none for the usual ones
    loaded: Classifier | None = None  # to apply until something is marked to train

    def __post_init__(self) -> None:
        checked_smoothing(self.smoothing)
        if not all(
            kind.number > 0 and kind.name and re.fullmatch("#[0-9a-fA-F]{6}", kind.colour) for kind in self.kinds
        ):
            raise InputError("A class needs a name, a positive number and a colour.")
        if len(set(self.names.values())) < len(self.kinds):
            raise InputError("Another class has that name. Give each its own.")

    @property
    def names(self) -> dict[int, str]:
        return {kind.number: kind.name for kind in self.kinds}

    @property
    def can_be_mapped(self) -> bool:
        return self.loaded is not None or len(self.training.counts()) > 1

    def with_regions(self, name: str, drawn: Drawn) -> "Classes":
        """For training or checking. A number that was painted without a class gets one."""
        new = [Kind(x, f"class {x}", colour_of(x)) for x in drawn.counts() if x not in self.names]
        new = [kind._replace(name=f"{kind.name} (new)") if kind.name in self.names.values() else kind for kind in new]
        loaded = None if name == "training" and drawn else self.loaded
        return replace(self, kinds=(*self.kinds, *new), loaded=loaded, **{name: drawn})  # type: ignore[arg-type]

    def without(self, number: int) -> "Classes":
        kinds = tuple(kind for kind in self.kinds if kind.number != number)
        training, checking = (each.only(kind.number for kind in kinds) for each in (self.training, self.checking))
        return replace(self, kinds=kinds, training=training, checking=checking, loaded=None)

    def then(self, later: "Classes") -> "Classes":
        """With what was marked `later` drawn over it."""
        training, checking = self.training.under(later.training), self.checking.under(later.checking)
        return (self if self.kinds else later).with_regions("training", training).with_regions("checking", checking)


@dataclass(frozen=True)
class Work:
    """All that belongs to one scene."""

    options: ModelOptions = field(default_factory=ModelOptions)
    search: SearchOptions = field(default_factory=SearchOptions)
    rule: Rule = field(default_factory=lambda: Rule(DEFAULT_PFA, "both", outline="object", false_objects=0.1))
    asked: Asked | None = None
    like: Outlined | None = None  # the ROI from which the scene's own search area is made
    area_strokes: Strokes = field(default_factory=Strokes)
    marks: Marks = field(default_factory=Marks)
    classes: Classes = field(default_factory=Classes)

    def for_another_scene(self) -> "Work":
        """The settings that name no layer, and say nothing about these pixels."""
        options = replace(self.options, covariates=(), robust=False, loaded=None, loaded_from="")
        return Work(options, SearchOptions(self.search.method, self.search.window, self.search.zeros), self.rule)

    @property
    def has_handwork(self) -> bool:
        """Whether it holds something that a few clicks would not bring back."""
        return bool(self.marks or self.area_strokes or self.classes.training or self.classes.checking)

    @property
    def searched_class(self) -> int | None:
        return next((number for number in self.classes.names if self.search.area == class_area(number)), None)

    @property
    def has_own_area(self) -> bool:
        """Whether the search area is made here, from the ROI or from a class."""
        return self.searched_class is not None or (self.search.area == OWN_AREA and self.like is not None)


@dataclass(frozen=True)
class Drawing:
    """The shapes of a layer, in that layer's coordinates."""

    vertices: tuple[tuple[tuple[float, ...], ...], ...] = ()
    kinds: tuple[str, ...] = ()
    features: tuple[tuple[str, tuple[str, ...]], ...] = field(default=(), compare=False)
    selected: tuple[int, ...] = field(default=(), compare=False)
    edge_width: float = field(default=1.0, compare=False)


def is_same_roi(first: Outlined | None, second: Outlined | None) -> bool:
    if isinstance(first, Region) and isinstance(second, Region):
        return first.box == second.box and np.array_equal(first.inside, second.inside)
    return first == second
