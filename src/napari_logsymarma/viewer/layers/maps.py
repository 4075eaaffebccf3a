"""A layer's georeferencing (its "map"): read from the file, passed on to results, and dropped once it is invalid."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_warning

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...io import gdal
from ...raster.georeference import Georeference, usable_map
from .planes import TAG, Plane, finest

_RECORD = "logsymarma map"
_PATCH = 64  # the side, in pixels, of the square that is used to compare a layer with its file


class LostMapWarning(LogsymarmaWarning):
    """A layer had georeferencing, which no longer fits its pixels."""


@dataclass(frozen=True, eq=False)
class _MapSource:
    """The array that a layer's map was given for. It lives in the metadata, so that a copy of the layer has it too."""

    data: Any = field(repr=False)
    axes: tuple[int, ...]  # of the rows and the columns
    georeference: Georeference | None
    opened: Any = None  # the fingerprint of what the file held
    is_lost: bool = False


def _fingerprint(data: Any) -> Any:
    """Return a value that tells arrays apart: a checksum if in memory, and else dask's name or the object's id."""
    if isinstance(data, np.ndarray):
        return data.shape, data.dtype, zlib.crc32(np.ascontiguousarray(data).data)
    return data.name if hasattr(data, "dask") else id(data)


def _last_axes(layer: Any) -> tuple[int, int]:
    return layer.ndim - 2, layer.ndim - 1


def _entries(record: _MapSource) -> dict[str, Any]:
    return {"georeference": record.georeference, _RECORD: record}


def new_metadata(data: Any, georeference: Georeference | None, *, from_file: bool = False) -> dict[str, Any]:
    """Return the metadata for a new layer of `data`, whose last two axes have that georeferencing."""
    _watch_viewer()
    data = data[0] if isinstance(data, list) else data
    opened = _fingerprint(data) if from_file else None
    return _entries(_MapSource(data, (data.ndim - 2, data.ndim - 1), georeference, opened))


def _axes_in_file(data: Any, dataset: Any) -> tuple[int, int] | None:
    """Return the axes of `data` that are the file's rows and columns, or None unless a central patch matches."""
    box = [slice(max(0, (size - _PATCH) // 2), min(size, (size + _PATCH) // 2)) for size in dataset.shape]
    stored = dataset.read(1, window=tuple((side.start, side.stop) for side in box))
    for first in reversed(range(data.ndim - 1)):
        if tuple(data.shape[first : first + 2]) == dataset.shape:
            key = (*[0] * first, *box, *[0] * (data.ndim - first - 2))
            if np.array_equal(data[key], stored, equal_nan=True):
                return first, first + 1
    return None


def _left_in_file(layer: Any) -> _MapSource:
    """Read the georeferencing from the layer's file, since napari's own reader ignores it."""
    data, path = finest(layer), layer.source.path
    try:
        if path and Path(path).is_file():
            with gdal.reading(Path(path)) as dataset:
                georeference = usable_map(layer.name, dataset.shape, lambda: Georeference.of(dataset))
                if dataset.count and georeference is not None:
                    axes = _axes_in_file(data, dataset)
                    if axes is None:
                        return _MapSource(data, _last_axes(layer), None, is_lost=True)
                    return _MapSource(data, axes, georeference)
    except InputError:  # not a file that holds a map
        pass
    return _MapSource(data, _last_axes(layer), None)


def _checked(layer: Any) -> _MapSource:
    """Bring the record of the layer's map up to date with its pixels, in its metadata, and return it."""
    data = finest(layer)
    record = layer.metadata.get(_RECORD)
    given = layer.metadata.get("georeference")
    if record is None and "georeference" not in layer.metadata:
        record = _left_in_file(layer)
        if record.georeference is None and not record.is_lost:
            return record  # a layer that is nothing to do with maps keeps its metadata clean
    elif record is None or given is not record.georeference:  # the user gave it a map
        opened = None if record is None else record.opened
        record = _MapSource(data, _last_axes(layer), given, opened)
    elif data is not record.data:
        if data.shape == record.data.shape and _fingerprint(data) == _fingerprint(record.data):
            record = replace(record, data=data)
        else:
            is_lost = record.is_lost or given is not None
            record = _MapSource(data, _last_axes(layer), None, record.opened, is_lost)
    layer.metadata.update(_entries(record))
    return record


def map_of(layer: Any) -> Georeference | None:
    """Return the layer's georeferencing, or None if it has none or has lost it."""
    return _checked(layer).georeference


def map_axes(layer: Any) -> tuple[int, ...]:
    """Return the axes of the layer's data that are the map's rows and columns."""
    return _checked(layer).axes


def has_lost_map(layer: Any) -> bool:
    return _checked(layer).is_lost


def is_as_opened(layer: Any) -> bool:
    """Return whether the layer still has the pixels that this plugin's reader gave it."""
    record = layer.metadata.get(_RECORD)
    return record is not None and record.opened == _fingerprint(finest(layer))


def reading_code(layer: Any) -> str:
    """Return the Python call that reads the layer's file as it was opened."""
    options = {name: layer.metadata.get(name) for name in ("variable", "denoise")}
    named = "".join(f", {name}={value!r}" for name, value in options.items() if value is not None)
    return f"lsa.read_raster({layer.metadata['path']!r}{named})"


def lost_map(name: str) -> str:
    """Return the message for a layer that has lost its georeferencing."""
    return (
        f"“{name}” has lost its georeferencing: "
        "its pixels, or those it was made from, were cropped, replaced or viewed along "
        "other axes. Exports have no map coordinates. To keep them, open the file again and mark the part with an ROI."
    )


def georeference_of(layer: Any, shape: tuple[int, ...]) -> Callable[[], Any]:
    """Return a function that a worker can call for the georeferencing of a plane of that shape.

    The function warns if that was lost.
    """
    record = _checked(layer)
    name = layer.name
    fits = tuple(record.data.shape[axis] for axis in record.axes) == tuple(shape)
    georeference = record.georeference if fits else None
    is_lost = record.is_lost or georeference is not record.georeference

    def look_up() -> Georeference | None:
        if is_lost:
            monitor.warn(LostMapWarning(lost_map(name)))
        return georeference

    return look_up


def inherit_map(layer: Any, source_plane: Plane, top: int, left: int) -> None:
    """Give `layer` the georeferencing of the source plane, shifted to start at pixel (top, left)."""
    _watch_viewer()
    source = _checked(source_plane.layer)
    axes = tuple(source_plane.axes)
    georeference = source.georeference if axes == source.axes else None
    is_lost = source.is_lost or georeference is not source.georeference
    if georeference is not None and (top, left) != (0, 0):
        georeference = georeference.shifted(top, left)
    layer.metadata.update(_entries(_MapSource(finest(layer), axes, georeference, is_lost=is_lost)))


def _watch_viewer() -> None:
    """Look at each layer as it is added or changed. Without a window, a change is found when the map is next used."""
    viewer = napari.current_viewer()
    if viewer is not None:
        viewer.layers.events.inserted.connect(_on_inserted)


def _on_inserted(event: Any) -> None:
    layer = event.value
    if isinstance(layer, Image | Labels) and _RECORD in layer.metadata:
        _checked(layer)  # a copy takes the map as its own, before it is painted on
        layer.events.data.connect(_on_replaced)


def _on_replaced(event: Any) -> None:
    """Warn if a layer has lost its georeferencing because its pixels were replaced."""
    layer = event.source
    is_result = layer.metadata.get(TAG, (None,))[0] == layer.unique_id
    had_map = layer.metadata.get("georeference") is not None
    # A result's pixels are replaced by every fit, which then gives it the map anew.
    if had_map and not is_result and has_lost_map(layer):
        show_warning(lost_map(layer.name))
