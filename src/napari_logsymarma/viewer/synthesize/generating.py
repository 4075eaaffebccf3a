"""The Synthesize texture widget's work, which runs off the GUI thread."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import monitor
from ...errors import InputError
from ...io.exports import scene_endings, write_raster, write_scene
from ...io.files import check_writable
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ...textures.adjustments import toned
from ...textures.fitting import FittedTexture, fit_channels
from ...textures.scenes import names_in, simulate_scene
from ...textures.texture import Texture
from ..layers.planes import PlaneData
from ..session import texture_layers
from ..session.texture_layers import TexturePicture
from .class_panel import UNDERNEATH

_STRETCH_PIXELS = 250_000  # are enough to find a stretch


class Generated(NamedTuple):
    picture: TexturePicture
    outliers: Region | None = None  # that were left out of the fits
    labels: np.ndarray | None = None  # of a painted scene


def fitted(channels: Any, outlines: Outlined, shape: Any, units: str, robust: bool) -> tuple[FittedTexture, Region]:
    with monitor.stage(0.0, 1.0, "Fitting the channels"):
        roi = rasterise(outlines, shape)
        return fit_channels(channels, roi, units=units, robust=robust), roi


def _unadjusted(channel: np.ndarray, units: str, texture: Texture) -> np.ndarray:
    """A sample to take the stretch from. The adjusted pixels' own stretch would hide the adjustment."""
    sample = channel.ravel()[:_STRETCH_PIXELS]
    return toned(sample, units, -texture.brightness, 1 / texture.contrast)[None]


def texture_picture(
    texture: Texture, shape: tuple[int, int], real: list[PlaneData], roi: Region | None, options: dict[str, Any]
) -> TexturePicture:
    with monitor.stage(0.0, 0.9, "Refining" if options["refine"] else "Generating"):
        values = texture.simulate(shape, **options)
    units, first = [model.units for model in texture.models], values.reshape(-1, *values.shape[-3:])[0]
    samples = [_unadjusted(channel, unit, texture) for channel, unit in zip(first, units, strict=True)]
    return texture_layers.picture(values, units, real, roi, texture.names, samples)


class Painter:
    """Paints a scene. It fits the classes that need it once, for both the quick draw and the refined one."""

    def __init__(self, labels: np.ndarray, textures: dict[int, Any], image: Any, units: str, robust: bool) -> None:
        self._labels, self._textures, self._image, self._units, self._robust = labels, textures, image, units, robust
        self._outliers: list[Region] = []

    def _fit(self, value: int) -> None:
        try:
            made = fit_channels(self._image, self._labels == value, units=self._units, robust=self._robust)
        except InputError as error:
            raise InputError(f"Class {value}: {error}") from None
        self._textures[value] = made.texture
        self._outliers += [made.outliers] if made.outliers else []

    def __call__(self, options: dict[str, Any]) -> Generated:
        due = [value for value, texture in self._textures.items() if texture == UNDERNEATH]
        for index, value in enumerate(due):
            with monitor.stage(0.6 * index / len(due), 0.6 * (index + 1) / len(due), f"Fitting class {value}"):
                self._fit(value)
        with monitor.stage(0.6 if due else 0.0, 0.95, "Refining" if options["refine"] else "Generating"):
            values = simulate_scene(self._labels, self._textures, **options)
        units = [model.units for model in next(filter(None, self._textures.values())).models]
        picture = texture_layers.picture(values, units, [], None, names_in(self._textures))
        return Generated(picture, Region.union(self._outliers) if self._outliers else None, self._labels)


def export(made: Generated, path: str, overwrite: bool) -> str:
    """One GeoTIFF, or a numbered set for several realisations or a painted scene. It returns what was written."""
    picture, target = made.picture, Path(path)
    values, units = np.stack(picture.channels, axis=-3), picture.units
    if values.ndim == 3 and made.labels is None:
        write_raster(target, values, names=picture.names, units=units, overwrite=overwrite)
        return path
    scenes = values.reshape(-1, *values.shape[-3:])
    endings = scene_endings(len(scenes), made.labels is not None)
    paths = [[target.with_name(f"{target.stem}.{ending}") for ending in pair] for pair in endings]
    for each in (each for pair in paths for each in pair):
        check_writable(each, False)  # The dialog did not ask about these names.
    for index, (pair, scene) in enumerate(zip(paths, scenes, strict=True)):
        with monitor.stage(index / len(paths), (index + 1) / len(paths)):
            write_scene(pair, scene, made.labels, picture.names, units, False)
    masks = "" if made.labels is None else ", with its labels" if len(paths) == 1 else ", each with its labels"
    return f"{paths[0][0]}{f' to {paths[-1][0].name}' if len(paths) > 1 else ''}{masks}"
