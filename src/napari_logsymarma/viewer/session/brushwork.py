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
    """The state of a layer that can be painted, and the function that turns its strokes into an edit."""

    scene: SceneKey
    shown: np.ndarray  # as the layer was last written or read
    edit: Callable[[Work, np.ndarray, np.ndarray], Edit | None]  # from the layer's values before and after
    is_touched: bool = False


class Brushwork:
    """The watcher of the result layers that can be painted."""

    def __init__(self, workspace: Workspace, on_touch: Callable[[], None], bind_keys: Callable[[Any], None]) -> None:
        self._workspace, self._on_touch, self._bind_keys = workspace, on_touch, bind_keys
        self._layers: dict[Any, Paintable] = {}

    def watch(self, layer: Any, paintable: Paintable | None) -> None:
        """Record the layer's strokes from now on. If `paintable` is None, make the layer read-only instead."""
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
        had_strokes = [self._take(layer, each) for layer, each in wanted]  # a list, so that none is skipped
        return any(had_strokes)

    def take_from(self, layer: Any) -> bool:
        """Record one layer's new strokes, and return whether there were any."""
        return layer in self._layers and self._take(layer, self._layers[layer])

    def _touch(self, event: Any) -> None:
        paintable = self._layers.get(event.source)
        if paintable is not None:
            paintable.is_touched = True
            self._on_touch()

    def _take(self, layer: Any, paintable: Paintable) -> bool:
        paintable.is_touched = False
        work = self._workspace.entries.get(paintable.scene)
        if work is None or np.size(layer.data) != paintable.shown.size:
            return False
        now = np.asarray(layer.data).reshape(paintable.shown.shape)
        edit = paintable.edit(work, paintable.shown, now)
        if edit is None:
            return False
        paintable.shown = now.copy()
        self._workspace.act(edit.name, paintable.scene, edit.work)
        return True
