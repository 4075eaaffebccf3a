"""What is asked of the synthesis: which texture or painted scene, and how it is drawn."""

from dataclasses import dataclass

import numpy as np

from .... import checks
from ....choices import INNOVATIONS
from ....textures.texture import MAX_CHANNELS
from ...session.session import Session
from ...workspace.work import Ref, Request
from .library import TextureKey

TOPIC = "texture"


@dataclass(frozen=True, eq=False)
class PaintedLabels:
    """A copy of the labels, so that a scene and its mask always belong together."""

    values: np.ndarray
    layer: Ref | None = None  # None for the twin of a class map
    version: str = ""  # of that layer's pixels


@dataclass(frozen=True)
class PaintedScene:
    """Labels, and the texture that fills each of their classes."""

    labels: PaintedLabels
    classes: tuple[tuple[int, TextureKey | None], ...]  # None leaves a class empty


@dataclass(frozen=True)
class Synthesis(Request):
    """The settings of the Synthesize texture widget."""

    source: TextureKey | None = None  # None until one is chosen
    scene: PaintedScene | None = None  # which is drawn in place of the source
    is_shown: bool = False  # whether Generate was clicked. From then on every change redraws.
    rows: int = 256
    columns: int = 256
    channels: int = 3
    seed: int = 0
    refine: bool = False
    innovations: str = "auto"
    independent: bool = False
    realisations: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("channels", self.channels, 1, MAX_CHANNELS)
        checks.one_of("innovations", self.innovations, INNOVATIONS)

    @classmethod
    def of(cls, session: Session) -> "Synthesis":
        return session.shared.request(cls) or cls()

    @property
    def is_handwork(self) -> bool:
        return self.scene is not None

    @property
    def keys(self) -> list[TextureKey]:
        """The textures that are drawn."""
        keys = [self.source] if self.scene is None else [key for _, key in self.scene.classes]
        return [key for key in keys if key is not None]
