"""A layer in a saved workspace: a pointer to its file where that still holds its pixels, or else its contents."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...io.files import PathLike
from ..layers import maps, opening, pyramids, result_layers
from ..layers.planes import finest
from ..layers.roi import HOLE_COLOUR, ROI_LOOK
from ..session import drawings
from ..session.rois import HOLES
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
    """Read a layer from its files again. Return its data, and the version of its pixels."""
    channels = None if source.channels is None else list(source.channels)
    how = {"paths": paths, "channels": channels, "variable": source.variable, "denoise": source.denoise}
    data, options, kind = opening.reopened(how | {"form": source.form})
    metadata = options["metadata"] = {FILES: paths} | options.get("metadata", {})
    files = metadata.get("paths") or [metadata.get("path", paths[0])]
    return (data, options, kind), fingerprint(pyramids.finest(data), files, metadata)


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).name


def describe(session: Session, layer: Any) -> Callable[[Path], SavedLayer] | None:
    """Return a function that a worker can call, with the workspace's folder, for what is saved of the layer."""
    if not isinstance(layer, Image | Labels | Shapes):
        return None
    tag = result_layers.tag_of(layer)
    saved = SavedLayer(
        id_of(layer),
        layer.name,
        type(layer).__name__.lower(),
        affine=tuple(map(tuple, layer.affine.affine_matrix.tolist())),
        placement=tuple((name, np.array(getattr(layer, name))) for name in _PLACEMENT),
        axis_units=tuple(map(str, layer.units)),
        visible=layer.visible,
        result_of=None if tag is None else (tag.role, str(tag.source)),
    )
    if isinstance(layer, Shapes):
        known = {HOLES: layer.metadata[HOLES]} if HOLES in layer.metadata else {}
        saved = replace(saved, drawing=drawings.of_layer(layer), metadata=json.dumps(known))
        return lambda _: saved
    known = {name: layer.metadata[name] for name in _METADATA if name in layer.metadata}
    if session.scenes.is_changed(layer):
        known = {name: value for name, value in known.items() if not name.startswith("units")}
    saved = replace(saved, version=session.scenes.version(layer), metadata=json.dumps(known, default=str))
    if isinstance(layer, Image):
        look = {"rgb": layer.rgb, "contrast_limits": tuple(map(float, layer.contrast_limits)), "gamma": layer.gamma}
        saved = replace(saved, units=session.layer_units.chosen(layer), **look)
    data = finest(layer)
    if isinstance(layer, Labels) and isinstance(data, np.ndarray):
        data = data.copy()  # The user may go on painting while the worker writes.
    files = [os.path.abspath(each) for each in files_of(layer)]
    has_map = maps.map_of(layer) is not None
    channels = None
    if maps.is_as_opened(layer) or "paths" in layer.metadata:
        channels = layer.metadata.get("channels")
    if channels:
        channels = tuple(channels)
    variable = layer.metadata.get("variable")
    denoise = bool(layer.metadata.get("denoise"))
    form = layer.metadata.get("form", "")
    is_lazy_from_file = maps.is_as_opened(layer) and not isinstance(data, np.ndarray)

    def complete(folder: Path) -> SavedLayer:
        """Point to the layer's files if they still hold its pixels, and else embed those unless they are too many."""
        relative = tuple(_relative(each, folder) for each in files)
        source = LayerFile(relative, tuple(files), channels, variable, denoise, form)
        with suppress(InputError), monitor.collect_warnings():
            # The file is read again, since it may have been replaced. A lazy layer then shows the new one already.
            if files and all(map(os.path.exists, files)):
                _, version = _read(source, files)
                if version == saved.version or is_lazy_from_file:
                    return replace(saved, source=source, version=version)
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
    """Return the lists of paths at which all the layer's files exist, those beside the workspace first.

    Network paths are left out: a file from someone else must not make this machine visit another.
    """
    relative = [str(folder / each) for each in source.relative]
    in_folder = [str(folder / Path(each).name) for each in source.relative]
    absolute = list(source.absolute)
    places = []
    if not any(map(_is_remote, relative)):
        places.append(relative)
    places.append(in_folder)  # The workspace's own folder is allowed wherever it is.
    if not any(map(_is_remote, absolute)):
        places.append(absolute)
    return [paths for paths in places if all(map(os.path.exists, paths))]


def _is_remote(path: str) -> bool:
    """Return whether the path is a network share, one of GDAL's virtual file systems, or a URL."""
    return path.replace("\\", "/").startswith(("//", "/vsi")) or "://" in path


class _Search(NamedTuple):
    """The places in which the images of a workspace are looked for."""

    folder: Path
    images: Mapping[str, PathLike]  # as the user gave them
    files: set[str]  # all that the workspace points to, relative to its folder

    def name_of(self, relative: str) -> str:
        """Return the file's name, with its folders if another of the workspace's files has the same."""
        name = Path(relative).name
        return relative if sum(Path(each).name == name for each in self.files) > 1 else name


def _from_file(saved: SavedLayer, source: LayerFile, search: _Search) -> opening.LayerData:
    """Find and read a saved layer's files, or raise `ImageNotFound`.

    A file that the user pointed to need only have the same size. Any other must hold the same pixels.
    """
    folder, images = search.folder, search.images
    names = [search.name_of(each) for each in source.relative]
    by_layer_name = images.get(saved.name) if len(names) == 1 else None
    given = [images.get(name) or by_layer_name for name in names]
    if any(given):
        paths = [str(path or folder / each) for path, each in zip(given, source.relative, strict=True)]
        _check_all_exist(names, paths)
        layer, version = _read(source, paths)
        if version.split("-")[0] != saved.version.split("-")[0]:  # A version starts with the shape.
            raise ImageNotFound(names[0], f"{Path(paths[0]).name} is not the same size as {names[0]} was.")
        if version != saved.version:
            monitor.warn(LogsymarmaWarning(f"{Path(paths[0]).name} has changed since the workspace was saved."))
        return layer
    places = _places(source, folder)
    bare_names = [Path(each).name for each in source.relative]
    candidates = list(places)
    if all(name in images for name in bare_names):
        candidates.append([str(images[name]) for name in bare_names])
    for paths in candidates:
        with suppress(InputError):
            layer, version = _read(source, paths)
            if version == saved.version:
                return layer
    if not places:
        _check_all_exist(names, [str(folder / each) for each in source.relative])
    raise ImageNotFound(names[0], f"The image {names[0]} has changed since the workspace was saved.")


def _check_all_exist(names: list[str], paths: list[str]) -> None:
    for name, path in zip(names, paths, strict=True):
        if not os.path.exists(path):
            raise ImageNotFound(name, f"The image {name} is missing.")


def _open_already(session: Session, saved: SavedLayer, taken: list[Any]) -> Any:
    """Return a layer of the viewer that has the saved layer's contents and is not `taken`, or None."""
    kind = {"image": Image, "labels": Labels, "shapes": Shapes}[saved.kind]
    layers = [x for x in session.viewer.layers if isinstance(x, kind) and x not in taken]
    if kind is Shapes:
        same = [x for x in layers if x.name == saved.name and drawings.of_layer(x) == saved.drawing]
    else:
        same = [x for x in layers if session.scenes.version(x) == saved.version]
        if saved.source is None and saved.pixels is None:
            same += [x for x in layers if x.name == saved.name]
    return max(same, key=lambda layer: layer.name == saved.name, default=None)


def _restore(session: Session, saved: SavedLayer, search: _Search, taken: list[Any]) -> Any:
    """Return a layer of the viewer that is the same and not `taken`, or a new one, or None if there are no pixels."""
    try:
        layer = _open_already(session, saved, taken)
        if layer is not None:
            return layer
        options = {"name": saved.name, "visible": saved.visible, "units": saved.axis_units}
        options |= {name: dict(saved.placement)[name] for name in _PLACEMENT} | {"affine": np.array(saved.affine)}
        if saved.drawing is not None:
            layer = Shapes(ndim=len(saved.axis_units), metadata=dict(json.loads(saved.metadata)), **options, **ROI_LOOK)
            drawings.put(layer, saved.drawing)
            layer.edge_color = HOLE_COLOUR if HOLES in layer.metadata else ROI_LOOK["edge_color"]
            layer.face_color = ROI_LOOK["face_color"]
            return layer
        if saved.source is not None:
            data, read, _ = _from_file(saved, saved.source, search)
        elif saved.pixels is not None:
            data, read = saved.pixels, {"metadata": dict(json.loads(saved.metadata))}
        else:
            text = f"“{saved.name}” had no file. To get its work, load it under that name and open the workspace again."
            monitor.warn(LogsymarmaWarning(text))
            return None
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


def restore_all(
    session: Session, saved: Sequence[SavedLayer], folder: Path, images: Mapping[str, PathLike]
) -> dict[str, Any]:
    """Return the layers by their saved ids. The new ones are not yet in the viewer."""
    files = {path for each in saved if each.source is not None for path in each.source.relative}
    search = _Search(folder, images, files)
    layers: dict[str, Any] = {}
    for each in saved:
        layer = _restore(session, each, search, list(layers.values()))
        if layer is not None:
            layers[each.id] = layer
    for each in saved:
        if each.result_of is not None and each.id in layers and layers[each.id] not in session.viewer.layers:
            role, source = each.result_of
            _tag_as_result(session.viewer, layers[each.id], role, source, layers)
    return layers


def _tag_as_result(viewer: Any, layer: Any, role: str, source: str, layers: Mapping[str, Any]) -> None:
    """Tag a restored result layer, so that the result takes it when it is worked out again, and adds no second one."""
    if source in layers:
        tag = result_layers.Tag(role, layers[source].unique_id, is_data=True)
    elif source == result_layers.TEXTURE:
        tag = result_layers.Tag(role, source, is_data=True)
    else:
        return
    if result_layers.find(viewer, tag) is None:
        result_layers.set_tag(layer, tag)
