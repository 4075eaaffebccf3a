"""A copy on disk of unsaved work, to offer back after a crash.

Files are named after the pixels, so an image finds its own wherever it has moved, and then after the run that wrote
them. A run holds a lock for as long as its image is open, so work that is still on a screen is never offered.
"""

import hashlib
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import platformdirs
from qtpy.QtCore import QLockFile, QObject, Signal

from ...errors import InputError
from ...io.files import make_folder
from ..layers import result_layers
from ..results.updater import Updater
from ..session.scenes import OpenScene, SceneKey, id_of
from ..session.session import Session
from ..workspace.work import SHARED, Ref, SharedWork, Work
from . import archive
from .records import SavedWork, SavedWorkspace

_NO_IMAGE = "no-image"  # in place of the pixels' name


def folder() -> Path:
    """Return the folder in which the recovery copies are kept."""
    return Path(os.environ.get("LOGSYMARMA_RECOVERY_DIR") or platformdirs.user_state_dir("napari-logsymarma"))


class _Copy:
    """The files of one run on one scene: the scene's work, and the shared work that was done with it in view."""

    def __init__(self, stem: str) -> None:
        self.stem = stem
        self.scene_file = folder() / f"{stem}{archive.SUFFIX}"
        self.shared_file = folder() / f"{stem}.shared{archive.SUFFIX}"
        self.lock = QLockFile(str(folder() / f"{stem}.lock"))
        self.lock.setStaleLockTime(0)  # Only the end of its process makes a lock stale.

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.scene_file, self.shared_file) if path.exists()]

    def is_abandoned(self) -> bool:
        """Return whether no running process holds the copy's lock."""
        if self.lock.tryLock(0):
            self.lock.unlock()
            return True
        return bool(self.lock.error() != QLockFile.LockError.LockFailedError)

    def delete(self, *paths: Path) -> None:
        """Delete those files, or all of the copy's, and release the lock once none is left."""
        for path in paths or self.files:
            with suppress(OSError):
                path.unlink(missing_ok=True)
        if not self.files:
            self.lock.unlock()


@dataclass(frozen=True)
class Offer:
    """An abandoned copy that has been read, and can be restored."""

    copy: _Copy
    archives: tuple[archive.Archive, ...]
    time: datetime

    @classmethod
    def of(cls, copy: _Copy) -> "Offer":
        archives = tuple(map(archive.read, copy.files))
        for each in archives:
            each.saved()  # to refuse a damaged one now
        last_written = max(path.stat().st_mtime for path in copy.files)
        return cls(copy, archives, datetime.fromtimestamp(last_written))


def _offers_for(names: Iterable[str]) -> list[Offer]:
    """Return the abandoned copies of any of those pixels, the newest first."""
    paths = (path for name in names for path in folder().glob(f"{name}*{archive.SUFFIX}"))
    offers = []
    for stem in {path.stem.removesuffix(".shared") for path in paths}:
        copy = _Copy(stem)
        with suppress(InputError, OSError, ValueError):  # It cannot be read, or has just gone.
            if copy.is_abandoned():
                offers.append(Offer.of(copy))
    return sorted(offers, key=lambda offer: offer.time, reverse=True)


class Recovery(QObject):
    """The keeper of a session's recovery copies, and of the offers to restore those of earlier runs."""

    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._copies: dict[SceneKey | None, _Copy] = {}  # None while no image is open
        self._offers: dict[SceneKey | None, list[Offer]] = {}
        self._written: dict[Any, Work | SharedWork] = {SHARED: session.shared}  # by the workspace's keys
        Updater.of(session).updated.connect(self._keep_up)
        session.viewer.layers.events.removed.connect(self._unlock_closed)  # a closing window runs no more timers

    @classmethod
    def of(cls, session: Session) -> "Recovery":
        return session.findChild(cls) or cls(session)

    @property
    def _key_in_view(self) -> SceneKey | None:
        scene = self._session.scene
        return None if scene is None else scene.key

    @property
    def offer(self) -> Offer | None:
        """The newest work that was left unsaved on the scene in view. Each run is offered by itself."""
        return next(iter(self._offers.get(self._key_in_view, ())), None)

    def answer(self, restores: bool) -> None:
        """Restore the offered work or decline it. Either way its copy is deleted."""
        offer = self.offer
        if offer is None:
            return
        if restores:
            self._restore(offer)
            self._write_what_changed()
        offer.copy.delete()
        for offers in self._offers.values():
            offers[:] = [each for each in offers if each.copy.stem != offer.copy.stem]
        self._session.changed.emit()

    def note_saved(self, works: Iterable[tuple[SceneKey, Work]], shared: SharedWork) -> None:
        """Delete the copies of what is now in a workspace file, unless the work has gone on since."""
        entries = self._session.workspace.entries
        for key, work in works:
            if entries.get(key, work) == work:
                self._written[key] = work
                if key in self._copies:
                    self._copies[key].delete(self._copies[key].scene_file)
        if shared == self._session.shared:
            self._written[SHARED] = shared
            for copy in self._copies.values():
                copy.delete(copy.shared_file)

    def _restore(self, offer: Offer) -> None:
        """Put the offered work into the workspace, as one action for Undo."""
        session, scene = self._session, self._session.scene
        layers = {version: key for key, version in self._versions().items()}
        if scene is not None:
            layers |= {session.scenes.version(band.layer): id_of(band.layer) for band in scene.bands}
        earlier = session.workspace.last_action
        for stored in offer.archives:
            saved = stored.saved(layers)
            joins = session.workspace.last_action is not earlier
            if saved.scenes:
                session.act("Restore", joins=joins, **vars(saved.scenes[0].work))
            else:
                session.workspace.act("Restore", SHARED, session.shared.followed_by(saved.shared), joins=joins)
        session.rois.bring_back_fitted()

    def _keep_up(self) -> None:
        try:
            self._write_what_changed()
        except InputError as error:
            self.failed.emit(str(error))

    def _is_open(self, key: SceneKey | None) -> bool:
        return key is None or self._session.scenes.is_open(self._session.viewer, key)

    def _unlock_closed(self, _event: Any = None) -> None:
        """Release the copies of scenes that were closed, so that they can be offered."""
        for key, copy in self._copies.items():
            if not self._is_open(key):
                copy.lock.unlock()

    def _write_what_changed(self) -> None:
        """Bring the copies of the open scenes and of the shared work up to date.

        When a scene is first in view, this also looks for its abandoned copies.
        """
        session, in_view = self._session, self._key_in_view
        if in_view not in self._copies:
            names = self._names_of(session.scene)
            self._copies[in_view] = _Copy(f"{names[0]}-{secrets.token_hex(4)}")
            self._offers[in_view] = _offers_for(names)
        self._unlock_closed()
        for key, copy in self._copies.items():
            # Removing an image's layers undoes some of its work, such as the search area. The copy must not follow.
            work = session.workspace.entries.get(key)
            if key is not None and work is not None and self._is_open(key):
                saved = SavedWorkspace(scenes=(SavedWork(Ref(key.product), work),))
                self._write(key, work, copy, copy.scene_file, saved)
        copy = self._copies[in_view]
        self._write(SHARED, session.shared, copy, copy.shared_file, SavedWorkspace(shared=session.shared))

    def _versions(self) -> dict[str, str]:
        """Return the version of each raster layer's pixels, by the layer's id. A copy names layers by these."""
        images = filter(result_layers.is_input_raster, self._session.viewer.layers)
        return {id_of(layer): self._session.scenes.version(layer) for layer in images}

    def _names_of(self, scene: OpenScene | None) -> list[str]:
        """Return a hash for each band of the scene. The names of its copies start with one of them."""
        if scene is None:
            return [_NO_IMAGE]
        pixels = (repr((self._session.scenes.version(band.layer), band.index, band.band)) for band in scene.bands)
        return [hashlib.sha256(each.encode()).hexdigest()[:24] for each in pixels]

    def _write(self, key: Any, work: Work | SharedWork, copy: _Copy, path: Path, saved: SavedWorkspace) -> None:
        """Write one file of a copy if the work has changed, or delete it once the work holds nothing worth keeping."""
        written = self._written.get(key)
        self._written[key] = work
        if work is written:
            return
        if not work.has_handwork:
            if written is not None and written.has_handwork:
                copy.delete(path)
            return
        try:
            make_folder(path.parent)
            if not copy.lock.isLocked():
                copy.lock.tryLock(0)
            archive.write(path, saved, overwrite=True, layer_ids=self._versions())
        except (InputError, OSError) as error:
            raise InputError(f"Your work would not survive a crash, so save the workspace. {error}") from None
