"""Model radar texture with the 2-D LOGSYMARMA model. Importing this loads neither Qt nor napari."""

from .anomalies.detection import Detection, detect
from .errors import InputError, LogsymarmaWarning
from .model.estimation import fit
from .model.families import family
from .model.law import Family
from .model.model import Model
from .model.results import Fit
from .textures.texture import Texture

__version__ = "0.1.0"

__all__ = [
    "Detection",
    "Family",
    "Fit",
    "InputError",
    "LogsymarmaWarning",
    "Model",
    "Texture",
    "detect",
    "family",
    "fit",
]
