"""Fitting the models of the classes to the pixels that were marked."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..raster.large.runs import Runs
from ..raster.large.sampling import sampled_boxes
from ..raster.scene import Scene
from . import kernels, models
from .features import Features, logs_in
from .kernels import REACH
from .models import ClassModels
from .regression import Regressions

# Rounds of refitting the brightness models to the map, since a training region understates its class's variance.
ROUNDS = 2

_MAPPED_PER_DRAWN = 3  # mapped pixels added per training pixel in each round
# This fraction of the scene's variance is added to each class's, so that saturated ground cannot be fitted perfectly.
_FLOOR = 0.002
_MOST_DRAWN = 3000  # training pixels used per class; more do not improve the model
_PATCH, _PATCHES = 64, 6  # The scene is sampled by this many squares along each side.
_FEW = 100
_READ_SIDE = 256  # of the squares in which marked pixels are read together


class PixelFeatures(NamedTuple):
    """The features of some pixels, as `Features.at` gives them."""

    lagged: np.ndarray
    levels: np.ndarray


def sample_of(scene: Scene, rows: np.ndarray, columns: np.ndarray) -> PixelFeatures:
    """Return the features of those pixels, reading the scene only around them."""
    squares = rows // _READ_SIDE * 2**32 + columns // _READ_SIDE
    parts = []
    for square in np.unique(squares):
        down = rows[squares == square]
        across = columns[squares == square]
        box = np.s_[down.min() : down.max() + 1, across.min() : across.max() + 1]
        features, tile = Features.around(scene, box, REACH)
        parts.append(features.at(down - tile.padded[0].start, across - tile.padded[1].start))
    return PixelFeatures(*(np.hstack(each) for each in zip(*parts, strict=True)))


def _mosaic(pieces: list[np.ndarray]) -> np.ndarray:
    """Lay pieces of (bands, rows, columns) out in rows, far enough apart that no pixel has a neighbour in another."""
    n_bands, height, width = np.max([piece.shape for piece in pieces], axis=0) + np.array([0, REACH + 1, REACH + 1])
    n_across = min(len(pieces), _PATCHES)
    n_down = math.ceil(len(pieces) / n_across)
    mosaic = np.full((n_bands, n_down * height, n_across * width), np.nan, dtype=pieces[0].dtype)
    for index, piece in enumerate(pieces):
        top, left = index // n_across * height, index % n_across * width
        mosaic[:, top : top + piece.shape[1], left : left + piece.shape[2]] = piece
    return mosaic


@dataclass(frozen=True, eq=False)
class Ground:
    """A prepared scene with a sample of it, which is read once however often the classes are redrawn."""

    scene: Scene
    _marked: dict[int, tuple[np.ndarray, PixelFeatures]] = field(default_factory=dict, repr=False)

    def sample_of_class(self, number: int, rows: np.ndarray, columns: np.ndarray) -> PixelFeatures:
        """Return the features of a class's marked pixels, whether or not they lie in the mask.

        Each class's last sample is kept, since a stroke changes one class and reading a large file is slow.
        """
        where = np.array([rows, columns])
        if number in self._marked:
            last_where, last_sample = self._marked[number]
            if np.array_equal(last_where, where):
                return last_sample
        sample = sample_of(replace(self.scene, mask=None), rows, columns)
        self._marked[number] = where, sample
        return sample

    @cached_property
    def patches(self) -> Features:
        """The sampled pieces as one mosaic, with no-data between them."""
        boxes = sampled_boxes(self.scene, (_PATCH * _PATCHES) ** 2, _PATCHES)
        return Features(_mosaic([logs_in(self.scene, box) for box in boxes]))

    @cached_property
    def sample(self) -> PixelFeatures:
        """The features of valid pixels from all over the sampled pieces."""
        valid = self.patches.valid
        rows, columns = np.unravel_index(_some(valid, _MOST_DRAWN), valid.shape)
        return PixelFeatures(*self.patches.at(rows, columns))

    @property
    def levels_db(self) -> tuple[float, ...]:
        """Each band's median, to compare other dates with. Empty if the sample holds no data."""
        levels = self.sample.levels
        return tuple((10 / np.log(10) * np.median(levels, axis=1)).tolist()) if levels.size else ()


def _some(where: np.ndarray, most: int) -> np.ndarray:
    """Return the flat indices of at most `most` of the true values, spread evenly through them."""
    flat = np.flatnonzero(where)
    return flat[np.linspace(0, flat.size - 1, min(most, flat.size)).astype(int)]


def fewest_pixels(n_bands: int) -> int:
    """Return how many pixels a class needs: twice the number of values that predict one, and at least 4×4."""
    return max(16, 8 * n_bands)


def samples_of(ground: Ground, drawn: Runs, names: dict[int, str]) -> list[PixelFeatures]:
    """Return the training sample of each class. Regions outside the mask are used too."""
    samples = []
    for number, count in drawn.counts().items():
        rows, columns = drawn.sample(number, _MOST_DRAWN)
        sample = ground.sample_of_class(number, rows, columns)
        samples.append(sample)
        usable = sample.lagged.shape[1]
        fewest = fewest_pixels(len(ground.scene.bands))
        if usable < fewest:
            pixels = "pixel" if count == 1 else "pixels"
            cause = "" if usable == count else f", of which {usable} have data and neighbours with data"
            raise InputError(
                f"“{names[number]}” has only {count:,} {pixels}{cause}. It needs at least {fewest}, "
                "and a few hundred are better. Draw more of it."
            )
    return samples


def trained(ground: Ground, samples: list[PixelFeatures], smoothing: float) -> ClassModels:
    """Fit each class's texture and level, then refit the levels to what the class takes in of the scene's sample."""
    # Add a few pixels of each class to the scene's sample, which may be empty if the scene is mostly no-data.
    whole = PixelFeatures(
        lagged=np.hstack([ground.sample.lagged, *(each.lagged[:, :_FEW] for each in samples)]),
        levels=np.hstack([ground.sample.levels, *(each.levels[:, :_FEW] for each in samples)]),
    )
    floor = np.diag(_FLOOR * whole.lagged[: len(ground.scene.bands)].var(axis=1) + 1e-9)
    texture = Regressions.fitted([each.lagged for each in (*samples, whole)], floor, models.TEXTURE_NU)
    drawn_level = Regressions.fitted([each.levels for each in (*samples, whole)], floor, models.LEVEL_NU)
    level = Regressions(drawn_level.weights[:-1], drawn_level.offsets[:-1])
    patches = ground.patches
    costs = models.texture_costs(patches, texture)
    levels = patches.cell_levels.reshape(len(floor), -1)
    as_drawn = costs + models.level_costs(patches, drawn_level)
    counts = np.ones(len(samples))
    for _ in range(ROUNDS):
        cells = kernels.largest(models.beliefs(costs[:-1] + models.level_costs(patches, level), smoothing))
        mapped = [(cells == index) & (patches.cell_shares == 1) for index in range(len(samples))]
        # Leave out pixels that fit no class. They would pull the nearest class away from its training regions.
        is_known = ~models.unlike(as_drawn, models.one_hot(cells, len(samples)))
        grown = []
        for each, where in zip(samples, mapped, strict=True):
            added = _some(where & is_known, _MAPPED_PER_DRAWN * each.levels.shape[1])
            grown.append(np.hstack([each.levels, levels[:, added]]))
        level = Regressions.fitted(grown, floor, models.LEVEL_NU)
        counts = np.count_nonzero(mapped, axis=(1, 2)) + 1.0
    return ClassModels(texture, drawn_level, level, counts / counts.sum())


def separations(fitted: ClassModels, samples: list[PixelFeatures]) -> np.ndarray:
    """Return for each pair of classes the mean log-likelihood ratio of their training pixels, averaged both ways."""
    gaps = np.empty((len(samples), len(samples)))
    for index, each in enumerate(samples):
        costs = (1 - models.LEVEL_WEIGHT) * fitted.texture.costs(each.lagged, models.TEXTURE_NU)[:-1].mean(axis=1)
        costs += models.LEVEL_WEIGHT * fitted.level.costs(each.levels, models.LEVEL_NU).mean(axis=1)
        gaps[index] = costs - costs[index]
    return np.maximum((gaps + gaps.T) / 2, 0)
