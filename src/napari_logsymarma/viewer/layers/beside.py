"""Placing what has no place on the ground, such as a synthetic texture, beside the images and at their scale."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from . import result_layers, world
from .planes import Plane, planes_of

GAP = 0.05  # between two pictures, as a share of the side of the first

_LONGEST_SIDE_FOR_GAP = 2048  # pixels


def real_images(viewer: Any) -> Iterator[Any]:
    """Yield the images that can be fitted, other than synthetic textures."""
    for layer in viewer.layers:
        if result_layers.is_input_image(layer) and not result_layers.is_texture(layer):
            yield layer


def anchor(viewer: Any, preferred: Plane | None = None) -> Plane | None:
    """Return the plane whose grid is used: the preferred one if it is open, or else the first image's."""
    if preferred is not None and preferred.layer in viewer.layers:
        return preferred
    first = next(real_images(viewer), None)
    return None if first is None else next(planes_of(viewer, first))


def first_free(viewer: Any, plane: Plane, axis: int) -> int:
    """Return the plane's first row (axis 0) or column (axis 1) that lies beyond every image."""
    bounds = (world.bounds(layer, plane.axis_units) for layer in real_images(viewer))
    corners = [(*corner, 1) for each in bounds for corner in product(*each.T)]
    if not corners:
        return 0
    last = np.linalg.solve(plane.to_world_matrix(), np.transpose(corners))[axis].max()
    if last < 0:
        return 0
    return math.ceil(last + 2 + GAP * min(plane.pixels.shape[axis], _LONGEST_SIDE_FOR_GAP))


def on_grid(plane: Plane | None, top: float, left: float, ndim: int = 2, step: float = 1) -> dict[str, Any]:
    """Return the layer arguments that start an array at that pixel, with each value on a square of `step` pixels."""
    affine, units = np.eye(ndim + 1), ("pixel",) * ndim
    affine[-3:, -3:] = np.array([[step, 0, top], [0, step, left], [0, 0, 1]])
    if plane is not None:
        affine[-3:, -3:] = plane.to_world_matrix() @ affine[-3:, -3:]
        units = (units + tuple(plane.layer.units))[-ndim:]
    return {"affine": affine, "units": units}
