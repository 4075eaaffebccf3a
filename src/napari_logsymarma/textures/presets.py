"""Ready-made textures: rounded log-normal fits to AIRSAR L-band HH, HV and VV intensity over San Francisco."""

from ..model.model import Model
from .texture import Texture

_NAMES = ("alpha", "ar[0,1]", "ar[1,0]", "ar[1,1]", "scale")
_ESTIMATES = {
    "ocean": [
        (-2.37, 0.11, 0.39, 0.03, 0.33),
        (-3.50, 0.06, 0.47, -0.01, 0.24),
        (-2.16, 0.08, 0.37, -0.01, 0.30),
    ],
    "forest": [
        (-0.86, 0.27, 0.51, -0.07, 0.53),
        (-1.13, 0.27, 0.50, -0.07, 0.57),
        (-0.89, 0.28, 0.53, -0.11, 0.52),
    ],
    "city": [
        (-0.52, 0.36, 0.57, -0.21, 0.69),
        (-1.02, 0.34, 0.51, -0.17, 0.61),
        (-0.53, 0.36, 0.58, -0.22, 0.71),
    ],
}

_COPULAS = {
    "ocean": (0.41, 0.71, 0.41),
    "forest": (0.55, 0.56, 0.55),
    "city": (0.72, 0.63, 0.60),
}  # HH-HV, HH-VV, HV-VV

PRESETS = {
    name: Texture(
        tuple(Model.from_params(dict(zip(_NAMES, row, strict=True))) for row in _ESTIMATES[name]),
        ((1, a, b), (a, 1, c), (b, c, 1)),
        names=("HH", "HV", "VV"),
    )
    for name, (a, b, c) in _COPULAS.items()
}
