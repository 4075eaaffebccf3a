"""Positions between ground control points."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError

_MOST_POINTS = 2000  # a spline's cost grows with the cube of their number
_MOST_POINTS_A_SIDE = 21  # as many as Sentinel-1 gives across its swath
_LEAST_STRIP = 8  # rows between the lines of points on either side of a seam
_NEWTON_STEPS = 12
_CLOSE_ENOUGH = 1e-3  # pixels
_THINNEST = 1e-6  # of its length: a footprint narrower than this is a line, but for rounding
POLE = 90.001  # degrees, with room for rounding


def _is_on_a_line(places: np.ndarray) -> bool:
    length, width = np.linalg.svd(places - places[0], compute_uv=False)
    return bool(width <= _THINNEST * length)


def _on_sphere(places: np.ndarray) -> np.ndarray:
    """Return unit vectors from (longitude, latitude) in degrees."""
    longitude, latitude = np.radians(places).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def thinned(n_nodes: int) -> np.ndarray:
    """Return the nodes along one side of a product's grid that serve as control points."""
    return np.unique(np.linspace(0, n_nodes - 1, _MOST_POINTS_A_SIDE).round().astype(int))


def strips(points: Sequence[Any]) -> list[tuple[float, float, tuple[Any, ...]]]:
    """Return the top, the bottom and the points of each part of the image within which positions are continuous.

    Two lines of points on neighbouring rows mark a seam, as between the bursts of a Sentinel-1 SLC.
    """
    rows, counts = np.unique([point.row for point in points], return_counts=True)
    gaps = np.diff(rows) if (counts > 1).all() else np.empty(0)
    seams = [
        float(rows[at]) + 0.5
        for at in range(1, len(gaps) - 1)
        if gaps[at] == 1 and min(gaps[at - 1], gaps[at + 1]) >= _LEAST_STRIP
    ]
    return [
        (top - 0.5, bottom - 0.5, tuple(point for point in points if top < point.row < bottom))
        for top, bottom in pairwise([-np.inf, *seams, np.inf])
    ]


class Splines:
    """A `Spline` for each of the `strips`."""

    def __init__(self, points: Sequence[Any], in_degrees: bool) -> None:
        self._parts = [(top, bottom, Spline(own, in_degrees)) for top, bottom, own in strips(points)]

    def to_map(self, pixels: np.ndarray) -> np.ndarray:
        places = np.full(pixels.shape, np.nan)
        for top, bottom, spline in self._parts:
            own = (top <= pixels[:, 0]) & (pixels[:, 0] < bottom)
            places[own] = spline.to_map(pixels[own])
        return places

    def to_pixels(self, places: np.ndarray) -> np.ndarray:
        """Return the pixel position of each place. Of two strips that show it, the one where it lies deeper counts."""
        found = np.array([spline.to_pixels(places) for _, _, spline in self._parts])
        depth = [
            np.minimum(rows - top, bottom - rows)
            for rows, (top, bottom, _) in zip(found[..., 0], self._parts, strict=True)
        ]
        return found[np.argmax(depth, axis=0), np.arange(len(places))]


class Spline:
    """A thin-plate spline through the points, from (row, column) to (x, y). A whole number is a pixel's centre.

    Degrees are first projected on the plane that touches the globe at the image, which has no pole and no antimeridian.
    """

    def __init__(self, points: Sequence[Any], in_degrees: bool) -> None:
        from scipy.interpolate import RBFInterpolator

        table = np.array([(point.row - 0.5, point.col - 0.5, point.x, point.y) for point in points]).reshape(-1, 4)
        table = table[np.isfinite(table).all(axis=1)]
        _, distinct = np.unique(table[:, :2], axis=0, return_index=True)
        table = table[distinct]
        if len(table) > _MOST_POINTS:
            table = table[np.random.default_rng(0).choice(len(table), _MOST_POINTS, replace=False)]
        pixels, places = table[:, :2], table[:, 2:]
        if len(table) < 3 or np.linalg.matrix_rank(pixels - pixels[0]) < 2:
            raise InputError(
                "The image's control points do not place it on a map: it needs three that are not on one line."
            )
        if in_degrees and np.abs(places[:, 1]).max() > POLE:
            raise InputError("The image's control points have latitudes beyond the poles.")
        self._axes = None
        if in_degrees:
            # The first axis points at the image's middle, and the other two span the plane that touches it.
            middle = _on_sphere(places).mean(axis=0)
            self._axes = np.linalg.svd(middle[None])[2]
            self._axes *= np.sign(middle @ self._axes[0])
        is_round_a_pole = in_degrees and np.ptp(places[:, 0]) >= 180  # its corners may then share a latitude
        flat = self._flattened(places)
        self._affine = np.linalg.lstsq(np.column_stack([pixels, np.ones(len(pixels))]), flat, rcond=None)[0]
        # Distances are taken on the ground, since a pixel may be several times as long as it is wide.
        self._metric = self._affine[:2] / (np.ptp(flat, axis=0).max() or 1.0)
        try:
            if _is_on_a_line(flat) or (_is_on_a_line(places) and not is_round_a_pole):
                raise np.linalg.LinAlgError
            self._spline = RBFInterpolator(pixels @ self._metric, flat)
        except np.linalg.LinAlgError:
            raise InputError("The image's control points all lie on one line of the map.") from None

    def _flattened(self, places: np.ndarray) -> np.ndarray:
        """Return places in the plane in which the spline is fitted. Only degrees need projecting."""
        if self._axes is None:
            return places
        turned = _on_sphere(places) @ self._axes.T
        return turned[:, 1:] / (1 + turned[:, :1])  # stereographic

    def to_map(self, pixels: np.ndarray) -> np.ndarray:
        flat = self._spline(pixels @ self._metric)
        if self._axes is None:
            return flat
        x, y, z = (np.column_stack([1 - (flat**2).sum(axis=1), 2 * flat]) @ self._axes).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def to_pixels(self, places: np.ndarray) -> np.ndarray:
        """Invert the spline, by steps from the inverse of the affine map that fits it best."""
        flat = self._flattened(places)
        inverse = np.linalg.inv(self._affine[:2])
        pixels = (flat - self._affine[2]) @ inverse
        pending = np.arange(len(flat))
        for _ in range(_NEWTON_STEPS):
            step = (flat[pending] - self._spline(pixels[pending] @ self._metric)) @ inverse
            pixels[pending] += step
            pending = pending[np.abs(step).max(axis=1) > _CLOSE_ENOUGH]
            if pending.size == 0:
                break
        return pixels
