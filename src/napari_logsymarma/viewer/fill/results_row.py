"""The row that shows one of a fill's maps."""

from typing import Any

from ..layers import result_layers, visibility
from ..qt.controls import Choice, Form


class ResultsRow(Form):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.choice = Choice()
        self.add("Show", "One of the fill's maps.", self.choice)
        self.choice.activated.connect(self._reveal)

    def show_layers(self, layers: list[Any]) -> None:
        """List the layers, with the uppermost visible one chosen."""
        visible = [layer for layer in self._viewer.layers if layer.visible and layer in layers]
        self.choice.show_options([(layer.name, layer) for layer in layers], visible[-1] if visible else None)
        self.setEnabled(bool(layers))

    def _reveal(self, _index: int) -> None:
        layer = self.choice.value
        if layer is not None:
            visibility.reveal(self._viewer, layer, result_layers.source_of(self._viewer, layer))
