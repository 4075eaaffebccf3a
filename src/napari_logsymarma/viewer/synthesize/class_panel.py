"""A texture for each class of a Labels layer."""

from typing import Any

import numpy as np
from napari.layers import Labels

from ...errors import InputError
from ..layers.planes import Plane
from ..layers.result_layers import is_input_raster
from ..qt.choices import LayerChoice
from ..qt.controls import Choice, Form, button

EMPTY, UNDERNEATH = "empty", "underneath"

_MOST_CLASSES = 16
_MOST_PIXELS = 25_000_000


class ClassPanel(Form):
    def __init__(self, viewer: Any, explaining: Any) -> None:
        super().__init__()
        self._viewer, self._explaining = viewer, explaining
        self._options: list[tuple[str, Any]] = []
        self.choices: dict[int, Choice] = {}
        self.labels = LayerChoice(viewer, lambda x: isinstance(x, Labels) and is_input_raster(x), "None")
        self.update_button = button("Update", "List the classes again after painting.", self._list_explaining)
        self.add(
            "Labels", "Paint a scene: each class of this layer gets its own texture.", self.labels, self.update_button
        )
        self.labels.changed.connect(self._list_explaining)

    def plane(self) -> Plane | None:
        return self.labels.value and Plane.shown(self._viewer, self.labels.value)

    def offer(self, options: list[tuple[str, Any]]) -> None:
        self._options = [*options, ("Fit the image under this class", UNDERNEATH), ("Leave empty", EMPTY)]
        for choice in self.choices.values():
            choice.set_options(self._options)

    def chosen(self) -> dict[int, Any]:
        return {value: self.choices[value].value for value in self._list_classes()}

    def _list_explaining(self) -> None:
        with self._explaining():
            self._list_classes()

    def _list_classes(self) -> list[int]:
        plane = self.plane()
        if plane is not None and np.prod(plane.pixels.shape) > _MOST_PIXELS:
            raise InputError(f"“{plane.name}” has over {_MOST_PIXELS:,} pixels. Paint a smaller scene.")
        labels = np.asarray(plane.pixels).ravel() if plane else np.empty(0, dtype=int)
        classes = np.unique(np.append(labels[:1], labels[1:][labels[1:] != labels[:-1]])).tolist()
        if len(classes) > _MOST_CLASSES:
            raise InputError(f"The layer has {len(classes)} classes, and the widget takes {_MOST_CLASSES}. Merge some.")
        for value in classes:
            if value not in self.choices:
                self.choices[value] = choice = Choice()
                choice.set_options(self._options)
                choice.setCurrentIndex((len(self.choices) - 1) % (len(self._options) - 2))
                self.add(f"Class {value}", "The texture of this class.", choice)
        for value, choice in self.choices.items():
            self.show_row(choice, value in classes)
        return classes
