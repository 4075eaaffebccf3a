"""The amplitudes of a scene's scatterers: those of its targets, and those on land that are no targets."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..raster.region import Region
from .hulls import Hull
from .layouts import shore_of, smooth_noise, stamp
from .targets import Targets

_PATCHINESS = (0.4, 1.0)  # the standard deviation of the log amplitude over a hull
_BRIGHT_POINT_DB = (8.0, 32.0)  # over the hull's median
_PATCH_SIZE = 1.2  # pixels, over which that amplitude is smoothed
_LARGE_SHIP = 60  # pixels of length, from which a hull may have the brightest points
_STERN, _STERN_WEIGHT = -0.3, 7  # Bright points favour the part aft of this, where a ship has its bridge.
_POINTS_PER_PIXEL = 0.004  # of land, in the busiest scene
_ROOFS = (0.8, 1.5)  # the standard deviation of the log amplitude over a structure
_ROUGH_LOG_MEAN = -0.7  # of that log amplitude; below 0, so that a few pixels carry most of the power
_CLUSTER_SIZES = (6, 25)  # pixels across a container yard or a village
_CLUSTERED_POINTS_PER_PIXEL = 0.02  # of land, in the busiest scene and at the median density
_CLUSTERING = 1.5  # the standard deviation of the log of that density
_WITH_BRIGHT_PIERS = 0.7  # the share of coasts whose piers and islets are built on
_PIER_DB = (-4, 8)  # over the land
_PIER_SPREAD_DB = 4  # of its slow changes along a pier
_PIER_PATCH_SIZE = 12  # pixels, over which those changes are smooth
_PIER_ROUGHNESS = 1.0  # the standard deviation of the log amplitude from pixel to pixel
_PIER_WINDOWS, _PIER_LAND_SHARES = (5, 16), (0.5, 0.8)  # Land is narrow where it fills less than this of such a window.


class _LandFeature(NamedTuple):
    """A kind of bright rectangle on land. Sizes are in pixels."""

    most: int  # in a scene
    lengths: tuple[float, float]
    widths: tuple[float, float]
    db: tuple[float, float]  # over the land
    is_on_shore: bool = False


_STRUCTURES = (
    _LandFeature(4, (30, 250), (1, 3), (-2, 9)),  # roads and fences
    _LandFeature(12, (6, 50), (4, 35), (-6, 8)),  # buildings and yards
    _LandFeature(8, (5, 50), (3, 14), (-4, 5), is_on_shore=True),  # quays
)


class _PointBrightness(NamedTuple):
    """How far points on land lie over it, in dB: a least value, plus an exponential excess that is capped."""

    least: float
    mean_excess: float
    greatest_excess: float

    def amplitudes(self, count: int, random: np.random.Generator) -> np.ndarray:
        excess = random.exponential(self.mean_excess, count).clip(0, self.greatest_excess)
        return _from_db(self.least + excess)


_LONE_POINTS = _PointBrightness(least=8, mean_excess=6, greatest_excess=30)
_CLUSTERED_POINTS = _PointBrightness(least=6, mean_excess=5, greatest_excess=25)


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


def _rough(count: int, spread: float, random: np.random.Generator) -> np.ndarray:
    """Return log-normal factors for the amplitudes of a structure's pixels."""
    return np.exp(random.normal(_ROUGH_LOG_MEAN, spread, count))


def _add_rectangles(amplitudes: np.ndarray, land: np.ndarray, shore: np.ndarray, random: np.random.Generator) -> None:
    """Add roads, buildings and quays. `land` and `shore` list pixels by row and column."""
    for kind in _STRUCTURES:
        places = shore if kind.is_on_shore else land
        if not len(places):
            continue
        for _ in range(random.integers(kind.most + 1)):
            row, column = places[random.integers(len(places))].tolist()
            length, width = random.uniform(*kind.lengths), random.uniform(*kind.widths)
            rectangle = Hull(row, column, length, width, random.uniform(0, np.pi))
            stamp(amplitudes, rectangle, float(_from_db(random.uniform(*kind.db))))
    is_built = amplitudes > 0
    amplitudes[is_built] *= _rough(int(is_built.sum()), random.uniform(*_ROOFS), random)


def _add_lone_points(amplitudes: np.ndarray, land: np.ndarray, random: np.random.Generator) -> None:
    count = round(random.random() ** 2 * _POINTS_PER_PIXEL * len(land)) + 2
    rows, columns = land[random.integers(len(land), size=count)].T
    amplitudes[rows, columns] = _LONE_POINTS.amplitudes(count, random)


def _add_clustered_points(amplitudes: np.ndarray, land: np.ndarray, random: np.random.Generator) -> None:
    """Add bright points whose density varies. A detector that has seen none takes a real cluster for a ship."""
    noise = smooth_noise(amplitudes.shape, random.uniform(*_CLUSTER_SIZES), random)
    density = random.uniform(0, _CLUSTERED_POINTS_PER_PIXEL) * np.exp(_CLUSTERING * noise[tuple(land.T)])
    rows, columns = land[random.random(len(land)) < density].T
    amplitudes[rows, columns] = _CLUSTERED_POINTS.amplitudes(len(rows), random)


def _brighten_narrow_land(amplitudes: np.ndarray, is_land: np.ndarray, random: np.random.Generator) -> None:
    """Make piers, islets and headlands bright. On a real coast they are what looks most like a ship."""
    land_share = ndimage.uniform_filter(is_land.astype(np.float32), random.integers(*_PIER_WINDOWS))
    is_narrow = is_land & (land_share < random.uniform(*_PIER_LAND_SHARES))
    level_db = random.uniform(*_PIER_DB)
    patches = smooth_noise(is_land.shape, _PIER_PATCH_SIZE, random)[is_narrow]
    decibels = level_db + _PIER_SPREAD_DB * patches
    amplitudes[is_narrow] += _from_db(decibels) * _rough(decibels.size, _PIER_ROUGHNESS, random)


def structures(labels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return roofs, roads, quays, bright piers and points on the land, as amplitudes over its own."""
    amplitudes = np.zeros(labels.shape, np.float32)
    is_land = labels > 1
    land = np.argwhere(is_land)
    if not len(land):
        return amplitudes
    _add_rectangles(amplitudes, land, shore_of(labels), random)
    _add_lone_points(amplitudes, land, random)
    if random.random() < _WITH_BRIGHT_PIERS:
        _brighten_narrow_land(amplitudes, is_land, random)
    _add_clustered_points(amplitudes, land, random)
    amplitudes[~is_land] = 0
    return amplitudes
