"""A copy on disk of unsaved decisions and strokes, to offer back after a crash."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import platformdirs
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...io.files import make_folder
from ..layers import result_layers, roi
from ..layers.planes import Plane
from ..results.updater import Updater
from ..session.scenes import OpenScene, SceneKey, id_of
from ..session.session import Session
from ..workspace.work import Ref, Work
from . import archive
from .records import SavedWork, SavedWorkspace


def folder() -> Path:
    return Path(os.environ.get("LOGSYMARMA_RECOVERY_DIR") or platformdirs.user_state_dir("napari-logsymarma"))


def _followed_by(earlier: Work, later: Work) -> Work:
    strokes = earlier.area_strokes.under(later.area_strokes)
    return replace(
        earlier,
        marks=earlier.marks.then(later.marks),
        area_strokes=strokes,
        classes=earlier.classes.then(later.classes),
    )


class Recovery(QObject):
    """Files are named after the pixels, so an image finds its own wherever it has moved."""

    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._files: dict[SceneKey, Path] = {}
        self._offers: dict[SceneKey, Work] = {}
        self._written: dict[SceneKey, Work | None] = {}
        Updater.of(session).updated.connect(self._keep_up)

    @classmethod
    def of(cls, session: Session) -> "Recovery":
        return session.findChild(cls) or cls(session)

    @property
    def offer(self) -> Work | None:
        """What was left unsaved on the scene in view."""
        scene = self._session.scene
        return None if scene is None else self._offers.get(scene.key)

    def answer(self, restores: bool) -> None:
        scene, now = self._session.scene, self._session.work
        if scene is not None and (offer := self._offers.pop(scene.key, None)) is not None:
            if restores:
                self._session.act("Restore", **vars(_followed_by(offer, now)))
                self._redraw_roi(offer)
            self._write(scene.key, self._session.work)
            self._session.changed.emit()

    def _redraw_roi(self, work: Work) -> None:
        session, outlines = self._session, work.last_fit.outlines if work.last_fit else ()
        if session.roi is None and isinstance(outlines, tuple) and outlines and session.plane().flat_placement():
            shapes = roi.add_roi_layer(session.viewer, session.plane())
            shapes.add([np.array(each.vertices) for each in outlines], shape_type=[each.kind for each in outlines])
            shapes.selected_data = set(range(len(outlines)))

    def note_saved(self, works: Iterable[tuple[SceneKey, Work]]) -> None:
        for key, work in works:
            self._written[key] = work
            if key in self._files and key not in self._offers:
                with suppress(OSError):
                    self._files[key].unlink(missing_ok=True)

    def _keep_up(self) -> None:
        try:
            self._write_what_changed()
        except InputError as error:
            self.failed.emit(str(error))

    def _write_what_changed(self) -> None:
        if (scene := self._session.scene) is not None and scene.key not in self._files:
            self._look_for(scene)
        for key in self._files:
            work, written = self._session.workspace.entries.get(key), self._written.get(key)
            if work is not None and work is not written and (work.has_handwork or (written and written.has_handwork)):
                self._write(key, work)

    def _versions(self) -> dict[str, str]:
        images = filter(result_layers.is_input_raster, self._session.viewer.layers)
        return {id_of(layer): self._session.scenes.version(layer) for layer in images}

    def _file_of(self, plane: Plane) -> Path:
        name = repr((self._session.scenes.version(plane.layer), plane.index, plane.band))
        return folder() / (hashlib.sha256(name.encode()).hexdigest()[:24] + archive.SUFFIX)

    def _look_for(self, scene: OpenScene) -> None:
        files = [self._file_of(band) for band in scene.bands]
        path = self._files[scene.key] = next(filter(os.path.exists, files), files[0])
        layers = {version: key for key, version in self._versions().items()}
        layers |= {self._session.scenes.version(band.layer): id_of(band.layer) for band in scene.bands}
        with suppress(InputError, IndexError):  # there is none, or none that can be read
            self._offers[scene.key] = archive.read(path).saved(layers).scenes[0].work

    def _write(self, key: SceneKey, work: Work) -> None:
        """An offer that has not been answered is kept too."""
        self._written[key], path = work, self._files[key]
        work = _followed_by(self._offers[key], work) if key in self._offers else work
        try:
            if work.has_handwork:
                make_folder(path.parent)
                saved = SavedWorkspace(scenes=(SavedWork(Ref(key.product), work),))
                archive.write(path, saved, True, self._versions())
            else:
                path.unlink(missing_ok=True)
        except (InputError, OSError) as error:
            raise InputError(f"Your decisions would not survive a crash, so save the workspace. {error}") from None
