"""A texture for each class of a Labels layer."""

from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import Signal

from ...errors import InputError
from ..layers.planes import Plane
from ..layers.result_layers import is_input_raster
from ..qt.controls import Choice, Form
from ..results.textures.library import TextureKey
from ..results.textures.offered import Offered
from ..results.textures.requests import PaintedLabels, PaintedScene
from ..results.textures.sources import PER_CHANNEL
from ..session.scenes import plane_at, ref_of
from ..session.session import Session

_MOST_CLASSES = 16
_MOST_PIXELS = 25_000_000


def key_of_ground_under(value: int) -> TextureKey:
    """Return the key of the texture that is fitted to the image under a class."""
    return TextureKey("class", str(value))


def _classes_in(values: np.ndarray) -> list[int]:
    """Return the distinct labels in order, or raise `InputError` if there are too many."""
    flat = values.ravel()
    run_starts = np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]])  # far fewer values to sort
    classes: list[int] = np.unique(run_starts).tolist()
    if len(classes) > _MOST_CLASSES:
        raise InputError(f"The layer has {len(classes)} classes, and the widget takes {_MOST_CLASSES}. Merge some.")
    return classes


class ClassPanel(Form):
    """The form that gives each painted class a texture.

    The choices stay here until Generate makes a scene of them. A scene in the workspace sets them.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._scene: PaintedScene | None = None  # that was last shown
        self._names: dict[TextureKey, str] = {}
        self._listed: tuple[Any, ...] = ()
        self.labels = Choice()
        self.choices = dict[int, Choice]()
        self.add("Paint classes", "Make a scene from a Labels layer, with a texture for each class.", self.labels)
        self.labels.changed.connect(self.changed)

    def scene(self) -> PaintedScene | None:
        """Give each class that is painted now its row, and return the scene, or None if no labels are chosen."""
        labels = self._painted_labels()
        if labels is None:
            return None
        classes = self._show_classes(labels.values)
        return PaintedScene(labels, tuple((value, self.choices[value].value) for value in classes))

    def refresh(self, offered: Offered) -> None:
        """List the textures and the Labels layers on offer, and show the workspace's scene if it has changed."""
        scene = offered.request.scene
        self._names = {key: name for key, name in offered.names().items() if key != PER_CHANNEL}
        for value, choice in self.choices.items():
            entries = self._entries(value)
            is_still_there = choice.value in dict(entries).values()
            choice.show_options(entries, choice.value if is_still_there else None)
        self._list_layers(scene)
        if scene is not self._scene:
            self._scene = scene
            self._show_scene(scene)
        source = self.labels.value
        listed = (source, self._session.scenes.version(source) if isinstance(source, Labels) else "")
        if listed != self._listed:
            self._listed = listed
            labels = self._painted_labels()
            self._show_classes(np.empty(0, dtype=int) if labels is None else labels.values)

    def _own_source(self, scene: PaintedScene | None) -> Any:
        """Return the scene's layer, or its copy of the labels if it has no layer."""
        if scene is None:
            return None
        plane = plane_at(self._session.viewer, scene.labels.layer)
        return scene.labels if plane is None else plane.layer

    def _list_layers(self, scene: PaintedScene | None) -> None:
        layers = (each for each in self._session.viewer.layers if isinstance(each, Labels) and is_input_raster(each))
        entries: list[tuple[str, Any]] = [("None", None), *((layer.name, layer) for layer in layers)]
        own = self._own_source(scene)
        if isinstance(own, PaintedLabels):
            entries.append(("The class map" if own.layer is None else "A deleted layer", own))
        is_still_there = self.labels.value in [value for _, value in entries]
        self.labels.show_options(entries, self.labels.value if is_still_there else own)

    def _show_scene(self, scene: PaintedScene | None) -> None:
        self.labels.show_value(self._own_source(scene))
        if scene is not None:
            for value, key in scene.classes:
                self._choice_for(value).show_value(key)

    def _painted_labels(self) -> PaintedLabels | None:
        """Return a copy of the chosen labels as they are now, or the scene's own copy if they are unchanged."""
        source: Labels | PaintedLabels | None = self.labels.value
        if source is None or isinstance(source, PaintedLabels):
            return source
        plane = Plane.shown(self._session.viewer, source)
        if np.prod(plane.pixels.shape) > _MOST_PIXELS:
            raise InputError(f"“{plane.name}” has over {_MOST_PIXELS:,} pixels. Paint a smaller scene.")
        values = np.array(plane.pixels)
        if self._scene is not None:
            earlier = self._scene.labels
            if earlier.layer == ref_of(plane) and np.array_equal(earlier.values, values):
                return earlier
        return PaintedLabels(values, ref_of(plane), self._session.scenes.version(source))

    def _show_classes(self, values: np.ndarray) -> list[int]:
        """Show a row for each class in the labels, hide the other rows, and return the classes."""
        classes = _classes_in(values)
        for value in classes:
            self._choice_for(value)
        for value, choice in self.choices.items():
            self.show_row(choice, value in classes)
        return classes

    def _entries(self, value: int) -> list[tuple[str, TextureKey | None]]:
        textures = [(name, key) for key, name in self._names.items()]
        return [*textures, ("Fit the image under this class", key_of_ground_under(value)), ("Leave empty", None)]

    def _choice_for(self, value: int) -> Choice:
        """Return the drop-down list of a class, and add its row on first use."""
        if value not in self.choices:
            choice = Choice()
            choice.show_options(self._entries(value), self._default(len(self.choices)))
            choice.changed.connect(self.changed)
            self.add(f"Class {value}", "The texture of this class.", choice)
            self.choices[value] = choice
        return self.choices[value]

    def _default(self, index: int) -> TextureKey | None:
        """Deal out the user's own textures. A preset is at another level, so it is never mixed in unasked."""
        own = [key for key in self._names if key.origin != "preset"]
        if own:
            return own[index] if index < len(own) else None
        return list(self._names)[index % len(self._names)]
