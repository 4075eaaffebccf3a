"""The textures that were fitted, loaded or used, each with its name, its ground and its edits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....raster.outlines import Outlined
from ....raster.region import Region
from ....textures.texture import Texture, edited_model
from ...layers.planes import Plane
from ...session.inputs import BandPixels
from ...session.scenes import plane_at
from ...session.session import Session
from ...workspace.work import ModelOptions, Ref, Request


class TextureKey(NamedTuple):
    origin: str  # "own", "preset", "fit", "fits" for one fit per channel, or "class" for the ground under a class
    name: str | Ref


@dataclass(frozen=True)
class TextureOptions:
    """The options with which a texture's bands are fitted."""

    model: ModelOptions = field(default_factory=partial(ModelOptions, offset=0.0))  # that of Fit ROI
    zeros: str = "auto"
    lead: int | None = None  # the band that was fitted there
    is_automatic: bool = False  # whether each band gets a model of its own instead


@dataclass(frozen=True)
class TextureGround:
    """The bands and the ROI that a texture was fitted to."""

    bands: tuple[Ref, ...]
    versions: tuple[str, ...]  # of their pixels
    outlines: Outlined
    robust: bool = False
    outliers: Region | None = None  # that were left out
    outlier_warning: str = ""  # about those that were not
    options: TextureOptions = field(default_factory=TextureOptions)
    grades: tuple[str, ...] = ()  # of each band's fit

    def planes(self, session: Session) -> tuple[Plane, ...]:
        """Return the bands, or none if one of them was closed or has other pixels now."""
        planes = []
        for ref, version in zip(self.bands, self.versions, strict=True):
            plane = plane_at(session.viewer, ref)
            if plane is None or session.scenes.version(plane.layer) != version:
                return ()
            planes.append(plane)
        return tuple(planes)

    def pixels(self, session: Session) -> tuple[BandPixels, ...]:
        return tuple(BandPixels.of(session, plane) for plane in self.planes(session))


class Look(NamedTuple):
    brightness: float
    contrast: float
    grain: float

    @classmethod
    def of(cls, texture: Texture) -> "Look":
        return cls(texture.brightness, texture.contrast, texture.grain)


class EditedEstimate(NamedTuple):
    channel: int
    name: str
    number: float


def numbered(names: Sequence[str]) -> tuple[str, ...]:
    """Add a number to each name that comes again."""
    result = []
    for index, name in enumerate(names):
        repeats = names[:index].count(name)
        result.append(f"{name} {repeats + 1}" if repeats else name)
    return tuple(result)


def with_channels(texture: Texture, n_channels: int) -> Texture:
    """Cut or extend a texture to that many channels. Further ones repeat the first ones, independently of them."""
    count = len(texture.models)
    if n_channels == count:
        return texture
    indices = [index % count for index in range(n_channels)]
    repeats = math.ceil(n_channels / count)
    correlation = np.kron(np.eye(repeats), texture.correlation)[:n_channels, :n_channels]
    return replace(
        texture,
        models=tuple(texture.models[index] for index in indices),
        correlation=correlation.tolist(),
        names=None if texture.names is None else numbered([texture.names[index] for index in indices]),
        refinement=None if texture.refinement is None else texture.refinement.select(indices),
    )


@dataclass(frozen=True)
class NamedTexture:
    """A texture in the library, with its ground and the user's edits."""

    key: TextureKey
    name: str
    texture: Texture  # as it was fitted or loaded
    ground: TextureGround | None = None
    notes: tuple[str, ...] = ()  # the other warnings of its fit
    estimates: tuple[float, ...] = ()  # of the fits in Fit ROI that it was taken from, to tell when those change
    edits: tuple[EditedEstimate, ...] = ()
    look: Look | None = None  # None for the texture's own

    def edited(self, n_channels: int) -> Texture:
        """Return the texture with that many channels, and with the user's edits."""
        texture = with_channels(self.texture, n_channels)
        if not self.edits and self.look is None:
            return texture
        models = []
        for channel, model in enumerate(texture.models):
            changes = {edit.name: edit.number for edit in self.edits if edit.channel == channel}
            models.append(edited_model(model, changes) if changes else model)
        look = self.look or Look.of(texture)
        return replace(texture, models=tuple(models), **look._asdict())

    def has_other_units(self, session: Session) -> bool:
        """Return whether the units of its ground were changed after it was fitted."""
        bands = () if self.ground is None else self.ground.pixels(session)
        return bool(bands) and bands[0].units != self.texture.models[0].units

    def with_edit(self, new: EditedEstimate) -> "NamedTexture":
        """Return the texture with this edit in place of any earlier one of the same estimate."""
        others = (edit for edit in self.edits if (edit.channel, edit.name) != (new.channel, new.name))
        return replace(self, edits=(*others, new))


@dataclass(frozen=True)
class Library(Request):
    textures: tuple[NamedTexture, ...] = ()

    @classmethod
    def of(cls, session: Session) -> "Library":
        return session.shared.request(cls) or cls()

    @property
    def is_handwork(self) -> bool:
        return any(each.key.origin != "preset" or each.edits or each.look for each in self.textures)

    def followed_by(self, later: "Library") -> "Library":
        return self.with_textures(*later.textures)

    def get(self, key: TextureKey | None) -> NamedTexture | None:
        return next((each for each in self.textures if each.key == key), None)

    def with_textures(self, *new: NamedTexture) -> "Library":
        """Add textures. One with a known key takes the place of the earlier one."""
        by_key = {each.key: each for each in (*self.textures, *new)}
        return Library(tuple(by_key.values()))

    def without(self, key: TextureKey) -> "Library":
        return Library(tuple(each for each in self.textures if each.key != key))
