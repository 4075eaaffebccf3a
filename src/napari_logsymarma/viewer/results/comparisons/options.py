"""What the Compare widget is set to, and what was compared."""

from dataclasses import dataclass

from .... import checks
from ....raster.outlines import Outlined
from ...workspace.records import RefRecord, RequestRecord, RoiRecord
from ...workspace.work import Ref, Request

TOPIC = "comparison"
SECOND_IMAGES = {
    "lee": "Lee filter",
    "enhanced-lee": "Enhanced Lee filter",
    "kuan": "Kuan filter",
    "median": "Fitted median",
    "speckle": "Added speckle",
    "layer": "Another layer",
}


@dataclass(frozen=True)
class CompareOptions(Request):
    mode: str = "textures"  # or "images"
    other: Ref | None = None  # None for the generated texture
    all_channels: bool = True
    second: str = "lee"
    window: int = 7
    block: int = 8
    looks: float = 0.0  # 0 for automatic
    in_db: bool = True
    roi_only: bool = False

    is_handwork = False

    def __post_init__(self) -> None:
        checks.one_of("mode", self.mode, ("textures", "images"))
        checks.one_of("second", self.second, tuple(SECOND_IMAGES))


@dataclass(frozen=True)
class ComparedTextures(Request):
    """The bands and the ROI as they stood at the click. A texture that knows its own ground is compared with that."""

    options: CompareOptions
    band: Ref | None
    bands: tuple[Ref, ...]
    outlines: Outlined  # none if there was no ROI
    other_bands: tuple[Ref, ...]  # none for the generated texture

    is_handwork = False


@dataclass(frozen=True)
class ComparedImages(Request):
    options: CompareOptions
    band: Ref
    outlines: Outlined  # none for the whole image

    is_handwork = False


class CompareOptionsRecord(RequestRecord):
    value_type = CompareOptions
    name_in_file = "compare options"

    mode: str
    other: RefRecord | None
    all_channels: bool
    second: str
    window: int
    block: int
    looks: float
    in_db: bool
    roi_only: bool


class ComparedTexturesRecord(RequestRecord):
    value_type = ComparedTextures
    name_in_file = "texture comparison"

    options: CompareOptionsRecord
    band: RefRecord | None
    bands: tuple[RefRecord, ...]
    outlines: RoiRecord
    other_bands: tuple[RefRecord, ...]


class ComparedImagesRecord(RequestRecord):
    value_type = ComparedImages
    name_in_file = "image comparison"

    options: CompareOptionsRecord
    band: RefRecord
    outlines: RoiRecord
