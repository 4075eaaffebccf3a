"""Sizes on the ground, from a layer's scale."""

import numpy as np

from .planes import Plane


def pixel_size_of(plane: Plane) -> np.ndarray | None:
    """The steps from row to row and from column to column in metres, if the layer's units are lengths."""
    units = [1.0 * plane.layer.units[axis] for axis in plane.axes]
    if not all(unit.check("[length]") for unit in units):
        return None
    return np.array([[unit.m_as("m")] for unit in units]) * plane.to_world_matrix()[:2, :2]
