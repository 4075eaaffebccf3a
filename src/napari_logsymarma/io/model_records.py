"""A model and a texture in a saved file. The format is described in docs/reference/files.md."""

from dataclasses import replace
from typing import Any, Self

from ..anomalies import records as background
from ..anomalies.remembered import memory_of
from ..model.inference import appearance
from ..model.laws.families import family
from ..model.laws.innovations import Innovations
from ..model.model import Model
from ..records import Finite, Record, require
from ..textures.adjustments import NEUTRAL
from ..textures.records import MATCHING_KEY, MatchingRecord, appearance_of
from ..textures.refinement.records import TargetRecord
from ..textures.texture import Texture


class _MeansRecord(Record):
    mean: Finite = 0.0
    covariate_means: tuple[Finite, ...] = ()


def _check_metadata(model: Model) -> None:
    """Read each entry that is used later, so that damage shows when the file is opened."""
    metadata = model.metadata
    _MeansRecord.read(metadata, "metadata")
    memory_of(model)
    if "residual_quantiles" in metadata:
        Innovations.checked(metadata["residual_quantiles"])
    if appearance.KEY in metadata or MATCHING_KEY in metadata:
        appearance_of(model)
    if MATCHING_KEY in metadata:
        MatchingRecord.of(model)


class ModelRecord(Record):
    family: str
    zeta: list[float]
    link: str
    units: str
    params: dict[str, Any]  # which `Model.from_params` checks
    metadata: dict[Any, Any]
    floor: float = 0.0
    least: float | None = None

    @classmethod
    def of(cls, model: Model) -> Self:
        unless_zero = {"floor": model.floor} if model.floor else {}
        if model.offset:
            unless_zero["least"] = model.least
        return cls(
            family=model.family.name,
            zeta=list(model.family.zeta),
            link=model.link,
            units=model.units,
            params=model.params,
            metadata=model.metadata,
            **unless_zero,
        )

    @property
    def lowest_version(self) -> int:
        """The earliest format version that can hold this model."""
        if "offset" in self.params:
            return 4
        has_half_plane = "ar[1,-1]" in self.params
        describes_its_roi = background.KEY in self.metadata or appearance.KEY in self.metadata
        return 2 if self.floor or has_half_plane or describes_its_roi else 1

    def model(self) -> Model:
        law = family(self.family, *self.zeta)
        model = Model.from_params(self.params, law, self.link, self.units, floor=self.floor, least=self.least)
        is_complete = len(self.zeta) == len(law.zeta) and len(self.params) == len(model.params)
        require(is_complete, "Some of its parameters are missing.")
        model = replace(model, metadata=self.metadata)
        _check_metadata(model)
        return model


class TextureRecord(Record):
    """A saved texture. Earlier releases ignore the names and the refinement, and draw the same texture without them."""

    correlation: list[Any]  # which `Texture` checks
    channels: list[ModelRecord]
    brightness: float = 0.0
    contrast: float = 1.0
    grain: float = 1.0
    names: list[str] | None = None
    refinement: TargetRecord | None = None

    @classmethod
    def of(cls, texture: Texture) -> Self:
        adjustments = {name: getattr(texture, name) for name in NEUTRAL}
        optional = {name: value for name, value in adjustments.items() if value != NEUTRAL[name]}
        if texture.names:
            optional["names"] = list(texture.names)
        if texture.refinement and len(texture.refinement.channels) == len(texture.models):
            optional["refinement"] = TargetRecord.of(texture.refinement)
        channels = [ModelRecord.of(model) for model in texture.models]
        return cls(correlation=[list(row) for row in texture.correlation], channels=channels, **optional)

    @property
    def lowest_version(self) -> int:
        own = 3 if self.model_fields_set & NEUTRAL.keys() else 1
        return max(own, *(channel.lowest_version for channel in self.channels))

    def texture(self) -> Texture:
        target = None
        if self.refinement is not None:
            is_complete = len(self.refinement.channels) == len(self.channels)
            require(is_complete, "Its entry 'refinement' must describe each channel.")
            target = self.refinement.target()
        return Texture(
            tuple(channel.model() for channel in self.channels),
            self.correlation,
            names=self.names,
            brightness=self.brightness,
            contrast=self.contrast,
            grain=self.grain,
            refinement=target,
        )
