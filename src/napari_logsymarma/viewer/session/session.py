"""What is selected, and the workspace. A viewer has one session, which all its docks share."""

import weakref
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from ...anomalies.review import REJECTED, Listing
from ...errors import InputError
from ...raster.outlines import Outlined
from ..layers import inherited, result_layers, visibility
from ..layers.planes import Plane, move_sliders_to
from ..workspace.document import Action, Workspace
from ..workspace.work import SHARED, Request, SharedWork, Work
from .dates import likely_before
from .layer_units import LayerUnits
from .rois import HOLES, Rois, can_be_roi, drawing_key
from .scenes import OpenScene, SceneKey, Scenes

_sessions: weakref.WeakKeyDictionary[Any, "Session"] = weakref.WeakKeyDictionary()


class SavedFile(NamedTuple):
    """The file that the workspace was last saved to, or opened from."""

    path: Path
    checksum: int  # of the file as it was then


class Session(QObject):
    """A viewer's workspace, and the image, band and ROI that are selected in it."""

    layers_changed = Signal()  # the selection, or a layer's name, place, units or pixels
    changed = Signal()  # any of those, or the work
    roi_moved = Signal()
    tool_taken = Signal(object)  # by that dock, so that the others put theirs away

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = weakref.ref(viewer)
        self.image: Any = None
        self.band = 0  # of an RGB layer
        self.workspace = Workspace(self._on_entry)
        self.scenes = Scenes()
        self.workspace.entries[SHARED] = SharedWork()
        self.rois = Rois(self, self._viewer, self.workspace)
        self.layer_units = LayerUnits(self._viewer, self.workspace, self.scenes)
        self.file: SavedFile | None = None
        self.dock_in_front = ""  # the name of the widget that was last shown
        self._defaults = Work()  # for a scene on which nothing has been done yet
        self._names: dict[Any, str] = {}
        self._just_added: Any = None
        self._is_removing = False
        self._tidying = QTimer(self, singleShot=True, interval=0)  # the list must not change under its own event
        self._tidying.timeout.connect(self._tidy)
        self.layers_changed.connect(self._follow_scene)
        self.layers_changed.connect(self.changed)
        self.rois.chosen.connect(self.layers_changed)
        self.rois.moved.connect(self.roi_moved)
        layers, dims = viewer.layers.events, viewer.dims.events
        layers.inserted.connect(self._on_inserted)
        layers.removing.connect(self._on_removing)
        layers.removed.connect(self._on_removed)
        layers.renamed.connect(self._on_renamed)
        viewer.layers.selection.events.active.connect(self._follow_selection)
        for event in (dims.point, dims.order, dims.ndisplay):
            event.connect(self._on_moved)
        for layer in viewer.layers:
            self._watch(layer)
        self._fill_in()
        self._select_what_shows()
        self._follow_scene()

    @classmethod
    def of(cls, viewer: Any) -> "Session":
        """Return the viewer's session, which is made on first use."""
        # napari's proxy also wraps this package's objects, whose modules start with "napari" too.
        viewer = getattr(viewer, "__wrapped__", viewer)
        if viewer not in _sessions:
            _sessions[viewer] = cls(viewer)
        return _sessions[viewer]

    @property
    def viewer(self) -> Any:
        return self._viewer()

    def plane(self) -> Plane:
        """Return the band in view, or raise `InputError` if there is no image or it is not shown flat."""
        if self.image is None:
            raise InputError("There is no image yet. Open one, or try File > Open Sample > LOGSYMARMA.")
        return Plane.shown(self.viewer, self.image, self.band)

    def plane_if_any(self) -> Plane | None:
        try:
            return self.plane()
        except InputError:
            return None

    @property
    def scene(self) -> OpenScene | None:
        plane = self.plane_if_any()
        return None if plane is None else self.scenes.of(self.viewer, plane)

    @property
    def roi(self) -> Any:
        """The layer that holds the ROI, or None."""
        return self.rois.layer

    @property
    def is_dragging(self) -> bool:
        return self.rois.is_dragging

    def outlines(self, plane: Plane) -> Outlined:
        return self.rois.outlines(plane)

    def take_outlines(self, plane: Plane) -> Outlined:
        """Return the ROI for a request, and note that its layer serves the scene in view."""
        self.rois.settle()
        outlines = self.rois.outlines(plane)
        self.rois.claim()
        return outlines

    @property
    def work(self) -> Work:
        """The work on the scene in view. A search for change that lacks its earlier date is given the likeliest."""
        scene = self.scene
        if scene is None:
            return self._defaults
        work: Work = self.workspace.entries.get(scene.key, self._defaults)
        if work.search.kind.compares_dates and work.search.before is None:
            return replace(work, search=replace(work.search, before=likely_before(self.viewer, scene)))
        return work

    def act(self, name: str, *, merges: bool = False, joins: bool = False, **changes: Any) -> None:
        """Change those fields of the work on the scene in view."""
        scene, earlier = self.scene, self.work
        work = replace(earlier, **changes)
        if scene is None:
            self._defaults = work
            self.changed.emit()
            return
        self.workspace.entries.setdefault(scene.key, earlier)
        self._defaults = work.for_another_scene()
        self.workspace.act(name, scene.key, work, merges=merges, joins=joins)

    def ask(self, name: str, request: Request) -> None:
        """Put a request in the work on the scene in view."""
        self.act(name, requests=self.work.with_request(request).requests)

    def withdraw(self, name: str, scene: SceneKey, kind: type[Request]) -> None:
        """Take a request out of the work on a scene."""
        self.workspace.act(name, scene, self.workspace.entries[scene].without(kind))

    @property
    def shared(self) -> SharedWork:
        shared: SharedWork = self.workspace.entries[SHARED]
        return shared

    def share(self, name: str, *requests: Request, merges: bool = False) -> None:
        """Put requests in the shared work, as one action."""
        shared = self.shared
        for request in requests:
            shared = shared.with_request(request)
        self.workspace.act(name, SHARED, shared, merges=merges)

    def decide(self, objects: pd.DataFrame, status: str, listing: Listing) -> None:
        """Accept or reject those objects of the scene in view."""
        if len(objects):
            name = "Reject" if status == REJECTED else "Accept"
            self.act(name, marks=self.work.marks.decided(objects.id, status, listing))

    def carry_settings_over(self) -> None:
        """Let untouched scenes start from the settings in view, as they do after any action."""
        self._defaults = self.work.for_another_scene()

    @property
    def undoable(self) -> set[Hashable]:
        """The keys of the entries that Undo and Redo reach: the shared work, and those of what is in view."""
        own_roi = None if self.rois.is_borrowed else self.roi
        drawn = [layer for layer in self.viewer.layers if layer is own_roi or HOLES in layer.metadata]
        keys: set[Hashable] = {SHARED, *map(drawing_key, drawn)}
        scene = self.scene
        if scene is not None:
            keys |= {scene.key, self.layer_units.key(self.image)}
        return keys

    def undo(self) -> Action | None:
        return self.workspace.undo(self.undoable)

    def redo(self) -> Action | None:
        return self.workspace.redo(self.undoable)

    @property
    def units(self) -> str:
        return "intensity" if self.image is None else self.layer_units.of(self.image)

    def choose_units(self, units: str) -> None:
        """Set the units of the image, if there is one."""
        if self.image is not None:
            self.layer_units.choose(units, self.image)

    def choose_image(self, layer: Any) -> None:
        """Make a layer the image and reveal it, so that the docks never speak of an image that cannot be seen."""
        if layer is not self.image:
            self.image = layer
            if layer is not None:
                visibility.reveal(self.viewer, layer, layer)
            self.layers_changed.emit()

    def choose_plane(self, plane: Plane) -> None:
        """Bring a band into view, by choosing its layer and moving the sliders."""
        self.band = plane.band or 0
        self.choose_image(plane.layer)
        move_sliders_to(self.viewer, plane)
        self.layers_changed.emit()

    def choose_roi(self, layer: Any) -> None:
        self.rois.choose(layer)
        self.rois.claim()

    def _follow_scene(self) -> None:
        """Tell `rois` which scene is in view."""
        if self.viewer is not None:
            scene = self.scene
            key = None if scene is None else scene.key
            self.rois.follow(key, self.plane_if_any(), self.scenes.open_products(self.viewer))

    def _on_entry(self, key: Any) -> None:
        """Announce a change to an entry of the workspace. Changed shapes are first written to their layer."""
        if isinstance(key, SceneKey) or key == SHARED:
            self.changed.emit()
        else:
            self.rois.redraw(key)
            self.layers_changed.emit()

    def _fill_in(self) -> None:
        """Choose an image and an ROI layer where none is chosen.

        Among images, a visible one is preferred, then a selected one, then the uppermost. For the ROI, shapes are
        preferred to labels, and then the uppermost.
        """
        layers = self.viewer.layers
        if self.image is None:
            images = [layer for layer in layers if result_layers.is_input_image(layer)]
            self.image = max(reversed(images), key=lambda x: (x.visible, x in layers.selection), default=None)
        if self.roi is None:
            candidates = reversed([layer for layer in layers if can_be_roi(layer)])
            self.rois.choose(max(candidates, key=lambda layer: isinstance(layer, Shapes), default=None))

    def _watch(self, layer: Any) -> None:
        """Follow the changes to a layer's pixels and placement, and drop any metadata that it only inherited."""
        self._names[layer.unique_id] = layer.name
        inherited.forget_if_inherited(layer)
        if HOLES in layer.metadata:
            self.rois.watch(layer)
        if result_layers.is_input_raster(layer):
            names = ["data", "set_data"]
            if isinstance(layer, Labels):
                names.append("paint")
            for name in names:
                getattr(layer.events, name).connect(self._on_pixels)
        if result_layers.is_input_raster(layer) or can_be_roi(layer):
            for name in ("data", "scale", "translate", "rotate", "shear", "affine", "units"):
                getattr(layer.events, name).connect(self._on_moved)

    def _on_pixels(self, event: Any) -> None:
        self.scenes.note_change(event.source, event.type == "data")
        if event.type == "data" or not (isinstance(event.source, Image) and event.source.multiscale):
            self._tidying.start()  # napari reports a stroke before it has made it

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        if result_layers.is_placing() and not result_layers.is_input_raster(event.value):
            return
        self._just_added = event.value
        self._tidying.start()
        has_no_shapes = isinstance(self.roi, Labels) or self.rois.is_borrowed
        if isinstance(event.value, Shapes) and can_be_roi(event.value) and has_no_shapes:
            self.rois.choose(event.value)
        if not result_layers.is_placing():
            self._fill_in()
            self.layers_changed.emit()

    def _follow_selection(self, _event: Any = None) -> None:
        """Make the selected layer the image, or if it is a result, the layer that it was made from."""
        layer = self.viewer.layers.selection.active
        if layer is None or result_layers.is_placing():
            return
        # napari selects whatever is added, such as a file's hidden band, and the neighbour of whatever is deleted.
        if not layer.visible and (layer is self._just_added or self._is_removing):
            return
        image = layer if result_layers.is_input_image(layer) else result_layers.source_of(self.viewer, layer)
        if image is not None:
            self.choose_image(image)

    def _on_removing(self, _event: Any) -> None:
        self._is_removing = self._is_removing or not result_layers.is_placing()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.image:
            self.image = None
            self._fill_in()
            visibility.set_visible(self.image, True)
        if event.value is self.roi:
            self.rois.choose(None)
        self._fill_in()
        self._tidying.start()
        self.layers_changed.emit()

    def _tidy(self) -> None:
        """Once napari's event is over, remove orphaned results, mend the selection, and recheck painted labels."""
        was_removing, added = self._is_removing, self._just_added
        self._is_removing = False
        self._just_added = None
        if self.viewer is not None:
            result_layers.remove_orphans(self.viewer, set(self._names))
            if was_removing or (added is not None and added is self.viewer.layers.selection.active):
                self._select_what_shows()
            for layer in self.viewer.layers:
                if isinstance(layer, Labels) and result_layers.is_input_raster(layer):
                    self.scenes.note_change(layer, False)
            self.layers_changed.emit()

    def _select_what_shows(self) -> None:
        """Move the selection from a hidden band to the image.

        A hidden band that stayed selected would pass for the image, and a click on it would do nothing.
        """
        selection = self.viewer.layers.selection
        layer = selection.active
        if layer is not None and result_layers.is_input_image(layer) and not layer.visible:
            selection.active = self.image

    def _on_renamed(self, _event: Any = None) -> None:
        """Rename the results of each layer whose name has changed."""
        for layer in list(self.viewer.layers):
            old = self._names.get(layer.unique_id, layer.name)
            self._names[layer.unique_id] = layer.name
            if old != layer.name:
                result_layers.follow_rename(self.viewer, layer, old)
        self.layers_changed.emit()

    def _on_moved(self, event: Any) -> None:
        if event.type == "data":
            self._tidying.start()  # shapes report some changes before they are complete
        elif not result_layers.is_placing() and self.viewer is not None:
            self.layers_changed.emit()
