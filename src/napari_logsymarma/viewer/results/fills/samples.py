"""Field samples, and what is asked of their kriging."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .... import checks
from ....errors import InputError
from ....records import Finite, require
from ...workspace.records import Array, RefRecord, RequestRecord, ValueRecord
from ...workspace.work import Ref, Request

KAPPAS = {"Exponential": 0.5, "Matérn 1.5": 1.5, "Matérn 2.5": 2.5, "Gaussian": math.inf}


@dataclass(frozen=True, eq=False)
class FieldSamples:
    """A copy of the points, so that a workspace needs neither their file nor their layer."""

    name: str
    frame: str  # of the sites: "degrees", "pixels" or "table" from a file, or "world" from a layer
    units: tuple[str, ...]  # of a layer's two axes
    sites: np.ndarray  # (n, 2), as y and x
    variables: tuple[tuple[str, np.ndarray], ...]
    is_logged: bool = False  # whether the variables are the logs of what was measured

    def __post_init__(self) -> None:
        checks.one_of("frame", self.frame, ("degrees", "pixels", "table", "world"))
        has_all_values = all(values.shape == self.sites.shape[:1] for _, values in self.variables)
        require(self.sites.shape[1:] == (2,) and self.variables and has_all_values, "Each site needs its values.")

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.variables]

    def on_own_scale(self, measured: list[float]) -> list[float]:
        """Return measured values, such as limits, as the variables hold them."""
        if self.is_logged and min(measured) <= 0:
            raise InputError("With “log” ticked, the limit and the cut-offs must be positive. Give them as measured.")
        return np.log(measured).tolist() if self.is_logged else measured

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FieldSamples):
            return False
        if (self.frame, self.units, self.names) != (other.frame, other.units, other.names):
            return False
        pairs = zip(self.arrays(), other.arrays(), strict=True)
        return all(np.array_equal(own, theirs, equal_nan=True) for own, theirs in pairs)

    def __hash__(self) -> int:
        return hash((self.frame, *self.names))

    def arrays(self) -> list[np.ndarray]:
        return [self.sites, *(values for _, values in self.variables)]


@dataclass(frozen=True)
class Kriging:
    """The samples and the settings of one run of kriging."""

    samples: FieldSamples
    over: Ref | None  # None for a grid around the points
    covariates: tuple[tuple[Ref, bool], ...]  # each with whether its log is taken
    trend: bool
    covariance: str  # one of KAPPAS
    serial: bool
    method: str
    joint_model: str | None  # None for the best
    above: float | None = None  # a limit, as measured, to map the chance of exceeding
    cutoffs: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checks.one_of("covariance", self.covariance, tuple(KAPPAS))


@dataclass(frozen=True)
class Krigings(Request):
    """The runs of kriging whose maps are shown, the newest last."""

    runs: tuple[Kriging, ...] = ()

    def then(self, new: Kriging) -> "Krigings":
        """Add a run, and drop the earlier ones that mapped any of its variables."""
        others = (run for run in self.runs if set(run.samples.names).isdisjoint(new.samples.names))
        return Krigings((*others, new))

    def followed_by(self, later: "Krigings") -> "Krigings":
        return reduce(Krigings.then, later.runs, self)


class FieldSamplesRecord(ValueRecord):
    value_type = FieldSamples

    name: str
    frame: str
    units: tuple[str, ...]
    sites: Array
    variables: tuple[tuple[str, Array], ...]
    is_logged: bool


class KrigingRecord(ValueRecord):
    value_type = Kriging

    samples: FieldSamplesRecord
    over: RefRecord | None
    covariates: tuple[tuple[RefRecord, bool], ...]
    trend: bool
    covariance: str
    serial: bool
    method: str
    joint_model: str | None
    above: Finite | None
    cutoffs: tuple[Finite, ...]


class KrigingsRecord(RequestRecord):
    value_type = Krigings
    name_in_file = "kriged points"

    runs: tuple[KrigingRecord, ...]
