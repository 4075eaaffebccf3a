"""A synthetic scene with the layout of a class map, and each class's own texture."""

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
_ENOUGH = 40_000  # pixels, for a histogram's tail


def _ground_of(labels: Any, number: int, trained: Runs) -> Region:
    """The inside of the class near its marked pixels, and those pixels."""
    rows, columns = trained.sample(number, 3)
    box = Tile.around(np.s_[rows[1] : rows[1] + 1, columns[1] : columns[1] + 1], _REACH, labels.shape).padded
    inside = ndimage.binary_erosion(labels[box] == number, iterations=_BORDER) | (trained.as_array(box) == number)
    return Region(box[0].start, box[1].start, inside).trimmed().part(_ENOUGH)


def textures_of(scene: Scene, labels: Any, trained: Runs, names: dict[int, str]) -> dict[int, Texture]:
    """In the units of the first band."""
    textures, units = {}, pixels.modelled_units(scene.bands[0].units)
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
