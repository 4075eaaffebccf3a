"""Turning what is painted in a result layer into actions on the workspace."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...anomalies.review import Corner
from ..workspace.document import Workspace
from .scenes import SceneKey


@dataclass
class Paintable:
    scene: SceneKey
    is_area: bool  # or else the mask of the objects
    computed: np.ndarray  # before any strokes
    shown: np.ndarray  # as the layer was last written or read
    corner: Corner = (0, 0)
    is_touched: bool = False


class Brushwork:
    def __init__(self, workspace: Workspace, on_touch: Callable[[], None]) -> None:
        self._workspace, self._on_touch = workspace, on_touch
        self._layers: dict[Any, Paintable] = {}

    def watch(self, layer: Any, paintable: Paintable | None) -> None:
        """With None the layer cannot be painted."""
        self._layers.pop(layer, None)
        layer.editable = paintable is not None
        if paintable is not None:
            self._layers[layer] = paintable
            for event in (layer.events.paint, layer.events.set_data):  # napari's own undo reports no stroke
                event.connect(self._touch)

    def take(self, viewer: Any, only_touched: bool = False) -> bool:
        """Whether there were new strokes. In the middle of one, napari has not yet reported it."""
        wanted = [(layer, each) for layer, each in self._layers.items() if each.is_touched or not only_touched]
        self._layers = {layer: each for layer, each in self._layers.items() if layer in viewer.layers}
        return sum(self._take(layer, each) for layer, each in wanted) > 0

    def _touch(self, event: Any) -> None:
        if (paintable := self._layers.get(event.source)) is not None:
            paintable.is_touched = True
            self._on_touch()

    def _take(self, layer: Any, paintable: Paintable) -> bool:
        paintable.is_touched, work = False, self._workspace.entries.get(paintable.scene)
        if work is None or np.size(layer.data) != paintable.shown.size:
            return False
        now = np.asarray(layer.data).reshape(paintable.shown.shape)
        earlier = work.area_strokes if paintable.is_area else work.marks.strokes
        strokes = earlier.painted(paintable.shown, now, paintable.computed, paintable.corner)
        if strokes is earlier:
            return False
        paintable.shown = now.copy()
        if paintable.is_area:
            self._workspace.act("Paint the search area", paintable.scene, replace(work, area_strokes=strokes))
        else:
            marks = replace(work.marks, strokes=strokes)
            self._workspace.act("Paint the mask", paintable.scene, replace(work, marks=marks))
        return True
