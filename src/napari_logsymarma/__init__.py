"""Model radar texture with the 2-D LOGSYMARMA model. Importing this loads neither Qt nor napari."""

from .anomalies.detection import Detection, detect
from .errors import InputError, LogsymarmaWarning
from .model.diagnostics import Diagnostics, diagnose
from .model.estimation import fit
from .model.families import family
from .model.law import Family
from .model.model import Model
from .model.results import Fit
from .model.selection import Selection, select
from .textures.texture import Texture

__version__ = "0.1.0"

__all__ = [
    "Detection",
    "Diagnostics",
    "Family",
    "Fit",
    "InputError",
    "LogsymarmaWarning",
    "Model",
    "Selection",
    "Texture",
    "detect",
    "diagnose",
    "family",
    "fit",
    "select",
]
