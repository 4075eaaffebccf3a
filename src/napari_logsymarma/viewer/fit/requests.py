"""What the Fit ROI widget asks a worker for. These hold no layer or widget."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from ...anomalies.review import Marks
from ...anomalies.rule import Rule
from ...model.fitting.selection import Selection
from ...model.laws.law import Family
from ...model.model import Model
from ...model.order import Order
from ...raster.covariates import Covariate
from ...raster.outlines import Outline, Outlined
from ..layers.planes import PlaneData


@dataclass(frozen=True)
class Search:
    """What shapes the anomaly score."""

    method: str
    window: int
    zeros: str
    reference: PlaneData | None
    area: PlaneData | tuple[Outline, ...] | None
    checksum: int = 0  # of an area that is painted in place
    reference_units: str | None = None
    reference_name: str = field(default="", compare=False)
    area_name: str = field(default="", compare=False)


@dataclass(frozen=True)
class FitRequest:
    image: PlaneData
    outlines: Outlined
    units: str
    family: Family | None  # None for the automatic choice
    order: Order
    criterion: str
    link: str
    covariates: tuple[Covariate, ...]
    roi_only: bool
    search: Search
    rule: Rule
    marks: Marks
    sized: Callable[[pd.DataFrame], pd.DataFrame]  # adds metres to objects, where they are known
    edge: str = "burn-in"
    covariance: str = "fisher"
    robust: bool = False
    loaded: Model | None = None  # to apply in place of a fit
    loaded_from: str = ""
    ranked: tuple[Selection, int] | None = None  # a row of an earlier search, to apply in place of a new one
