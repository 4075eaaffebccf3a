"""The units in which a plane's sizes are shown."""

import math
from typing import NamedTuple

import numpy as np

from ..layers.maps import map_of
from ..layers.planes import Plane

_SQUARE_KILOMETRE = 1e6  # m²


class SizeUnits(NamedTuple):
    length: str = "m"
    metres: float = 1.0  # in one unit of length
    area: str = "km²"
    square_metres: float = _SQUARE_KILOMETRE  # in one unit of area

    @classmethod
    def of(cls, plane: Plane | None) -> "SizeUnits":
        """Return the layer's own unit. A map, or a large scene in metres, has its areas in square kilometres."""
        steps = None if plane is None else plane.pixel_size_in_metres()
        if plane is None or steps is None or map_of(plane.layer) is not None:
            return cls()
        unit = plane.axis_units[-1]
        symbol = f"{unit:~P}"
        metres = float((1 * unit).m_as("m"))
        scene_area = abs(np.linalg.det(steps)) * math.prod(plane.pixels.shape)
        if metres == 1 and scene_area >= _SQUARE_KILOMETRE:
            return cls()
        return cls(symbol, metres, f"{symbol}²", metres**2)


def size_text(value: float) -> str:
    """Return three significant digits, or all the digits before the point."""
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
