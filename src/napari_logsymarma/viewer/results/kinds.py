"""The kinds of result, in the order in which their steps run."""

from .anomalies import Anomalies
from .classes import ClassMaps
from .comparisons.images import ImageComparisons
from .comparisons.textures import TextureComparisons
from .fills.gaps import GapFills
from .fills.points import KrigedPoints
from .fits import Fits
from .kind import Kind
from .maps import FittedMaps
from .regions import RegionFits
from .search_area import SearchAreas
from .textures.synthesis import Syntheses
from .textures.training import TrainingSets

KINDS: list[type[Kind]] = [
    ClassMaps,
    SearchAreas,
    Fits,
    Anomalies,
    FittedMaps,
    ImageComparisons,
    GapFills,
    RegionFits,
    Syntheses,
    TextureComparisons,
    KrigedPoints,
    TrainingSets,
]
