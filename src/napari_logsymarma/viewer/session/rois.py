"""Which layer holds the ROI of the scene in view.

Each scene has a layer of its own. A scene that has none yet borrows the one that was last in use, so that several dates
can be fitted on the same ground, and gets a copy as soon as it edits that.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...raster.outlines import Outline, Outlined
from ..layers import result_layers, roi, visibility
from ..layers.planes import Plane
from ..workspace.document import Workspace
from ..workspace.work import DrawnShapes, Work, is_same_outline
from . import drawings
from .scenes import SceneKey, id_of

EDIT = "Edit the ROI"
HOLES = "logsymarma holes"  # in the metadata of the layer whose shapes Fill gaps fills


def can_be_roi(layer: Any) -> bool:
    return isinstance(layer, Shapes | Labels) and result_layers.tag_of(layer) is None and HOLES not in layer.metadata


def drawing_key(layer: Any) -> tuple[str, str]:
    """Return the key of a Shapes layer's entry in the workspace."""
    return "drawing", id_of(layer)


def _ground_of(scene: SceneKey) -> SceneKey:
    """Return the scene's key without its version, so that an ROI stays with a scene whose pixels are replaced."""
    return scene._replace(version=())


class Rois(QObject):
    """The layer that holds the present ROI, and the record of which scene owns which layer."""

    chosen = Signal()  # another layer
    moved = Signal()  # its shapes, its selection or its paint

    def __init__(self, parent: QObject, viewer: Callable[[], Any], workspace: Workspace) -> None:
        super().__init__(parent)
        self._viewer, self._workspace = viewer, workspace
        self.layer: Any = None
        self.is_dragging = False
        self._scene: SceneKey | None = None
        self._plane: Plane | None = None
        self._owners: dict[str, SceneKey] = {}  # by the layer's id
        self._last_used: dict[SceneKey, str] = {}
        self._has_just_entered = False
        self._is_redrawing = False

    def outlines(self, plane: Plane) -> Outlined:
        """Return the ROI in the plane's pixels: the chosen shapes, or the painted region."""
        if isinstance(self.layer, Labels):
            return roi.painted_region(self._viewer(), plane, self.layer)
        return roi.outlines_on(plane, self.layer, roi.chosen_indices(self.layer))

    @property
    def is_borrowed(self) -> bool:
        """Whether the present layer belongs to another scene than the one in view."""
        owner = None if self.layer is None else self._owners.get(id_of(self.layer))
        return owner is not None and self._scene is not None and owner != _ground_of(self._scene)

    def layer_of(self, scene: SceneKey) -> Any:
        """Return the layer that the scene last used, or None."""
        wanted = self._last_used.get(_ground_of(scene))
        return next((layer for layer in self._viewer().layers if id_of(layer) == wanted), None)

    def give(self, scene: SceneKey, layer: Any) -> None:
        """Make a layer the scene's ROI. It belongs to the first scene that it is given to."""
        self._owners.setdefault(id_of(layer), _ground_of(scene))
        self._last_used[_ground_of(scene)] = id_of(layer)

    def claim(self) -> None:
        """Note that the scene in view uses the present layer."""
        if self._scene is not None and self.layer is not None and not self.is_borrowed:
            self.give(self._scene, self.layer)

    def choose(self, layer: Any) -> None:
        """Make a layer, or None, the present ROI. This does not give it to the scene in view."""
        if layer is self.layer:
            return
        self.layer, self.is_dragging = layer, False
        if layer is not None:
            self.watch(layer)
        self.chosen.emit()

    def watch(self, layer: Any) -> None:
        """Follow the layer's changes, and make those of its shapes undoable."""
        if isinstance(layer, Labels):
            layer.events.paint.connect(self._on_event)
            return
        # set_data fires all through a drag.
        for event in (layer.events.data, layer.events.set_data, layer.events.highlight):
            event.connect(self._on_event)
        if drawing_key(layer) not in self._workspace.entries:
            self._workspace.entries[drawing_key(layer)] = drawings.of_layer(layer)

    def follow(self, scene: SceneKey | None, plane: Plane | None, open_products: set[str]) -> None:
        """Take note of the scene in view, and switch to its own layer if it has one."""
        self._owners = {layer: owner for layer, owner in self._owners.items() if owner.product in open_products}
        earlier = self._scene
        self._scene, self._plane = scene, plane
        if scene is None or (earlier is not None and _ground_of(earlier) == _ground_of(scene)):
            return
        self._has_just_entered = True
        self.choose(self.layer_of(scene) or self.layer)

    def settle(self) -> None:
        """Make the changes to the layers that had to wait until napari's own event was over."""
        if self._scene is None or self._plane is None or self.is_dragging:
            return
        if self._has_just_entered:
            self._has_just_entered = False
            self.bring_back_fitted()
            self._hide_the_others()
        if self.is_borrowed and isinstance(self.layer, Shapes):
            self._copy_if_edited(self.layer)

    def own_shapes(self) -> Any:
        """Return the scene's own Shapes layer. It is added if there is none."""
        if self.is_borrowed or not isinstance(self.layer, Shapes):
            self._adopt(roi.add_roi_layer(self._viewer(), self._plane))
        self.claim()
        return self.layer

    def bring_back_fitted(self) -> None:
        """Give a scene that has no ROI layer of its own the shapes on which it was fitted."""
        scene, plane = self._scene, self._plane
        work: Work | None = self._workspace.entries.get(scene)
        if scene is None or plane is None or work is None or work.last_fit is None or self.layer_of(scene) is not None:
            return
        fitted = work.last_fit.outlines
        if not isinstance(fitted, tuple) or not fitted or plane.flat_placement() is None:
            return
        indices = self.indices_of(plane, fitted)
        if len(indices) >= len(fitted):
            self.layer.selected_data = indices
            self.claim()
            return
        with result_layers.keeping_the_view(self._viewer()):
            shapes = roi.add_roi_layer(self._viewer(), plane)
            shapes.add([np.array(each.vertices) for each in fitted], shape_type=[each.kind for each in fitted])
        shapes.selected_data = set(range(len(fitted)))
        self._workspace.start(drawing_key(shapes), drawings.of_layer(shapes))
        self._adopt(shapes)

    def mark_fitted(self, plane: Plane, fitted: Outlined) -> None:
        """Colour the edges of the present layer's shapes that are among the fitted outlines."""
        if isinstance(self.layer, Shapes):
            roi.mark(self.layer, self.indices_of(plane, fitted) if isinstance(fitted, tuple) else set())

    def redraw(self, key: Any) -> None:
        """Make a layer show its entry of the workspace, as after Undo."""
        layer = next((each for each in self._viewer().layers if drawing_key(each) == key), None)
        if layer is not None:
            self._put(layer, self._workspace.entries[key])

    def _put(self, layer: Any, drawing: DrawnShapes) -> None:
        """Write shapes to a layer without recording that as an action."""
        self._is_redrawing = True
        try:
            drawings.put(layer, drawing)
        finally:
            self._is_redrawing = False

    def indices_of(self, plane: Plane, outlines: tuple[Outline, ...]) -> set[int]:
        """Return the indices of the present layer's shapes that are among the outlines."""
        if not isinstance(self.layer, Shapes) or not outlines:
            return set()
        try:
            shapes = roi.outlines_on(plane, self.layer, list(range(self.layer.nshapes)))
        except InputError:  # They were drawn across other axes.
            return set()
        return {index for index, shape in enumerate(shapes) if any(is_same_outline(shape, each) for each in outlines)}

    def _adopt(self, layer: Any) -> None:
        """Make a layer the ROI of the scene in view, and hide those of the other scenes."""
        self.choose(layer)
        self.claim()
        self._hide_the_others()

    def _hide_the_others(self) -> None:
        """Show the present layer if a scene owns it, and hide those of the other scenes."""
        for layer in self._viewer().layers:
            if id_of(layer) in self._owners and isinstance(layer, Shapes):
                if layer is self.layer:
                    visibility.set_visible(layer, True)
                elif self._scene is not None and self._owners[id_of(layer)] != _ground_of(self._scene):
                    visibility.set_visible(layer, False)
                    roi.disarm(layer)

    def _copy_if_edited(self, borrowed: Any) -> None:
        """Move any edit of a borrowed layer to a copy for the scene in view, and restore the original."""
        original = self._workspace.entries[drawing_key(borrowed)]
        edited = drawings.of_layer(borrowed)
        if edited == original:
            return
        mode = borrowed.mode
        self._put(borrowed, original)
        copy = roi.add_layer_like(self._viewer(), borrowed, self._plane)
        self._workspace.start(drawing_key(copy), original)
        self._adopt(copy)
        copy.mode = mode
        self._workspace.act(EDIT, drawing_key(copy), edited)

    def _on_event(self, event: Any) -> None:
        """Track dragging, and record each finished edit of a layer's shapes as an action."""
        layer = event.source
        action = str(getattr(event, "action", ""))
        is_roi = layer is self.layer
        if event.type == "data" and is_roi:
            self.is_dragging = action in ("changing", "adding")
        if event.type == "data" and action in ("changed", "added", "removed") and not self._is_redrawing:
            if is_roi and self.is_borrowed:
                self.chosen.emit()  # so that `settle` is called
            else:
                self._workspace.act(EDIT if is_roi else "Edit the shapes", drawing_key(layer), drawings.of_layer(layer))
        if is_roi:
            self.moved.emit()
