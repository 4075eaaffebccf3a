"""The amplitudes of a scene's scatterers: those of its targets, and those on land that are no targets."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..raster.region import Region
from .hulls import Hull
from .layouts import shore_of, stamp
from .targets import Targets

_PATCHINESS = (0.4, 1.0)  # the standard deviation of the log amplitude over a hull
_BRIGHT_POINT_DB = (8.0, 32.0)  # over the hull's median
_PATCH_SIZE = 1.2  # pixels, over which that amplitude is smoothed
_LARGE_SHIP = 60  # pixels of length, from which a hull may have the brightest points
_STERN, _STERN_WEIGHT = -0.3, 7  # Bright points favour the part aft of this, where a ship has its bridge.
_POINTS_PER_PIXEL = 0.004  # of land, in the busiest scene
_ROOFS = (0.8, 1.5)  # the standard deviation of the log amplitude over a structure


class _LandFeature(NamedTuple):
    """A kind of bright rectangle on land. Sizes are in pixels."""

    most: int  # in a scene
    lengths: tuple[float, float]
    widths: tuple[float, float]
    db: tuple[float, float]  # over the land
    is_on_shore: bool = False


_STRUCTURES = (
    _LandFeature(4, (30, 250), (1, 3), (-2, 9)),  # roads and fences
    _LandFeature(12, (6, 50), (4, 35), (-6, 14)),  # buildings and yards
    _LandFeature(8, (5, 50), (3, 14), (-2, 10), is_on_shore=True),  # quays
)


def _from_db(decibels: float | np.ndarray) -> np.ndarray:
    return np.asarray(10 ** (np.asarray(decibels) / 20))


def add_target(
    amplitudes: np.ndarray, hull: Hull, body: Region, level: float, targets: Targets, random: np.random.Generator
) -> None:
    """Fill `body`, the pixels of a hull, with scatterers whose median intensity is `level`."""
    noise = random.standard_normal(body.inside.shape, np.float32)
    patches = ndimage.gaussian_filter(noise, _PATCH_SIZE)[body.inside]
    own = np.exp(random.uniform(*_PATCHINESS) * (patches - np.median(patches)) / (patches.std() or 1))

    count = random.integers(*targets.scatterers, endpoint=True)
    rows, columns = np.nonzero(body.inside)
    along, _ = hull.axes(rows + body.top, columns + body.left)
    chances = np.where(along / hull.length < _STERN, _STERN_WEIGHT, 1)
    faintest, brightest = _BRIGHT_POINT_DB
    brightest = faintest + (brightest - faintest) * min(1, hull.length / _LARGE_SHIP)
    points = _from_db(random.uniform(faintest, brightest, count))
    own[random.choice(own.size, count, p=chances / chances.sum())] = points
    amplitudes[body.box][body.inside] = own * math.sqrt(level)


def structures(labels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return lone points, roofs, roads and quays on the land, as amplitudes over its own."""
    amplitudes = np.zeros(labels.shape, np.float32)
    land = np.argwhere(labels > 1)
    if not len(land):
        return amplitudes
    shore = shore_of(labels)
    busy = random.random()

    def strip(places: np.ndarray, lengths: tuple[float, float], widths: tuple[float, float]) -> Hull:
        row, column = places[random.integers(len(places))].tolist()
        return Hull(row, column, random.uniform(*lengths), random.uniform(*widths), random.uniform(0, np.pi))

    for kind in _STRUCTURES:
        places = shore if kind.is_on_shore else land
        if not len(places):
            continue
        for _ in range(random.integers(kind.most + 1)):
            stamp(amplitudes, strip(places, kind.lengths, kind.widths), float(_from_db(random.uniform(*kind.db))))
    is_built = amplitudes > 0
    amplitudes[is_built] *= np.exp(random.normal(-0.7, random.uniform(*_ROOFS), np.count_nonzero(is_built)))

    n_points = round(busy**2 * _POINTS_PER_PIXEL * len(land)) + 2
    points = land[random.integers(len(land), size=n_points)]
    amplitudes[tuple(points.T)] = _from_db(8 + random.exponential(6, len(points)).clip(0, 30))
    amplitudes[labels <= 1] = 0
    return amplitudes
