"""The row that shows or exports one of a fill's maps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...io.exports import write_raster
from ..layers import result_layers, visibility
from ..qt.controls import Choice, Form, button
from ..qt.dock import Dock


class ResultsRow(Form):
    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock, self._maps = dock, dict[Any, tuple[np.ndarray, Callable[[], Any]]]()
        self.choice = Choice()
        self.export_button = button("Export…", "Save this map as a GeoTIFF.", self._export)
        self.add("Show", "One of the last fill's maps.", self.choice, self.export_button)
        self.choice.activated.connect(self._reveal)
        dock.viewer.layers.events.removed.connect(self._list)
        dock.viewer.layers.events.renamed.connect(self._list)
        self._list()

    def offer(self, maps: dict[Any, np.ndarray], georeference: Callable[[], Any]) -> None:
        """`maps` holds the values of each layer. The first is shown."""
        self._maps = {layer: (values, georeference) for layer, values in maps.items()}
        self._list()
        self.choice.setCurrentIndex(0)
        self._reveal()

    def _list(self, _event: Any = None) -> None:
        self._maps = {layer: held for layer, held in self._maps.items() if layer in self._dock.viewer.layers}
        self.choice.set_options([(layer.name, layer) for layer in self._maps])
        self.setEnabled(bool(self._maps))

    def _reveal(self, _index: int = 0) -> None:
        if (layer := self.choice.value) is not None:
            visibility.reveal(self._dock.viewer, layer, result_layers.source_of(self._dock.viewer, layer))

    def _export(self) -> None:
        values, georeference = self._maps[self.choice.value]

        def write(path: str, overwrite: bool) -> None:
            write_raster(path, values, georeference(), overwrite=overwrite, dtype=values.dtype)

        self._dock.save_as(f"{self.choice.value.name}.tif", "GeoTIFF (*.tif)", write)
