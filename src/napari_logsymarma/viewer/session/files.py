"""Saving a viewer's workspace, and bringing it back."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import napari
from napari.qt import get_qapp
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QApplication, QFileDialog

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...io.files import PathLike
from ..layers import questions, result_layers
from ..layers.planes import Plane, planes_of
from ..workspace import archive
from . import saved_layers
from .saved_layers import ImageNotFound
from .scenes import SceneKey, id_of, ref_of, resolve
from .session import Session
from .updater import Updater


def _works(session: Session) -> dict[SceneKey, archive.SavedWork]:
    viewer, out = session.viewer, {}
    # An untouched scene in view has settings too. Saving it must not discard a crash copy that is still on offer.
    in_view = {session.scene.key: session.work} if session.scene and Updater.of(session).recovery.offer is None else {}
    for key, work in (in_view | session.workspace.entries).items():
        if isinstance(key, SceneKey) and session.scenes.is_open(viewer, key):
            layer = session.scenes.layers_of(viewer, key)[0]
            planes = planes_of(viewer, layer, key.place and key.place.position)
            plane = next(each for each in planes if session.scenes.of(viewer, each).key == key)
            out[key] = archive.SavedWork(ref_of(plane), work)
    return out


def saver(session: Session) -> tuple[Callable[[PathLike, bool], None], Callable[[PathLike], None]]:
    """A function that a worker can call to write the current workspace, and one to call afterwards."""
    viewer, updater = session.viewer, Updater.of(session)
    updater.take_strokes()
    works, camera = _works(session), viewer.scene.camera
    used = {each.band.layer for each in works.values()}
    own = [x for x in viewer.layers if result_layers.tag_of(x) is None or id_of(x) in used]
    layers = [each for layer in own if (each := saved_layers.describe(session, layer)) is not None]
    if not layers:
        raise InputError("There is nothing to save yet. Open an image first.")
    view = ref_of(session.plane_if_any()), ref_of(session.roi), (*camera.center[-2:], camera.zoom)

    def write(path: PathLike, overwrite: bool) -> None:
        folder = Path(path).absolute().parent
        archive.write(
            path, archive.Saved(tuple(each(folder) for each in layers), tuple(works.values()), *view), overwrite
        )

    def note(path: PathLike) -> None:
        session.file = Path(path).absolute()
        updater.recovery.note_saved((key, each.work) for key, each in works.items())

    return write, note


def save(viewer: Any, path: PathLike, overwrite: bool) -> None:
    session = _session_of(viewer)
    write, note = saver(session)
    write(path, overwrite or Path(path).absolute() == session.file)
    note(path)


def _session_of(viewer: Any) -> Session:
    if not hasattr(viewer, "layers"):
        raise InputError(f"The first argument must be a napari viewer, not {type(viewer).__name__}.")
    if QApplication.instance() is None:
        get_qapp()
    return Session.of(viewer)


def load(viewer: Any, path: PathLike, images: Mapping[str, PathLike]) -> None:
    session, stored = _session_of(viewer), archive.read(path)
    viewer, folder, layers = session.viewer, Path(path).absolute().parent, dict[str, Any]()
    for each in stored.saved().layers:
        layers[each.id] = saved_layers.restore(session, each, folder, images, list(layers.values()))
    saved = stored.saved({key: id_of(layer) for key, layer in layers.items()})
    for layer in layers.values():
        if layer not in viewer.layers:
            viewer.add_layer(layer)
    for each in saved.layers:
        if each.units is not None:
            session.choose_units(each.units, layers[each.id])
    planes = ((resolve(viewer, each.band), each.work) for each in saved.scenes)
    works = [(session.scenes.of(viewer, plane).key, work) for plane, work in planes if isinstance(plane, Plane)]
    if len(works) < len(saved.scenes):
        monitor.warn(LogsymarmaWarning(f"Some work in {stored.name} belongs to an image that it does not name."))
    for key, work in works:
        session.workspace.act("Open the workspace", key, work)
    session.file = Path(path).absolute()
    Updater.of(session).recovery.note_saved(works)
    if isinstance(plane := resolve(viewer, saved.band), Plane):
        viewer.layers.selection.active = plane.layer
        session.choose_plane(plane)
    session.carry_settings_over()
    if saved.roi is not None:
        session.choose_roi(next((x for x in viewer.layers if id_of(x) == saved.roi.layer), session.roi))
    if len(saved.camera) == 3:
        viewer.scene.camera.center, viewer.scene.camera.zoom = saved.camera[:2], saved.camera[2]


def open_asking(viewer: Any, path: PathLike) -> None:
    """Ask where each missing image is, and show any warning as a notice."""
    images: dict[str, PathLike] = {}
    while True:
        try:
            with monitor.collect_warnings() as warnings:
                load(viewer, path, images)
            break
        except ImageNotFound as error:
            title, folder = f"{error.problem} Where is it?", str(Path(path).parent)
            images[error.name] = QFileDialog.getOpenFileName(None, title, folder)[0] if questions.can_ask() else ""
            if not images[error.name]:
                raise
    for warning in warnings:
        show_warning(str(warning))


def open_dropped(path: PathLike) -> None:
    if (viewer := napari.current_viewer()) is None:
        raise InputError("A workspace opens in a napari window, or with open_workspace(viewer, path).")
    open_asking(viewer, path)
    viewer.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")
