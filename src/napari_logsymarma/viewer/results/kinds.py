"""The kinds of result, in the order in which their steps run."""

from .anomalies import Anomalies
from .classes import ClassMaps
from .fits import Fits
from .kind import ResultKind
from .maps import FittedMaps
from .search_area import SearchAreas

KINDS: list[type[ResultKind]] = [
    ClassMaps,
    SearchAreas,
    Fits,
    Anomalies,
    FittedMaps,
]
