"""Drawing a texture or a painted scene, in a worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .... import monitor
from ....errors import InputError
from ....plots.stretch import Limits, as_float32, composite, radar_look
from ....raster import pixels
from ....raster.outlines import rasterise
from ....raster.region import Region
from ....textures.adjustments import tone
from ....textures.comparison import compare_textures
from ....textures.scenes import names_in, simulate_scene
from ....textures.texture import Texture
from ...session.inputs import BandPixels
from ...workspace.steps import Step
from .library import NamedTexture
from .requests import TOPIC, PaintedLabels

_STRETCH_PIXELS = 250_000  # are enough to find a stretch
_JUDGED_SIDE = 512
_LONGEST_REAL_SIDE = 2048  # of the copy of the ROI


class RealGround(NamedTuple):
    """The ROI that a texture was fitted to."""

    bands: tuple[BandPixels, ...]  # one for each of its channels
    roi: Region
    zeros: str

    def crops(self) -> list[np.ndarray]:
        """Return each band over the ROI's box, with NaN outside the ROI."""
        part = Region(self.roi.top, self.roi.left, self.roi.inside[:_LONGEST_REAL_SIDE, :_LONGEST_REAL_SIDE])
        return [np.where(part.inside, pixels.to_float(part.crop(band.pixels)), np.nan) for band in self.bands]


@dataclass(frozen=True, eq=False)
class Generated:
    """The channels, with or without a first axis of realisations, and all that is shown or exported with them."""

    channels: list[np.ndarray]
    units: list[str]
    names: tuple[str, ...] | None
    looks: list[tuple[Limits, float]]
    composite: np.ndarray | None  # of three channels
    real: RealGround | None = None
    real_pictures: tuple[np.ndarray, ...] = ()  # of each channel
    real_composite: np.ndarray | None = None
    labels: np.ndarray | None = None  # of a painted scene
    outliers: Region | None = None  # that were left out of the fits

    def view(self, channel: int | None) -> int | None:
        """Return the channel to show for the user's choice, or None for the composite."""
        if channel is not None and channel < len(self.channels):
            return channel
        return 0 if self.composite is None else None

    @property
    def first_realisation(self) -> list[np.ndarray]:
        return [channel.reshape(-1, *channel.shape[-2:])[0] for channel in self.channels]


def _in_colour(channels: list[np.ndarray], looks: list[tuple[Limits, float]]) -> np.ndarray | None:
    """Return the RGB composite of three channels, or None for any other number."""
    return composite(channels, looks) if len(channels) == 3 else None


def _by_channel(values: np.ndarray) -> list[np.ndarray]:
    """Split a draw along its channel axis, in single precision."""
    return list(np.moveaxis(as_float32(values), -3, 0))


def _unadjusted(channel: np.ndarray, units: str, texture: Texture) -> np.ndarray:
    """Return a sample of the channel with the texture's brightness and contrast undone.

    The stretch is taken from it, since the adjusted pixels' own stretch would hide the adjustment.
    """
    sample = channel.ravel()[None, :_STRETCH_PIXELS].astype(float)
    tone(sample, units, -texture.brightness, 1 / texture.contrast)
    return sample


@dataclass(frozen=True)
class OneTexture:
    named: NamedTexture
    shape: tuple[int, int]
    bands: tuple[BandPixels, ...]  # of its ground; none if it has none, or that is closed

    def draw(self, n_channels: int, options: dict[str, Any]) -> Generated:
        """Simulate the texture. It gets the stretch of its ROI, if any, so that the two can be compared by eye."""
        texture = self.named.edited(n_channels)
        ground = self.named.ground
        channels = _by_channel(texture.simulate(self.shape, **options))
        units = [model.units for model in texture.models]
        if ground is None or not self.bands:
            looks = [
                radar_look(_unadjusted(channel, own_units, texture), own_units)
                for channel, own_units in zip(channels, units, strict=True)
            ]
            return Generated(channels, units, texture.names, looks, _in_colour(channels, looks))
        bands = tuple(self.bands[index % len(self.bands)] for index in range(n_channels))
        real = RealGround(bands, rasterise(ground.outlines, bands[0].pixels.shape), ground.options.zeros)
        crops = real.crops()
        looks = [radar_look(*each) for each in zip(crops, units, strict=True)]
        return Generated(
            channels,
            units,
            texture.names,
            looks,
            composite=_in_colour(channels, looks),
            real=real,
            real_pictures=tuple(map(as_float32, crops)),
            real_composite=_in_colour(crops, looks),
            outliers=ground.outliers,
        )


@dataclass(frozen=True)
class TexturePerClass:
    labels: PaintedLabels
    classes: tuple[tuple[int, NamedTexture | None], ...]

    def draw(self, n_channels: int, options: dict[str, Any]) -> Generated:
        """Simulate a scene in which each class of the labels has its own texture."""
        textures = {value: None if named is None else named.edited(n_channels) for value, named in self.classes}
        channels = _by_channel(simulate_scene(self.labels.values, textures, **options))
        first_texture = next(texture for texture in textures.values() if texture is not None)
        units = [model.units for model in first_texture.models]
        looks = [radar_look(*each) for each in zip(channels, units, strict=True)]
        colour = _in_colour(channels, looks)
        labels = self.labels.values
        return Generated(channels, units, names_in(textures), looks, colour, labels=labels, outliers=self._outliers())

    def _outliers(self) -> Region | None:
        """Return the outliers of the classes that were fitted to the image under them, or None."""
        grounds = [named.ground for _, named in self.classes if named is not None and named.key.origin == "class"]
        regions = [ground.outliers for ground in grounds if ground is not None and ground.outliers is not None]
        return Region.union(regions) if regions else None


@dataclass(frozen=True)
class QuickDraw(Step[Generated]):
    """The step that simulates a texture or a painted scene, without refinement."""

    subject: OneTexture | TexturePerClass
    n_channels: int
    options: dict[str, Any]  # the keywords of `Texture.simulate`

    label = "Generating"
    topic = TOPIC

    def run(self) -> Generated:
        return self.subject.draw(self.n_channels, dict(self.options))


@dataclass(frozen=True)
class RefinedDraw(QuickDraw):
    label = "Refining"

    def run(self) -> Generated:
        return self.subject.draw(self.n_channels, self.options | {"refine": True})


@dataclass(frozen=True)
class JudgeDraw(Step[str]):
    """The step that says in words how like its ROI a draw is."""

    made: Generated

    topic = TOPIC

    def run(self) -> str:
        real, units = self.made.real, self.made.units[0]
        if real is None:
            return ""
        drawn = [channel[:_JUDGED_SIDE, :_JUDGED_SIDE] for channel in self.made.first_realisation]
        bands = [band.in_units(units) for band in real.bands]
        with monitor.collect_warnings():  # The fit has given them.
            try:
                return compare_textures(bands, drawn, real.roi, units, zeros=real.zeros).verdict
            except InputError:  # The draw is too small to judge.
                return ""
