"""A scene's ground: each class's texture, with soft edges between them and a level that varies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..model.model import Model
from ..raster import pixels
from ..textures.drawing import Sampler
from ..textures.texture import Texture, draw_into, sampler_for
from .layouts import smooth_noise
from .sensor import Sensor

_EDGE_BLUR = 0.7  # resolution cells
_EDGE_REACH = 4  # pixels
_DRIFT_SCALE, _FIELD_SCALE = 90, 30  # pixels, over which the level changes on the first class and on the others
_DRIFT, _FIELDS = 0.25, 0.6  # the largest standard deviation of those changes, as a share of the range of levels
_NEPERS_PER_DB = np.log(10) / 10


@dataclass(frozen=True, eq=False)
class GroundTexture:
    """A texture, ready to be drawn as intensities in the scene's order of channels."""

    texture: Texture
    order: list[int]  # its channels, in the scene's order
    is_refined: bool

    @property
    def models(self) -> list[Model]:
        return [self.texture.models[at] for at in self.order]

    @cached_property
    def sensors(self) -> list[Sensor]:
        return [Sensor.of(model, self.texture.grain) for model in self.models]

    @cached_property
    def _sampler(self) -> Sampler:
        """Kept, since preparing it takes almost as long as a draw, and cannot use a second core."""
        return sampler_for(self.texture, refine=self.is_refined)

    def median_amplitudes(self, side: int) -> np.ndarray:
        quick = replace(self, is_refined=False).intensities((side, side), np.random.default_rng(0))
        return np.asarray(np.sqrt(np.median(quick, axis=(1, 2))), float)

    def intensities(self, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
        drawn = np.empty((len(self.texture.models), *shape))
        draw_into(drawn, self.texture, self._sampler, random)
        units = [model.units for model in self.texture.models]
        return np.array([pixels.convert(drawn[at], units[at], "intensity") for at in self.order], np.float32)


class SceneGround(NamedTuple):
    intensities: np.ndarray  # (channels, rows, columns)
    means: np.ndarray  # (classes + 1, channels), and 0 for a class that is absent


def drawn_ground(
    labels: np.ndarray, textures: Sequence[GroundTexture], level_db: float, blur: float, random: np.random.Generator
) -> SceneGround:
    """Draw one texture for each class. Along an edge two classes add their intensities, as in a mixed pixel."""
    intensities = np.zeros((len(textures[0].order), *labels.shape), np.float32)
    means = np.zeros((len(textures) + 1, len(intensities)))
    covered = np.zeros(labels.shape, np.float32)
    spread = level_db * _NEPERS_PER_DB
    gain = random.uniform(-spread, spread)
    for number, found in enumerate(ndimage.find_objects(labels), 1):
        if found is None:
            continue
        box = tuple(slice(max(0, side.start - _EDGE_REACH), side.stop + _EDGE_REACH) for side in found)
        share = (labels[box] == number).astype(np.float32)
        if not share.all():
            share = ndimage.gaussian_filter(share, _EDGE_BLUR * blur, radius=_EDGE_REACH)
        scale, most = (_DRIFT_SCALE, _DRIFT) if number == 1 else (_FIELD_SCALE, _FIELDS)
        depth = np.float32(random.uniform(0, most * spread))
        drift = np.float32(gain) + depth * smooth_noise(share.shape, scale, random)
        own = textures[number - 1].intensities(share.shape, random) * np.exp(drift)
        means[number] = own.mean(axis=(1, 2))
        intensities[:, box[0], box[1]] += share * own
        covered[box] += share
    return SceneGround(intensities / np.where(labels > 0, covered, np.float32(np.nan)), means)
