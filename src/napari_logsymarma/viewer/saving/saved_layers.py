"""A layer in a saved workspace: a pointer to its file where that still holds its pixels, or else its contents."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...io.files import PathLike
from ..layers import maps, opening, pyramids
from ..layers.planes import finest
from ..layers.roi import ROI_LOOK
from ..session import drawings
from ..session.scenes import FILES, files_of, fingerprint, id_of
from ..session.session import Session
from .records import LayerFile, SavedLayer

_PLACEMENT = ("scale", "translate", "rotate", "shear")
_METADATA = ("bands", "units", "units_are_stated", "group", "channels")
_MOST_EMBEDDED = 2**29  # bytes of one layer


class ImageNotFound(InputError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(f"{problem} Point to the right file: open_workspace(viewer, path, images={{{name!r}: ...}}).")
        self.name, self.problem = name, problem


def _read(source: LayerFile, paths: list[str]) -> tuple[opening.LayerData, str]:
    """The layer's data, and their version."""
    channels = None if source.channels is None else list(source.channels)
    how = {"paths": paths, "channels": channels, "variable": source.variable, "denoise": source.denoise}
    data, options, kind = opening.reopened(how)
    metadata = options["metadata"] = {FILES: paths} | options.get("metadata", {})
    files = metadata.get("paths") or [metadata.get("path", paths[0])]
    return (data, options, kind), fingerprint(pyramids.finest(data), files, metadata)


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).name


def describe(session: Session, layer: Any) -> Callable[[Path], SavedLayer] | None:
    """A worker's way to what is saved of the layer, given the workspace's folder."""
    if not isinstance(layer, Image | Labels | Shapes):
        return None
    saved = SavedLayer(
        id_of(layer),
        layer.name,
        type(layer).__name__.lower(),
        affine=tuple(map(tuple, layer.affine.affine_matrix.tolist())),
        placement=tuple((name, np.array(getattr(layer, name))) for name in _PLACEMENT),
        axis_units=tuple(map(str, layer.units)),
        visible=layer.visible,
    )
    if isinstance(layer, Shapes):
        saved = replace(saved, drawing=drawings.of_layer(layer))
        return lambda _: saved
    known = {name: layer.metadata[name] for name in _METADATA if name in layer.metadata}
    if session.scenes.is_changed(layer):
        known = {name: value for name, value in known.items() if not name.startswith("units")}
    saved = replace(saved, version=session.scenes.version(layer), metadata=json.dumps(known, default=str))
    if isinstance(layer, Image):
        look = {"rgb": layer.rgb, "contrast_limits": tuple(map(float, layer.contrast_limits)), "gamma": layer.gamma}
        saved = replace(saved, units=session.chosen_units(layer), **look)
    data, files, has_map = finest(layer), [os.path.abspath(x) for x in files_of(layer)], maps.map_of(layer) is not None
    data = data.copy() if isinstance(layer, Labels) and isinstance(data, np.ndarray) else data  # the brush goes on
    channels = layer.metadata.get("channels") if maps.is_as_opened(layer) or "paths" in layer.metadata else None
    how = channels and tuple(channels), layer.metadata.get("variable"), bool(layer.metadata.get("denoise"))
    is_sure = maps.is_as_opened(layer)

    def complete(folder: Path) -> SavedLayer:
        source = LayerFile(tuple(_relative(each, folder) for each in files), tuple(files), *how)
        with suppress(InputError), monitor.collect_warnings():
            if files and all(map(os.path.exists, files)) and (is_sure or _read(source, files)[1] == saved.version):
                return replace(saved, source=source)
        if data.size * np.dtype(data.dtype).itemsize > _MOST_EMBEDDED:
            reason = (
                f"“{saved.name}” has no file and is too large to save inside the workspace. "
                "Next time, load it before you open the workspace."
            )
            monitor.warn(LogsymarmaWarning(reason))
            return saved
        if has_map and saved.kind == "image":
            reason = f"“{saved.name}” has no file, so it is saved inside the workspace, without its georeferencing."
            monitor.warn(LogsymarmaWarning(reason))
        return replace(saved, pixels=np.asarray(data))

    return complete


def _places(source: LayerFile, folder: Path) -> list[list[str]]:
    """Beside the workspace first. A file from someone else must not make this machine visit another."""
    beside = [str(folder / each) for each in source.relative]
    places = (beside, [str(folder / Path(each).name) for each in source.relative], list(source.absolute))
    is_local = [not any(x.replace("\\", "/").startswith(("//", "/vsi")) or "://" in x for x in p) for p in places]
    is_local[1] = True
    return [paths for paths, ok in zip(places, is_local, strict=True) if ok and all(map(os.path.exists, paths))]


def _from_file(saved: SavedLayer, source: LayerFile, folder: Path, images: Mapping[str, PathLike]) -> opening.LayerData:
    names = [Path(each).name for each in source.relative]
    given = [images.get(name) or (images.get(saved.name) if len(names) == 1 else None) for name in names]
    if any(given):
        paths = [str(path or folder / each) for path, each in zip(given, source.relative, strict=True)]
        layer, version = _read(source, paths)
        if version.split("-")[0] != saved.version.split("-")[0]:
            raise ImageNotFound(names[0], f"{Path(paths[0]).name} is not the same size as {names[0]} was.")
        if version != saved.version:
            monitor.warn(LogsymarmaWarning(f"{Path(paths[0]).name} has changed since the workspace was saved."))
        return layer
    for paths in (places := _places(source, folder)):
        with suppress(InputError):
            layer, version = _read(source, paths)
            if version == saved.version:
                return layer
    if places:
        raise ImageNotFound(names[0], f"The image {names[0]} has changed since the workspace was saved.")
    missing = next(
        (x for x, path in zip(names, source.relative, strict=True) if not (folder / path).exists()), names[0]
    )
    raise ImageNotFound(missing, f"The image {missing} is missing.")


def _open_already(session: Session, saved: SavedLayer, taken: list[Any]) -> Any:
    kind = {"image": Image, "labels": Labels, "shapes": Shapes}[saved.kind]
    layers = [x for x in session.viewer.layers if isinstance(x, kind) and x not in taken]
    if kind is Shapes:
        same = [x for x in layers if x.name == saved.name and drawings.of_layer(x) == saved.drawing]
    else:
        same = [x for x in layers if session.scenes.version(x) == saved.version]
        if saved.source is None and saved.pixels is None:
            same += [x for x in layers if x.name == saved.name]
    return max(same, key=lambda layer: layer.name == saved.name, default=None)


def restore(session: Session, saved: SavedLayer, folder: Path, images: Mapping[str, PathLike], taken: list[Any]) -> Any:
    """A layer of the viewer that is the same and not `taken`, or else a new one that is not yet in the viewer."""
    try:
        if (layer := _open_already(session, saved, taken)) is not None:
            return layer
        options = {"name": saved.name, "visible": saved.visible, "units": saved.axis_units}
        options |= {name: dict(saved.placement)[name] for name in _PLACEMENT} | {"affine": np.array(saved.affine)}
        if saved.drawing is not None:
            layer = Shapes(ndim=len(saved.axis_units), **options, **ROI_LOOK)
            drawings.put(layer, saved.drawing)
            layer.edge_color, layer.face_color = ROI_LOOK["edge_color"], ROI_LOOK["face_color"]
            return layer
        if saved.source is not None:
            data, read, _ = _from_file(saved, saved.source, folder, images)
        elif saved.pixels is not None:
            data, read = saved.pixels, {"metadata": dict(json.loads(saved.metadata))}
        else:
            raise InputError(f"The image “{saved.name}” had no file. Load it first, under that name.")
        if saved.kind == "image":
            options |= {"rgb": saved.rgb, "contrast_limits": saved.contrast_limits, "gamma": saved.gamma}
            read = {name: value for name, value in read.items() if name != "colormap"}
        else:
            read = {name: value for name, value in read.items() if name not in ("contrast_limits", "gamma", "rgb")}
        return Layer.create(data, read | options, saved.kind)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"The workspace is damaged: its layer “{saved.name}” cannot be rebuilt ({error}).") from None
