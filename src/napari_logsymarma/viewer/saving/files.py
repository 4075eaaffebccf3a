"""Saving a viewer's workspace, and bringing it back."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
from napari.qt import get_qapp
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QApplication, QFileDialog

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...io.files import PathLike, read_bytes
from ..layers import questions, result_layers
from ..layers.planes import planes_of
from ..results.fits import with_models_pinned
from ..results.regions import Regions, with_regions_pinned
from ..results.updater import Updater
from ..session import docks
from ..session.scenes import SceneKey, id_of, layer_at, optional_ref, plane_at, ref_of
from ..session.session import SavedFile, Session
from ..workspace.work import SHARED, Work
from . import archive, saved_layers
from .records import SavedWork, SavedWorkspace
from .recovery import Recovery
from .saved_layers import ImageNotFound


def _works(session: Session) -> dict[SceneKey, Work]:
    """Return the work on each scene that is open."""
    entries = dict(session.workspace.entries)
    if session.scene is not None:  # An untouched scene in view has settings too.
        entries.setdefault(session.scene.key, session.work)
    scenes = (key for key in entries if isinstance(key, SceneKey))
    return {key: entries[key] for key in scenes if session.scenes.is_open(session.viewer, key)}


def _as_saved(session: Session, scene: SceneKey, work: Work) -> SavedWork:
    """Return a scene's work as it is saved, with the models that the automatic search chose written into it."""
    viewer = session.viewer
    layer = session.scenes.layers_of(viewer, scene)[0]
    planes = planes_of(viewer, layer, None if scene.place is None else scene.place.position)
    plane = next(each for each in planes if session.scenes.of(viewer, each).key == scene)
    results = Updater.of(session).results_of(scene)
    regions = work.request(Regions)
    if work.last_fit is not None:
        work = replace(work, last_fit=with_models_pinned(work.last_fit, results))
    if regions is not None:
        work = work.with_request(with_regions_pinned(regions, results))
    return SavedWork(ref_of(plane), work, optional_ref(session.rois.layer_of(scene)))


def _as_it_is(path: PathLike) -> SavedFile:
    """Return the file's absolute path and its present checksum."""
    return SavedFile(Path(path).absolute(), zlib.crc32(read_bytes(path)))


def is_own_file(session: Session, path: PathLike) -> bool:
    """Return whether this is the file that the session last saved or opened."""
    return session.file is not None and session.file.path == Path(path).absolute()


def was_saved_by_another(session: Session, path: PathLike) -> bool:
    """Return whether this is the session's own file, and has changed since the session saved or opened it."""
    return is_own_file(session, path) and Path(path).is_file() and _as_it_is(path) != session.file


class Snapshot:
    """The workspace as it stands, for a worker to write."""

    def __init__(self, session: Session) -> None:
        viewer, camera = session.viewer, session.viewer.scene.camera
        Updater.of(session).take_strokes()
        session.rois.settle()
        self._session = session
        self._works = _works(session)
        self._saved = SavedWorkspace(
            scenes=tuple(_as_saved(session, scene, work) for scene, work in self._works.items()),
            shared=session.shared,
            band=optional_ref(session.plane_if_any()),
            roi=optional_ref(session.roi),
            camera=(*map(float, camera.center[-2:]), float(camera.zoom)),
            dock=session.dock_in_front,
        )
        used = archive.layers_named_in(self._saved)
        kept = [layer for layer in viewer.layers if result_layers.tag_of(layer) is None or id_of(layer) in used]
        described = (saved_layers.describe(session, layer) for layer in kept)
        self._layers = [complete for complete in described if complete is not None]
        if not self._layers and not session.shared.requests:
            raise InputError("There is nothing to save yet. Open an image first.")

    def write(self, path: PathLike, overwrite: bool) -> None:
        folder = Path(path).absolute().parent
        saved = replace(self._saved, layers=tuple(complete(folder) for complete in self._layers))
        archive.write(path, saved, overwrite, reads_back=True)

    def note_saved(self, path: PathLike) -> None:
        """Remember the file, and delete the recovery copies of what it holds.

        Call it on the GUI thread, once the file is written.
        """
        self._session.file = _as_it_is(path)
        Recovery.of(self._session).note_saved(self._works.items(), self._saved.shared)


def save(viewer: Any, path: PathLike, overwrite: bool) -> None:
    """Write the viewer's workspace to a file.

    The session's own file is replaced without `overwrite`, unless it was saved from elsewhere since.
    """
    session = _session_of(viewer)
    if not overwrite and was_saved_by_another(session, path):
        raise InputError(
            f"{Path(path).name} was saved from elsewhere since this window last saved or opened it. "
            "Choose another name, or replace that work with overwrite=True."
        )
    snapshot = Snapshot(session)
    snapshot.write(path, overwrite or is_own_file(session, path))
    snapshot.note_saved(path)


def _session_of(viewer: Any) -> Session:
    if not hasattr(viewer, "layers"):
        raise InputError(f"The first argument must be a napari viewer, not {type(viewer).__name__}.")
    if QApplication.instance() is None:
        get_qapp()
    return Session.of(viewer)


def _add_layers(
    session: Session, stored: archive.Archive, folder: Path, images: Mapping[str, PathLike]
) -> SavedWorkspace:
    """Add the file's layers, unless one cannot be had. Return what it holds, naming the layers as they are now."""
    layers = saved_layers.restore_all(session, stored.saved().layers, folder, images)
    saved = stored.saved({key: id_of(layer) for key, layer in layers.items()})
    for layer in layers.values():
        if layer not in session.viewer.layers:
            session.viewer.add_layer(layer)
    for each in saved.layers:
        if each.units is not None and each.id in layers:
            session.layer_units.choose(each.units, layers[each.id])
    return saved


def _take_work(session: Session, saved: SavedWorkspace, name: str) -> None:
    """Put the saved work into the session's workspace. Work on an image that is not open is left out with a warning."""
    viewer = session.viewer
    works = []
    for each in saved.scenes:
        plane = plane_at(viewer, each.band)
        roi = layer_at(viewer, each.roi)
        if plane is None:
            monitor.warn(
                LogsymarmaWarning(f"Some work in {name} belongs to an image that is not open, and was left out.")
            )
            continue
        key = session.scenes.of(viewer, plane).key
        session.workspace.act("Open the workspace", key, each.work)
        works.append((key, each.work))
        if roi is not None:
            session.rois.give(key, roi)
    session.workspace.act("Open the workspace", SHARED, session.shared.followed_by(saved.shared))
    Recovery.of(session).note_saved(works, saved.shared)


def _take_view(session: Session, saved: SavedWorkspace) -> None:
    """Restore the band in view, the ROI layer and the camera."""
    viewer = session.viewer
    plane = plane_at(viewer, saved.band)
    if plane is not None:
        viewer.layers.selection.active = plane.layer
        session.choose_plane(plane)
    session.carry_settings_over()
    session.rois.choose(layer_at(viewer, saved.roi) or session.roi)
    if len(saved.camera) == 3:
        row, column, zoom = saved.camera
        viewer.scene.camera.center = (row, column)
        viewer.scene.camera.zoom = zoom


def load(viewer: Any, path: PathLike, images: Mapping[str, PathLike]) -> SavedWorkspace:
    """Open a workspace file in the viewer, and return what it holds. `images` gives the paths of images that moved."""
    session = _session_of(viewer)
    stored = archive.read(path)
    saved = _add_layers(session, stored, Path(path).absolute().parent, images)
    _take_work(session, saved, stored.name)
    _take_view(session, saved)
    session.file = _as_it_is(path)
    return saved


def open_asking(viewer: Any, path: PathLike) -> SavedWorkspace:
    """Open a workspace file, asking where each missing image is, and show any warning as a notice."""
    images: dict[str, PathLike] = {}
    while True:
        try:
            with monitor.collect_warnings() as warnings:
                saved = load(viewer, path, images)
            break
        except ImageNotFound as error:
            if not questions.can_ask():
                raise
            title = f"{error.problem} Where is it?"
            chosen, _ = QFileDialog.getOpenFileName(None, title, str(Path(path).parent))
            if not chosen:
                raise
            images[error.name] = chosen
    for warning in warnings:
        show_warning(str(warning))
    return saved


def dock_for(saved: SavedWorkspace) -> str:
    """Return the widget that was in front, or else the one that shows most of the work."""
    if saved.dock in docks.NAMES:
        return saved.dock
    works = [each.work for each in saved.scenes]
    has_only_classes = any(work.classes.kinds for work in works) and not any(work.last_fit for work in works)
    return docks.CLASSIFY if has_only_classes else docks.FIT


def open_dropped(path: PathLike) -> None:
    """Open a workspace file in the current window, and bring up the widget that suits it."""
    viewer = napari.current_viewer()
    if viewer is None:
        raise InputError("A workspace opens in a napari window, or with open_workspace(viewer, path).")
    docks.show(viewer, dock_for(open_asking(viewer, path)))
