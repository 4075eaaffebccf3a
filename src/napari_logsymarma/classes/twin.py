"""A synthetic scene with the layout of a class map, and each class's own texture."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from .. import monitor
from ..errors import InputError
from ..raster import pixels
from ..raster.large.runs import Runs
from ..raster.region import Region
from ..raster.scene import Scene
from ..raster.tiling import Tile
from ..textures.fitting import fit_texture
from ..textures.texture import Texture

_REACH = 160  # pixels around a class's marked ones, from which its texture is taken
_BORDER = 3  # pixels along a class's edge, which may be mixed
_SMALL_MAP, _COARSE_STEP = 4_000_000, 8  # Of a map of more pixels, only every eighth is looked at.
_FEWEST = 100  # pixels of the inside, under which the class's edge is used too
_ENOUGH = 40_000  # pixels, for a histogram's tail


def _densest(labels: Any, number: int) -> tuple[int, int]:
    """Return a pixel around which the class is densest."""
    step = _COARSE_STEP if math.prod(labels.shape) > _SMALL_MAP else 1
    is_own = labels.every(step) == number
    density = ndimage.uniform_filter(is_own.astype(np.float32), max(3, _REACH // step // 2), mode="constant")
    row, column = np.unravel_index(np.argmax(density * is_own), is_own.shape)
    return int(row) * step, int(column) * step


def _ground_of(labels: Any, number: int, trained: Runs) -> Region:
    """Return the ROI for a class's texture: its inside near its marked pixels, and those pixels.

    With none marked, it lies where the class is densest.
    """
    if trained:
        rows, columns = trained.sample(number, 3)  # its first, middle and last pixel
        row, column = rows[1], columns[1]
    else:
        row, column = _densest(labels, number)
    box = Tile.around(np.s_[row : row + 1, column : column + 1], _REACH, labels.shape).padded
    is_own = labels[box] == number
    inside = ndimage.binary_erosion(is_own, iterations=_BORDER) | (trained.as_array(box) == number)
    if inside.sum() < _FEWEST:
        inside |= is_own
    return Region(box[0].start, box[1].start, inside).trimmed().part(_ENOUGH)


def textures_of(scene: Scene, labels: Any, trained: Runs, names: dict[int, str]) -> dict[int, Texture]:
    """Fit a texture to each named class, in the modelled units of the first band.

    Where a first-order model cannot be fitted, one with no neighbours is.
    """
    textures = {}
    units = pixels.modelled_units(scene.bands[0].units)
    for index, (number, name) in enumerate(names.items()):
        roi = _ground_of(labels, number, trained)
        channels = {band.name: np.array(band.read(roi.box, units)) for band in scene.bands}
        # A class of several fields is wider than a texture, and a town has spikes. Neither is a fault here.
        with monitor.stage(index / len(names), (index + 1) / len(names)), monitor.collect_warnings():
            try:
                textures[number] = fit_texture(channels, roi.inside, order=(1, 0), units=units)
            except InputError:
                try:
                    textures[number] = fit_texture(channels, roi.inside, order=(0, 0), units=units)
                except InputError as error:
                    raise InputError(f"“{name}” has no texture. {error}") from None
    return textures
