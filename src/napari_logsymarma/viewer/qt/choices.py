"""Drop-down lists that follow the viewer's layers."""

from collections.abc import Callable
from itertools import islice
from typing import Any

from ..layers.planes import Plane, planes_of
from .controls import Choice

_MOST_PLANES = 200  # of one stack


def planes_in(viewer: Any, layer: Any) -> list[Plane]:
    """Return the layer's planes, up to the limit for a drop-down list."""
    return list(islice(planes_of(viewer, layer), _MOST_PLANES))


class LayerChoice(Choice):
    """The viewer's layers of one kind. With `nothing`, the first entry has that label and the value None."""

    def __init__(
        self, viewer: Any, accepts: Callable[[Any], bool], nothing: str | None = None, follows_the_viewer: bool = True
    ) -> None:
        super().__init__()
        self.is_quiet = False  # whether losing the chosen layer goes unannounced
        self._viewer = viewer
        self._accepts = accepts
        self._nothing = nothing
        events = viewer.layers.events
        if follows_the_viewer:
            for event in (events.inserted, events.removed, events.renamed, viewer.dims.events.order):
                event.connect(self.refresh)
        self.refresh()

    def _entries(self, layer: Any) -> list[tuple[str, Any]]:
        return [(layer.name, layer)]

    def _first_entries(self) -> list[tuple[str, Any]]:
        return []

    def _extra_entries(self) -> list[tuple[str, Any]]:
        return []

    def refresh(self, _event: Any = None) -> None:
        """Rebuild the list from the viewer's layers, if its entries have changed."""
        entries: list[tuple[str, Any]] = []
        if self._nothing is not None:
            entries.append((self._nothing, None))
        entries += self._first_entries()
        for layer in self._viewer.layers:
            if self._accepts(layer):
                entries += self._entries(layer)
        entries += self._extra_entries()
        if entries != [(self.itemText(index), value) for index, value in enumerate(self.values)]:
            self.set_options(entries, self.is_quiet)


class PlaneChoice(LayerChoice):
    """Every band and slice of those layers."""

    def _entries(self, layer: Any) -> list[tuple[str, Any]]:
        return [(plane.name, plane) for plane in planes_in(self._viewer, layer)]
