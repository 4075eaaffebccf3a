"""Converting between a layer's pixels and napari's world. No other module does it.

A layer's own transform gives coordinates in that layer's units. The camera, the cursor and the sliders use the smallest
unit among all the layers, and napari's ``world_to_data`` does not convert between the two.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

Units = Sequence[Any]  # one pint unit for each axis

_LONG_STEP = 1024  # pixels; a step of one would be lost in the rounding of a large offset


@cache
def _factor(unit: Any, target: Any) -> float:
    """Return the factor from one unit to another, or 1 if there is none, since napari then ignores the units."""
    if unit.dimensionality != target.dimensionality:
        return 1.0
    return float((1 * unit).m_as(target))


def factors(units: Units, targets: Units) -> np.ndarray:
    """Return the number by which each axis is multiplied to bring it to the target's unit."""
    return np.array([_factor(unit, target) for unit, target in zip(units, targets, strict=True)])


def viewer_units(viewer: Any, layer: Any) -> Units:
    """Return the units of the camera, the cursor and the sliders along the layer's axes."""
    units = viewer.layers.units
    if units is None or len(units) < layer.ndim:
        return tuple(layer.units)
    return tuple(units[-layer.ndim :])


def in_own_units(layer: Any, pixel: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the world coordinates of a pixel, in the layer's own units."""
    return np.array(layer.data_to_world(pixel))


def of_pixel(viewer: Any, layer: Any, pixel: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return where the viewer shows a pixel, along the layer's axes."""
    return np.asarray(in_own_units(layer, pixel) * factors(layer.units, viewer_units(viewer, layer)))


def pixel_at(viewer: Any, layer: Any, position: Sequence[float]) -> np.ndarray:
    """Return the layer's pixel coordinates at a position of the cursor or the sliders."""
    along_axes = np.concatenate([np.zeros(layer.ndim), position])[-layer.ndim :]
    return np.asarray(layer.world_to_data(along_axes / factors(layer.units, viewer_units(viewer, layer))))


def matrix(layer: Any) -> np.ndarray:
    """Return the affine matrix from the layer's pixels to the world, in the layer's own units."""
    # One point per call, because napari maps an array of points wrongly.
    origin = in_own_units(layer, np.zeros(layer.ndim))
    steps = [in_own_units(layer, _LONG_STEP * step) - origin for step in np.eye(layer.ndim)]
    affine = np.eye(layer.ndim + 1)
    affine[:-1, :-1] = np.transpose(steps) / _LONG_STEP
    affine[:-1, -1] = origin
    return affine


def of_vertices(layer: Any, groups: Sequence[np.ndarray], axes: list[int], units: Units) -> list[np.ndarray]:
    """Return each group of a layer's vertices along those world axes, counted from the end, and in those units."""
    affine = matrix(layer)
    to_units = factors([layer.units[axis] for axis in axes], units)
    placed = (np.asarray(group, dtype=float) @ affine[:-1, :-1].T + affine[:-1, -1] for group in groups)
    return [group[:, axes] * to_units for group in placed]


def bounds(layer: Any, units: Units) -> np.ndarray:
    """Return the layer's least and greatest coordinates along the last two axes, as two rows, in those units."""
    return np.asarray(layer.extent.world[:, -2:] * factors(layer.units[-2:], units[-2:]))
