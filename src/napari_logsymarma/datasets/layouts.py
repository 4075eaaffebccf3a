"""Random coasts, and the slow changes of level within a scene."""

import math

import numpy as np
from scipy import ndimage

from .hulls import Hull

_COAST_SCALES = (4, 16, 64)  # pixels across the coves, the bays and the whole coast
_ROUGHNESS = 1.3  # A scale's share of the coast grows with this power of its size.
_LAND_SHARES = (0.15, 0.85)
_WITH_CHANNEL = 0.4  # the share of coasts that a river or a canal cuts through
_MOST_PIERS = 8
_ISLET_HEIGHTS = (2.3, 3.3)  # standard deviations, over which a rough surface leaves a few specks of land


def smooth_noise(shape: tuple[int, ...], scale: float, random: np.random.Generator) -> np.ndarray:
    """Return noise of unit variance that changes over about `scale` pixels."""
    weights = []
    for size in shape:
        nodes = np.arange(-2, math.ceil(size / scale) + 3) + random.random()
        near = np.exp(-2 * (np.arange(size, dtype=np.float32)[:, None] / scale - nodes.astype(np.float32)) ** 2)
        weights.append(near / np.linalg.norm(near, axis=1, keepdims=True))
    nodes = random.standard_normal([each.shape[1] for each in weights], np.float32)
    return np.asarray(np.einsum("ik,kj->ij", np.einsum("ik,kl->il", weights[0], nodes), weights[1].T.copy()))


def _ramp(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Return each pixel's distance from a line through the scene, with a sign."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    angle = random.uniform(0, 2 * np.pi)
    row, column = random.uniform(0.2, 0.8, 2) * shape
    return np.asarray((rows - row) * math.cos(angle) + (columns - column) * math.sin(angle), np.float32)


def stamp(image: np.ndarray, strip: Hull, value: float) -> None:
    """Set the pixels of a rectangle, as far as it lies in the image."""
    down, across = strip.reach
    row, column = round(strip.row), round(strip.column)
    box = np.s_[max(0, row - down) : max(0, row + down + 1), max(0, column - across) : max(0, column + across + 1)]
    part = image[box]
    rows, columns = np.ogrid[: part.shape[0], : part.shape[1]]
    along, aside = strip.axes(rows + box[0].start, columns + box[1].start)
    part[(np.abs(along) <= strip.length / 2) & (np.abs(aside) <= strip.width / 2)] = value


def shore_of(labels: np.ndarray) -> np.ndarray:
    """Return the pixels of other classes that touch the first."""
    return np.argwhere((labels > 1) & ndimage.maximum_filter(labels == 1, 3))


def _add_piers(labels: np.ndarray, random: np.random.Generator) -> None:
    shore = shore_of(labels)
    if not len(shore):
        return
    for _ in range(random.integers(_MOST_PIERS + 1)):
        row, column = shore[random.integers(len(shore))].tolist()
        pier = Hull(row, column, random.uniform(20, 120), 1.5 * 6 ** random.random(), random.uniform(0, np.pi))
        stamp(labels, pier, labels[row, column])


def _islets(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Return the few highest peaks of a rough surface."""
    height = smooth_noise(shape, random.uniform(6, 20), random)
    return np.asarray(height > random.uniform(*_ISLET_HEIGHTS))


def random_coast(shape: tuple[int, int], n_classes: int, has_piers: bool, random: np.random.Generator) -> np.ndarray:
    """Return classes from 1, of which the first is the water and the others share the land."""
    height = sum(scale**_ROUGHNESS * smooth_noise(shape, scale, random) for scale in _COAST_SCALES)
    straightened = height + random.uniform(0, 12) * _ramp(shape, random)
    is_land = straightened > np.quantile(straightened[::4, ::4], 1 - random.uniform(*_LAND_SHARES))
    if random.random() < _WITH_CHANNEL:
        is_land &= np.abs(_ramp(shape, random) + random.uniform(0, 0.06) * height) > random.uniform(2, 30)
    is_land |= _islets(shape, random)
    kinds: np.ndarray | int = 0
    if n_classes > 2:
        kinds = np.argmax([smooth_noise(shape, _COAST_SCALES[-1], random) for _ in range(n_classes - 1)], axis=0)
    labels = np.where(is_land, 2 + kinds, 1).astype(np.uint8)
    if has_piers:
        _add_piers(labels, random)
    return labels
