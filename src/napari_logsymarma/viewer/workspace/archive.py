"""The file of a workspace: a zip of JSON and NumPy arrays, described in docs/reference/files.md."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.files import PathLike, read_bytes, writing
from . import records
from .work import Drawing, Ref, Work

FORMAT, VERSION, SUFFIX = "napari-logsymarma workspace", 1, ".logsymarma"

_CONTENTS = "workspace.json"
_MOST_BYTES = 2**32  # unpacked, so that a damaged file cannot fill the memory


@dataclass(frozen=True)
class Source:
    """How a layer is read again."""

    relative: tuple[str, ...]  # to the workspace's folder; several files make a stack
    absolute: tuple[str, ...]
    channels: tuple[int, ...] | None = None  # None if napari's own reader opened it
    variable: str | None = None
    denoise: bool = False


@dataclass(frozen=True, eq=False)
class SavedLayer:
    id: str
    name: str
    kind: str  # image, labels or shapes
    version: str = ""  # of its pixels
    source: Source | None = None
    pixels: np.ndarray | None = None  # of a layer that no file holds
    drawing: Drawing | None = None
    affine: tuple[tuple[float, ...], ...] = ()
    placement: tuple[tuple[str, np.ndarray], ...] = ()  # napari's scale, translate, rotate and shear
    axis_units: tuple[str, ...] = ()
    visible: bool = True
    rgb: bool = False
    contrast_limits: tuple[float, ...] = ()
    gamma: float = 1.0
    units: str | None = None  # as the user chose them
    metadata: str = "{}"  # as JSON: what is known of the bands


@dataclass(frozen=True)
class SavedWork:
    band: Ref  # any of the scene's
    work: Work


@dataclass(frozen=True)
class Saved:
    layers: tuple[SavedLayer, ...] = ()
    scenes: tuple[SavedWork, ...] = ()
    band: Ref | None = None  # in view
    roi: Ref | None = None
    camera: tuple[float, ...] = field(default=())  # the centre's row and column in the world, and the zoom


def write(path: PathLike, saved: Saved, overwrite: bool, layers: Mapping[str, str] | None = None) -> None:
    arrays: list[np.ndarray] = []
    contents = {"format": FORMAT, "version": VERSION} | records.encoded(saved, arrays, layers or {})
    with (
        writing(path, overwrite) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr(_CONTENTS, json.dumps(contents, indent=1))
        for index, array in enumerate(arrays):
            with file.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@dataclass(frozen=True)
class Archive:
    name: str
    contents: dict[str, Any]
    arrays: list[np.ndarray]

    def saved(self, layers: Mapping[str, str] | None = None) -> Saved:
        """With the layers that it refers to renamed."""
        try:
            return records.decoded(self.contents, Saved, self.arrays, layers or {})
        except (ValueError, TypeError, IndexError) as error:
            reason = error if isinstance(error, InputError) else "An entry is missing or of the wrong kind."
            raise InputError(f"{self.name} is damaged. {reason}") from None


def read(path: PathLike) -> Archive:
    name = Path(path).name
    read_bytes(path, 1)  # which explains a file that is missing
    try:
        with zipfile.ZipFile(path) as file:
            if sum(member.file_size for member in file.infolist()) > _MOST_BYTES:
                raise ValueError
            contents = json.loads(file.read(_CONTENTS))
            if contents["format"] != FORMAT or contents["version"] < 1:
                raise ValueError
            count = len(file.namelist()) - 1 if contents["version"] <= VERSION else 0
            arrays = [np.lib.format.read_array(file.open(f"{index}.npy"), allow_pickle=False) for index in range(count)]
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,
        MemoryError,
        OSError,
    ):
        raise InputError(f"{name} is damaged, or is not a workspace saved by napari-logsymarma.") from None
    if contents["version"] > VERSION:
        raise InputError(
            f"{name} has format version {contents['version']}, newer than the {VERSION} that this release reads. "
            "Upgrade napari-logsymarma."
        )
    return Archive(name, contents, arrays)
