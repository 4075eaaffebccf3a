"""Drawn shapes as regions. A pixel is inside when its centre is, with the lower and right edges left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import one_of
from ..errors import InputError, RoiError
from .region import Region, check_roi_size

# Moves centres off edges that pass through them, by more than the rounding of a float32 vertex.
_NUDGE = 2e-3


@dataclass(frozen=True)
class Outline:
    """A napari shape in an image's pixel coordinates. An ellipse is given by the corners of its box."""

    kind: str
    vertices: tuple[tuple[float, float], ...]

    @property
    def has_area(self) -> bool:
        return self.kind not in ("line", "path") and len(self.vertices) >= 3


Outlined = tuple[Outline, ...] | Region  # drawn as shapes, or painted


def _polygon_crossings(vertices: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where the polygon's edges cross those rows: an index into `rows`, and a column, for each crossing."""
    indices, columns = [], []
    for (row0, column0), (row1, column1) in zip(vertices, np.roll(vertices, 1, axis=0), strict=True):
        crossed = np.arange(*np.searchsorted(rows, sorted((row0, row1))))
        indices.append(crossed)
        columns.append(column0 + (rows[crossed] - row0) * (column1 - column0) / ((row1 - row0) or 1.0))
    return np.concatenate(indices), np.concatenate(columns)


def _ellipse_crossings(corners: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where the ellipse crosses those rows: an index into `rows`, and a column, for each crossing."""
    centre = corners.mean(axis=0)
    axes = np.stack([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    spread = axes.T @ axes
    crossed = np.flatnonzero((rows - centre[0]) ** 2 < spread[0, 0])
    height = (rows[crossed] - centre[0]) / spread[0, 0]
    half_width = abs(np.linalg.det(axes)) * np.sqrt(np.maximum(1 / (spread[0, 0] or 1.0) - height**2, 0))
    middle = centre[1] + height * spread[0, 1]
    return np.tile(crossed, 2), np.concatenate([middle - half_width, middle + half_width])


def _fill(outline: Outline, shape: Sequence[int]) -> Region | None:
    """Return the pixels inside one outline, by the even-odd rule, or None if it misses the image."""
    vertices = np.array(outline.vertices) - _NUDGE
    low = vertices.min(axis=0)
    high = vertices.max(axis=0)
    if (high < -0.5).any() or (low > np.subtract(shape, 0.5)).any():
        return None
    (top, left), (bottom, right) = np.clip(np.ceil([low, high]), 0, shape).astype(int)
    crossings = _ellipse_crossings if outline.kind == "ellipse" else _polygon_crossings
    rows, columns = crossings(vertices, np.arange(top, bottom))
    flips = np.zeros((bottom - top, right - left + 1), dtype=bool)
    flipped_columns = np.clip(np.ceil(columns) - left, 0, right - left).astype(int)
    np.logical_xor.at(flips, (rows, flipped_columns), True)
    return Region(int(top), int(left), np.logical_xor.accumulate(flips, axis=1)[:, :-1])


def rasterise(outlines: Sequence[Outline] | Region, shape: Sequence[int], any_size: bool = False) -> Region:
    """Return the union of the outlines on an image of that shape."""
    if isinstance(outlines, Region):
        return outlines
    areas = [outline for outline in outlines if outline.has_area]
    if not areas:
        raise RoiError("The ROI is a line, which covers no area. Draw a rectangle, an ellipse or a polygon.")
    vertices = np.concatenate([outline.vertices for outline in areas])
    if not np.isfinite(vertices).all():
        raise RoiError("A shape has a vertex that is not a finite number. Delete it and draw it again.")
    if not any_size:
        height, width = np.ptp(np.clip(vertices, 0, shape), axis=0).astype(int).tolist()
        check_roi_size(height, width)
    filled = [_fill(outline, shape) for outline in areas]
    regions = [region for region in filled if region is not None]
    if not regions:
        raise RoiError("The ROI lies outside the image. Move it onto the image, or pick the image under it.")
    return Region.union(regions).trimmed()


def checked_outline(kind: str, vertices: Any) -> Outline:
    one_of("kind of shape", kind, ("rectangle", "ellipse", "polygon", "line", "path"))
    try:
        points = np.array(vertices, dtype=float)[:, -2:].reshape(len(vertices), 2)
    except (TypeError, ValueError, IndexError):
        raise InputError(f"The vertices of a {kind} must be pairs (row, column).") from None
    if kind in ("rectangle", "ellipse") and len(points) != 4:
        raise InputError(f"A {kind} needs the four corners of its box, but {len(points)} were given.")
    return Outline(kind, tuple(map(tuple, points.tolist())))


def shapes_to_mask(shapes: Sequence[tuple[str, ArrayLike]], shape: tuple[int, int]) -> np.ndarray:
    """Return the pixels whose centres lie in any of the shapes, as the widgets count them.

    Parameters
    ----------
    shapes
        Each is "rectangle", "ellipse" or "polygon", and its vertices (row, column). An ellipse has the four corners of
        its box. A "line" or a "path" covers nothing.
    shape
        The image's (rows, columns).

    Returns
    -------
    boolean array, (rows, columns)
        To pass as a `mask` or an `roi`.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> int(lsa.shapes_to_mask([("rectangle", [(0, 0), (0, 4), (3, 4), (3, 0)])], (9, 9)).sum())
    12
    """
    outlines = [checked_outline(*entry) for entry in shapes]
    return rasterise(outlines, shape, any_size=True).as_raster(shape)[:, :]
