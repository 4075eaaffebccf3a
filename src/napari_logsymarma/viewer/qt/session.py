"""What is selected, and which results belong to it. A viewer has one, which all its docks share."""

import weakref
from typing import Any

from napari.layers import Labels, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from ...errors import InputError
from ...raster.units import reference_units, unsure_sentence
from ..layers import result_layers, visibility
from ..layers.planes import Plane, are_units_unsure, move_sliders_to, units_of_layer

_sessions: weakref.WeakKeyDictionary[Any, "Session"] = weakref.WeakKeyDictionary()


def can_be_roi(layer: Any) -> bool:
    return isinstance(layer, Shapes | Labels) and result_layers.tag_of(layer) is None


class Session(QObject):
    changed = Signal()  # the image, its band or slice, its name or its units, or the ROI's layer
    roi_moved = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = weakref.ref(viewer)
        self.image: Any = None
        self.band = 0  # of an RGB layer
        self.roi: Any = None
        self.is_dragging = False
        self.results: dict[Plane, Any] = {}
        self._chosen_units: dict[Any, str] = {}
        self._guessed_units: dict[Any, str] = {}
        self._unsure_units: dict[Any, bool] = {}
        self._names = {layer.unique_id: layer.name for layer in viewer.layers}
        self._just_added: Any = None
        self._tidying = QTimer(self, singleShot=True, interval=0)  # the list must not change under its own event
        self._tidying.timeout.connect(self._tidy)
        layers, dims = viewer.layers.events, viewer.dims.events
        layers.inserted.connect(self._on_inserted)
        layers.removed.connect(self._on_removed)
        layers.renamed.connect(self._on_renamed)
        viewer.layers.selection.events.active.connect(self._follow_selection)
        for event in (dims.point, dims.order, dims.ndisplay):
            event.connect(self._on_sliders_moved)
        self._fill_in()
        self._select_what_shows()

    @classmethod
    def of(cls, viewer: Any) -> "Session":
        if viewer not in _sessions:
            _sessions[viewer] = cls(viewer)
        return _sessions[viewer]

    @property
    def viewer(self) -> Any:
        return self._viewer()

    def plane(self) -> Plane:
        if self.image is None:
            raise InputError("There is no image yet. Open one, or try File > Open Sample > LOGSYMARMA.")
        return Plane.shown(self.viewer, self.image, self.band)

    def plane_if_any(self) -> Plane | None:
        try:
            return self.plane()
        except InputError:
            return None

    @property
    def units(self) -> str:
        if self.image is None:
            return "intensity"
        return self._chosen_units.get(self.image.unique_id) or self._guess(self.image)

    def _guess(self, layer: Any) -> str:
        if layer.unique_id not in self._guessed_units:
            self._guessed_units[layer.unique_id] = units_of_layer(self.viewer, layer)
        return self._guessed_units[layer.unique_id]

    def _is_unsure(self, layer: Any) -> bool:
        if layer.unique_id not in self._unsure_units:
            self._unsure_units[layer.unique_id] = are_units_unsure(self.viewer, layer)
        return self._unsure_units[layer.unique_id]

    def units_of_reference(self, layer: Any) -> str:
        if layer.unique_id in self._chosen_units:
            return self._chosen_units[layer.unique_id]
        return reference_units(self.units, self._guess(self.image), self._guess(layer), not self._is_unsure(layer))

    @property
    def are_units_guessed(self) -> bool:
        if self.image is None or self.image.metadata.get("units_are_stated"):
            return False
        return self.image.unique_id not in self._chosen_units

    @property
    def units_doubt(self) -> str:
        """Empty unless the units are a guess that nothing settles."""
        return unsure_sentence(self.units) if self.are_units_guessed and self._is_unsure(self.image) else ""

    def choose_image(self, layer: Any) -> None:
        """And bring it into view, so that the docks never speak of an image that cannot be seen."""
        if layer is not self.image:
            self.image = layer
            if layer is not None:
                visibility.reveal(self.viewer, layer, layer)
            self.changed.emit()

    def choose_plane(self, plane: Plane) -> None:
        self.band = plane.band or 0
        self.choose_image(plane.layer)
        move_sliders_to(self.viewer, plane)
        self.changed.emit()

    def choose_units(self, units: str) -> None:
        if self.image is not None:
            self._chosen_units[self.image.unique_id] = units
            self.changed.emit()

    def choose_roi(self, layer: Any) -> None:
        if layer is self.roi:
            return
        for watched, action in ((self.roi, "disconnect"), (layer, "connect")):
            # `set_data` fires all through a drag, `data` only at its ends.
            for name in ("data", "set_data", "highlight") if isinstance(watched, Shapes) else ("paint",):
                if watched is not None:
                    getattr(getattr(watched.events, name), action)(self._on_roi_event)
        self.roi, self.is_dragging = layer, False
        self.changed.emit()

    def _fill_in(self) -> None:
        """Where nothing is chosen: the selected layer if it is in view, or else the uppermost that is."""
        layers = self.viewer.layers
        if self.image is None:
            images = [layer for layer in layers if result_layers.is_input_image(layer)]
            self.image = max(reversed(images), key=lambda x: (x.visible, x in layers.selection), default=None)
        if self.roi is None:
            candidates = reversed([layer for layer in layers if can_be_roi(layer)])
            self.choose_roi(max(candidates, key=lambda layer: isinstance(layer, Shapes), default=None))

    def _on_inserted(self, event: Any) -> None:
        self._just_added, self._names[event.value.unique_id] = event.value, event.value.name
        self._tidying.start()
        if isinstance(event.value, Shapes) and isinstance(self.roi, Labels) and can_be_roi(event.value):
            self.choose_roi(event.value)
        if not result_layers.is_placing():
            self._fill_in()
            self.changed.emit()

    def _follow_selection(self, _event: Any = None) -> None:
        layer = self.viewer.layers.selection.active
        # A reader adds a file's later bands hidden, and napari selects whatever is added.
        if layer is None or result_layers.is_placing() or (layer is self._just_added and not layer.visible):
            return
        image = layer if result_layers.is_input_image(layer) else result_layers.source_of(self.viewer, layer)
        if image is not None:
            self.choose_image(image)

    def _on_removed(self, event: Any) -> None:
        self.results = {plane: result for plane, result in self.results.items() if plane.layer is not event.value}
        if event.value is self.image:
            self.image = None
            self._fill_in()
            visibility.set_visible(self.image, True)
        if event.value is self.roi:
            self.choose_roi(None)
        self._fill_in()
        self._tidying.start()
        self.changed.emit()

    def _tidy(self) -> None:
        added, self._just_added = self._just_added, None
        if self.viewer is not None:
            result_layers.remove_orphans(self.viewer, set(self._names))
            if added is self.viewer.layers.selection.active:
                self._select_what_shows()

    def _select_what_shows(self) -> None:
        """A hidden band that stayed selected would pass for the image, and a click on it would do nothing."""
        selection = self.viewer.layers.selection
        if (layer := selection.active) is not None and result_layers.is_input_image(layer) and not layer.visible:
            selection.active = self.image

    def _on_renamed(self, _event: Any = None) -> None:
        for layer in list(self.viewer.layers):
            old, self._names[layer.unique_id] = self._names.get(layer.unique_id, layer.name), layer.name
            if old != layer.name:
                result_layers.follow_rename(self.viewer, layer, old)
        self.changed.emit()

    def _on_sliders_moved(self, _event: Any = None) -> None:
        if not result_layers.is_placing():
            self.changed.emit()

    def _on_roi_event(self, event: Any) -> None:
        if event.type == "data":
            self.is_dragging = str(getattr(event, "action", "")) in ("changing", "adding")
        self.roi_moved.emit()
