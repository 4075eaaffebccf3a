"""The file of a workspace: a zip of JSON and NumPy arrays, described in docs/reference/files.md."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.files import PathLike, read_bytes, writing
from ..results.kinds import KINDS
from ..workspace.records import Attachments
from . import version_1
from .records import SavedWorkspace, WorkspaceRecord

FORMAT, VERSION, SUFFIX = "napari-logsymarma workspace", 2, ".logsymarma"

_CONTENTS = "workspace.json"
_MOST_BYTES = 2**32  # unpacked, so that a damaged file cannot fill the memory
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    RuntimeError,
    MemoryError,
    OSError,
)


def _attachments(arrays: list[np.ndarray], layer_ids: Mapping[str, str] | None) -> Attachments:
    """Return the context for one file's records, which knows the requests of every kind of result."""
    records = [record for kind in KINDS for record in kind.request_records]
    return Attachments(arrays, layer_ids or {}, {record.name_in_file: record for record in records})


def layers_named_in(saved: SavedWorkspace) -> set[str]:
    """Return the ids of the layers that the work refers to."""
    attachments = _attachments([], None)
    WorkspaceRecord.of(saved, attachments)
    return attachments.named_layers


def write(
    path: PathLike,
    saved: SavedWorkspace,
    overwrite: bool,
    layer_ids: Mapping[str, str] | None = None,
    reads_back: bool = False,
) -> None:
    """Write the file. `layer_ids` gives other ids to the layers that the work refers to.

    With `reads_back`, a file that would not open is refused before it replaces an earlier one.
    """
    attachments = _attachments([], layer_ids)
    contents = {"format": FORMAT, "version": VERSION} | WorkspaceRecord.of(saved, attachments).written(attachments)
    if sum(array.nbytes for array in attachments.arrays) > _MOST_BYTES:
        raise InputError("The layers that have no file are too large for one workspace. Save some as GeoTIFFs first.")
    with writing(path, overwrite) as partial:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            file.writestr(_CONTENTS, json.dumps(contents, indent=1))
            for index, array in enumerate(attachments.arrays):
                with file.open(f"{index}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        if reads_back:
            _check_that_it_opens(partial)


def _check_that_it_opens(path: Path) -> None:
    try:
        read(path).saved()
    except InputError as error:
        raise InputError(f"The workspace was not saved, because it would not open again. {error}") from None


@dataclass(frozen=True)
class Archive:
    """A file that has been read, and brought to the present version."""

    name: str
    contents: dict[str, Any]
    arrays: list[np.ndarray]

    def saved(self, layer_ids: Mapping[str, str] | None = None) -> SavedWorkspace:
        """Check and return what it holds. `layer_ids` gives other ids to the layers that the work refers to."""
        try:
            record = WorkspaceRecord.read(self.contents, context=_attachments(self.arrays, layer_ids))
            saved: SavedWorkspace = record.value()
        except InputError as error:
            raise InputError(f"{self.name} is damaged. {error}") from None
        return saved


def _unpacked(path: PathLike) -> Archive:
    """Read the zip, check its format and version, and upgrade an old one. `read` explains any damage."""
    name = Path(path).name
    with zipfile.ZipFile(path) as file:
        if sum(member.file_size for member in file.infolist()) > _MOST_BYTES:
            raise ValueError
        contents = json.loads(file.read(_CONTENTS))
        version = contents.pop("version")
        if contents.pop("format") != FORMAT or version < 1:
            raise ValueError
        if version > VERSION:
            raise _NewerVersion(
                f"{name} has format version {version}, newer than the {VERSION} that this release reads. "
                "Upgrade napari-logsymarma."
            )
        members = (file.open(f"{index}.npy") for index in range(len(file.namelist()) - 1))
        arrays = [np.lib.format.read_array(member, allow_pickle=False) for member in members]
    if version == 1:
        version_1.upgrade(contents, arrays)
    return Archive(name, contents, arrays)


class _NewerVersion(InputError):
    pass


def read(path: PathLike) -> Archive:
    """Read a workspace file, or raise `InputError` if it is missing, damaged or from a newer release."""
    read_bytes(path, 1)  # which explains a file that is missing
    try:
        return _unpacked(path)
    except _NewerVersion:
        raise
    except _DAMAGE:
        raise InputError(f"{Path(path).name} is damaged, or is not a workspace saved by napari-logsymarma.") from None
