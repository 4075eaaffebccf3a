"""Sizes on the ground, from a layer's map or its scale."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ... import monitor
from ...anomalies.shapes.sizes import measure_objects
from .maps import georeference_of
from .planes import Plane


def pixel_size_of(plane: Plane) -> np.ndarray | None:
    """The steps from row to row and from column to column in metres, if the layer's units are lengths."""
    units = [1.0 * plane.layer.units[axis] for axis in plane.axes]
    if not all(unit.check("[length]") for unit in units):
        return None
    return np.array([[unit.m_as("m")] for unit in units]) * plane.to_world_matrix()[:2, :2]


def sizer_for(plane: Plane) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """A worker's way to add metres to this plane's objects, where they are known."""
    georeference, pixel_size = georeference_of(plane.layer, plane.pixels.shape), pixel_size_of(plane)

    def sized(objects: pd.DataFrame) -> pd.DataFrame:
        with monitor.collect_warnings():  # an export says if the map was lost
            return measure_objects(objects, georeference(), pixel_size=pixel_size)

    return sized
