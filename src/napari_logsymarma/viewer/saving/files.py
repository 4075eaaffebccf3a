"""Saving a viewer's workspace, and bringing it back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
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
from ..layers.planes import planes_of
from ..results.fits import with_models_pinned
from ..results.updater import Updater
from ..session.scenes import SceneKey, id_of, layer_at, optional_ref, plane_at, ref_of
from ..session.session import Session
from ..workspace.work import Work
from . import archive, saved_layers
from .records import SavedWork, SavedWorkspace
from .recovery import Recovery
from .saved_layers import ImageNotFound


def _works(session: Session) -> dict[SceneKey, Work]:
    """Return the work on each scene that is open."""
    entries = dict(session.workspace.entries)
    # An untouched scene in view has settings too. Saving it must not discard a crash copy that is still on offer.
    if session.scene is not None and Recovery.of(session).offer is None:
        entries.setdefault(session.scene.key, session.work)
    scenes = (key for key in entries if isinstance(key, SceneKey))
    return {key: entries[key] for key in scenes if session.scenes.is_open(session.viewer, key)}


def _as_saved(session: Session, scene: SceneKey, work: Work) -> SavedWork:
    viewer = session.viewer
    layer = session.scenes.layers_of(viewer, scene)[0]
    planes = planes_of(viewer, layer, None if scene.place is None else scene.place.position)
    plane = next(each for each in planes if session.scenes.of(viewer, each).key == scene)
    if work.last_fit is not None:
        work = replace(work, last_fit=with_models_pinned(work.last_fit, Updater.of(session).results_of(scene)))
    return SavedWork(ref_of(plane), work)


def saver(session: Session) -> tuple[Callable[[PathLike, bool], None], Callable[[PathLike], None]]:
    """A function that a worker can call to write the current workspace, and one to call afterwards."""
    viewer, updater = session.viewer, Updater.of(session)
    updater.take_strokes()
    works, camera = _works(session), viewer.scene.camera
    scenes = tuple(_as_saved(session, scene, work) for scene, work in works.items())
    used = {each.band.layer for each in scenes}
    own = [x for x in viewer.layers if result_layers.tag_of(x) is None or id_of(x) in used]
    layers = [each for layer in own if (each := saved_layers.describe(session, layer)) is not None]
    if not layers:
        raise InputError("There is nothing to save yet. Open an image first.")
    view = optional_ref(session.plane_if_any()), optional_ref(session.roi), (*camera.center[-2:], camera.zoom)

    def write(path: PathLike, overwrite: bool) -> None:
        folder = Path(path).absolute().parent
        archive.write(path, SavedWorkspace(tuple(each(folder) for each in layers), scenes, *view), overwrite)

    def note(path: PathLike) -> None:
        session.file = Path(path).absolute()
        Recovery.of(session).note_saved(works.items())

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
    planes = ((plane_at(viewer, each.band), each.work) for each in saved.scenes)
    works = [(session.scenes.of(viewer, plane).key, work) for plane, work in planes if plane is not None]
    if len(works) < len(saved.scenes):
        monitor.warn(LogsymarmaWarning(f"Some work in {stored.name} belongs to an image that it does not name."))
    for key, work in works:
        session.workspace.act("Open the workspace", key, work)
    session.file = Path(path).absolute()
    Recovery.of(session).note_saved(works)
    plane = plane_at(viewer, saved.band)
    if plane is not None:
        viewer.layers.selection.active = plane.layer
        session.choose_plane(plane)
    session.carry_settings_over()
    if saved.roi is not None:
        session.choose_roi(layer_at(viewer, saved.roi) or session.roi)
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
