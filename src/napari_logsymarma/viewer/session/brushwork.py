"""Turning what is painted in a result layer into actions on the workspace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..workspace.document import Workspace
from ..workspace.work import Work
from .scenes import SceneKey


class Edit(NamedTuple):
    name: str  # of the action, for Undo
    work: Work


@dataclass
class Paintable:
    scene: SceneKey
    shown: np.ndarray  # as the layer was last written or read
    edit: Callable[[Work, np.ndarray, np.ndarray], Edit | None]  # from the layer's values before and after
    is_touched: bool = False


class Brushwork:
    def __init__(self, workspace: Workspace, on_touch: Callable[[], None], bind_keys: Callable[[Any], None]) -> None:
        self._workspace, self._on_touch, self._bind_keys = workspace, on_touch, bind_keys
        self._layers: dict[Any, Paintable] = {}

    def watch(self, layer: Any, paintable: Paintable | None) -> None:
        """With None the layer cannot be painted."""
        self._layers.pop(layer, None)
        self._bind_keys(layer)
        layer.editable = paintable is not None
        if paintable is not None:
            self._layers[layer] = paintable
            for event in (layer.events.paint, layer.events.set_data):  # napari's own undo reports no stroke
                event.connect(self._touch)

    def take(self, viewer: Any, only_touched: bool = False) -> bool:
        """Record new strokes, and return whether there were any. napari does not report a stroke until it ends."""
        wanted = [(layer, each) for layer, each in self._layers.items() if each.is_touched or not only_touched]
        self._layers = {layer: each for layer, each in self._layers.items() if layer in viewer.layers}
        return sum(self._take(layer, each) for layer, each in wanted) > 0

    def take_from(self, layer: Any) -> bool:
        return layer in self._layers and self._take(layer, self._layers[layer])

    def _touch(self, event: Any) -> None:
        if (paintable := self._layers.get(event.source)) is not None:
            paintable.is_touched = True
            self._on_touch()

    def _take(self, layer: Any, paintable: Paintable) -> bool:
        paintable.is_touched, work = False, self._workspace.entries.get(paintable.scene)
        if work is None or np.size(layer.data) != paintable.shown.size:
            return False
        now = np.asarray(layer.data).reshape(paintable.shown.shape)
        if (edit := paintable.edit(work, paintable.shown, now)) is not None:
            paintable.shown = now.copy()
            self._workspace.act(edit.name, paintable.scene, edit.work)
        return edit is not None
