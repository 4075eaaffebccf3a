"""A training set as part of the workspace, and the preview of its first scenes."""

from dataclasses import dataclass

import numpy as np

from ....datasets.pictures import Stretch, contact_sheet
from ....datasets.scenes import TrainingScenes, training_scenes
from ....datasets.targets import Targets
from ....errors import InputError
from ....records import Finite
from ...session.display import Display
from ...session.session import Session
from ...workspace.records import RequestRecord
from ...workspace.steps import Plan, Step
from ...workspace.work import Request
from ..kind import SharedKind
from .library import Library, NamedTexture, TextureKey
from .records import TextureKeyRecord
from .requests import PaintedScene, Synthesis

TOPIC = "training set"

_PREVIEWED, _ACROSS = 6, 2
_USUAL = Targets()


@dataclass(frozen=True)
class TrainingSet(Request):
    """The settings of a training set: its textures, its targets, and the number and size of its scenes."""

    sea: tuple[TextureKey, ...] = ()  # the ground under the targets
    land: tuple[TextureKey, ...] = ()
    count: int = 160
    side: int = 256
    shortest: float = _USUAL.length[0]
    longest: float = _USUAL.length[1]
    pixel_size: float = 0.0  # in metres, which the lengths are then in too; 0 for lengths in pixels
    faintest: float = _USUAL.contrast_db[0]
    brightest: float = _USUAL.contrast_db[1]
    fewest: int = _USUAL.count[0]
    most: int = _USUAL.count[1]
    seed: int = 0
    refine: bool = False
    is_painted: bool = False  # whether the painted scene is the layout, with the targets on its lowest class

    @classmethod
    def of(cls, session: Session) -> "TrainingSet":
        return session.shared.request(cls) or cls()


class TrainingSetRecord(RequestRecord):
    value_type = TrainingSet
    name_in_file = "training set"

    sea: tuple[TextureKeyRecord, ...]
    land: tuple[TextureKeyRecord, ...]
    count: int
    side: int
    shortest: Finite
    longest: Finite
    pixel_size: Finite
    faintest: Finite
    brightest: Finite
    fewest: int
    most: int
    seed: int
    refine: bool
    is_painted: bool


@dataclass(frozen=True)
class PreviewScenes(Step[np.ndarray]):
    """The step that draws the first scenes of a training set as a contact sheet."""

    request: TrainingSet
    classes: tuple[tuple[str, tuple[NamedTexture, ...]], ...]
    painted: PaintedScene | None

    label = "Drawing training scenes"
    topic = TOPIC

    @classmethod
    def of(cls, session: Session) -> "PreviewScenes | None":
        """Return the step for the session's settings, or None until a texture is chosen for the targets to lie on."""
        request = TrainingSet.of(session)
        library = Library.of(session)
        painted = Synthesis.of(session).scene if request.is_painted else None
        keys = {"sea": request.sea, "land": request.land}
        if painted is not None:
            keys = {f"class {value}": (key,) for value, key in painted.classes if key is not None}
        classes = []
        for index, (name, own_keys) in enumerate(keys.items()):
            textures = tuple(filter(None, map(library.get, own_keys)))
            if textures:
                classes.append((name, textures))
            elif index == 0:  # The targets lie on the first class.
                return None
        return cls(request, tuple(classes), painted) if classes else None

    def _layout(self) -> np.ndarray | None:
        """Return the painted labels, renumbered from 1 in the order of `classes`, or None if there are none."""
        if self.painted is None:
            return None
        layout = np.zeros(self.painted.labels.values.shape, np.uint8)
        names = [name for name, _ in self.classes]
        for value, _ in self.painted.classes:
            if f"class {value}" in names:
                layout[self.painted.labels.values == value] = 1 + names.index(f"class {value}")
        return layout

    def scenes(self) -> TrainingScenes:
        """Return the training scenes that the request describes."""
        request = self.request
        lengths = request.shortest, request.longest
        if request.is_painted and self.painted is None:
            raise InputError("There is no painted scene. Choose its labels under “Paint classes”, and click Generate.")
        targets = Targets(
            length=_USUAL.length if request.pixel_size else lengths,
            length_m=lengths if request.pixel_size else None,
            contrast_db=(request.faintest, request.brightest),
            count=(request.fewest, request.most),
        )
        textures = {}
        for name, own_textures in self.classes:
            textures[name] = [named.edited(len(named.texture.models)) for named in own_textures]
        return training_scenes(
            textures,
            targets,
            (request.side, request.side),
            request.count,
            request.seed,
            request.refine,
            layout=self._layout(),
            pixel_size=request.pixel_size or None,
        )

    def run(self) -> np.ndarray:
        scenes = self.scenes()
        return contact_sheet(scenes[:_PREVIEWED], Stretch.of(scenes), _ACROSS)


class TrainingSets(SharedKind):
    request_records = (TrainingSetRecord,)

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._step = PreviewScenes.of(self.session)

    def plan(self, plan: Plan) -> None:
        if self._step is not None:
            plan.need(self._step)
