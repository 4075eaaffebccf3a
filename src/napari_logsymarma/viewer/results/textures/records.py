"""How textures and their synthesis are saved in a workspace."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainSerializer, PlainValidator

from ....io.model_records import TextureRecord
from ....records import Finite, require
from ....textures.texture import Texture
from ...workspace.option_records import ModelOptionsRecord
from ...workspace.records import Array, RefRecord, RegionRecord, RequestRecord, RoiRecord, ValueRecord
from .library import EditedEstimate, Library, Look, NamedTexture, TextureGround, TextureKey, TextureOptions
from .requests import PaintedLabels, PaintedScene, Synthesis


def _read_texture(entry: Any) -> Texture:
    return entry if isinstance(entry, Texture) else TextureRecord.read(entry).texture()


def _checked_labels(values: np.ndarray) -> np.ndarray:
    require(values.ndim == 2 and values.dtype.kind in "biu", "It must be an image of labels.")
    return values


class TextureKeyRecord(ValueRecord):
    value_type = TextureKey

    origin: str
    name: str | RefRecord


class TextureOptionsRecord(ValueRecord):
    value_type = TextureOptions

    model: ModelOptionsRecord
    zeros: str
    lead: int | None
    is_automatic: bool


class TextureGroundRecord(ValueRecord):
    value_type = TextureGround

    bands: tuple[RefRecord, ...]
    versions: tuple[str, ...]
    outlines: RoiRecord
    robust: bool
    outliers: RegionRecord | None
    outlier_warning: str
    options: TextureOptionsRecord
    grades: tuple[str, ...]


class LookRecord(ValueRecord):
    value_type = Look

    brightness: Finite
    contrast: Finite
    grain: Finite


class EditedEstimateRecord(ValueRecord):
    value_type = EditedEstimate

    channel: int
    name: str
    number: Finite


class NamedTextureRecord(ValueRecord):
    value_type = NamedTexture

    key: TextureKeyRecord
    name: str
    texture: Annotated[
        Any, PlainValidator(_read_texture), PlainSerializer(lambda each: TextureRecord.of(each).written())
    ]
    ground: TextureGroundRecord | None
    notes: tuple[str, ...]
    estimates: tuple[float, ...]
    edits: tuple[EditedEstimateRecord, ...]
    look: LookRecord | None


class LibraryRecord(RequestRecord):
    value_type = Library
    name_in_file = "textures"

    textures: tuple[NamedTextureRecord, ...]


class PaintedLabelsRecord(ValueRecord):
    value_type = PaintedLabels

    values: Annotated[Array, AfterValidator(_checked_labels)]
    layer: RefRecord | None
    version: str


class PaintedSceneRecord(ValueRecord):
    value_type = PaintedScene

    labels: PaintedLabelsRecord
    classes: tuple[tuple[int, TextureKeyRecord | None], ...]


class SynthesisRecord(RequestRecord):
    value_type = Synthesis
    name_in_file = "synthesis"

    source: TextureKeyRecord | None
    scene: PaintedSceneRecord | None
    is_shown: bool
    rows: int
    columns: int
    channels: int
    seed: int
    refine: bool
    innovations: str
    independent: bool
    realisations: int
