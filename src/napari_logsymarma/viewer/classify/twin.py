"""A synthetic twin of a class map: a painted scene, with a texture that is fitted to each class."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import monitor
from ...classes.classifier import ClassMap, planes_of
from ...raster.tiling import Box
from ..results.textures.library import Library, NamedTexture, TextureKey
from ..results.textures.requests import PaintedLabels, PaintedScene, Synthesis
from ..session.session import Session

LONGEST_SIDE = 2048  # In a larger scene, only a square of this side at the centre of the view is simulated.


class Twin(NamedTuple):
    labels: np.ndarray
    textures: dict[int, NamedTexture | None]  # by class

    @classmethod
    def of(cls, found: ClassMap, box: Box) -> "Twin":
        """Fit a texture to each class of the map, and take the labels within `box`."""
        with monitor.stage(0.0, 0.9, "Fitting a texture to each class"):
            fitted = found.textures()
        textures: dict[int, NamedTexture | None] = dict.fromkeys(fitted)
        for number, texture in fitted.items():
            if texture is not None:
                name = f"Class: {found.classifier.names[number]}"
                textures[number] = NamedTexture(TextureKey("own", name), name, texture)
        return cls(np.asarray(planes_of(found)["labels"][box]), textures)

    def ask_for(self, session: Session) -> None:
        """Put the textures in the library, and request the scene that is painted with them."""
        textures = list(filter(None, self.textures.values()))
        classes = tuple((number, None if each is None else each.key) for number, each in self.textures.items())
        scene = PaintedScene(PaintedLabels(self.labels), classes)
        n_channels = len(textures[0].texture.models)
        synthesis = replace(Synthesis.of(session), scene=scene, channels=n_channels, is_shown=True)
        session.share("Synthetic twin", Library.of(session).with_textures(*textures), synthesis)
