"""Several bands or files as the slices of one layer."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import monitor
from ...errors import InputError, LogsymarmaWarning, UnitsWarning
from ...io.rasters import Raster, are_units_stated, are_units_unsure, is_large, read_raster
from ...plots.stretch import as_float32, radar_look
from ...raster import pixels
from ...raster.georeference import Georeference
from ...raster.units import reference_units, sample_patches
from ...raster.views import Mapped, View
from . import maps, pyramids

MOST_LAYERS = 8  # for the bands of one file; more would crowd the layer list
_COARSEST = 1500  # pixels along a side: about what a screen shows
_REMEDY = "Resample the files to one grid, or open them one by one."


@dataclass(frozen=True)
class _Slice:
    """A band of a file. Unlike a small `Raster` it holds no pixels, so many small files do not fill the memory."""

    path: Path
    view: View
    units: str
    is_stated: bool
    is_unsure: bool

    @classmethod
    def of(cls, raster: Raster, index: int) -> "_Slice":
        certainty = are_units_stated(raster, index), are_units_unsure(raster, index)
        return cls(raster.path, raster.bands[index], raster.units_of(index), *certainty)


def levels_of(views: list[View]) -> list[Any]:
    """A lazy pyramid of one view, or of several as a stack."""
    of_views = [pyramids.of_view(view, _COARSEST) for view in views]
    return [np.stack(level) if len(views) > 1 else level[0] for level in zip(*of_views, strict=True)]


def _control_points(georeference: Georeference) -> list[tuple[float, ...]]:
    return [(point.row, point.col, point.x, point.y) for point in georeference.gcps]


def _check_grid(first: Raster, other: Raster) -> None:
    name, first_name = other.path.name, first.path.name
    if other.shape[1:] != first.shape[1:]:
        size, first_size = ("×".join(map(str, raster.shape[1:])) for raster in (other, first))
        raise InputError(f"Cannot stack {name}, which is {size}, on {first_name}, which is {first_size}. {_REMEDY}")
    if first.georeference is None and other.georeference is None:
        return
    if first.georeference is None or other.georeference is None:
        without = first_name if first.georeference is None else name
        raise InputError(
            f"Cannot stack {name} on {first_name}: {without} is not georeferenced, but the other is. {_REMEDY}"
        )
    if not first.georeference.matches(other.georeference, first.shape[1:]):
        raise InputError(f"Cannot stack {name} on {first_name}: it covers a different area. {_REMEDY}")
    if _control_points(first.georeference) != _control_points(other.georeference):
        monitor.warn(
            LogsymarmaWarning(
                f"The files have different control points, and the stack takes those of {first_name}. "
                "Positions on the other slices are right only if the images are co-registered."
            )
        )


def _matching_bands(first: Raster, other: Raster) -> list[int]:
    """The other file's bands in the order of the first's: by name if the names agree, and else by position."""
    count = len(first.names)
    if len(other.names) != count:
        raise InputError(
            f"Cannot stack {other.path.name} on {first.path.name}: they have {len(other.names)} and {count} bands. "
            "Open them one by one."
        )
    names, own = ([name.casefold() for name in raster.names] for raster in (first, other))
    if len(set(names)) == count and set(names) == set(own):
        return [own.index(name) for name in names]
    if count > 1 and names != own:
        monitor.warn(LogsymarmaWarning("The files name their bands differently, so the bands were paired by position."))
    return list(range(count))


def _converted(source: str, target: str, values: np.ndarray) -> np.ndarray:
    return as_float32(pixels.convert(values, source, target))


def _in_units(piece: _Slice, units: str) -> View:
    """Convert a slice to the stack's units. Complex values are converted too, since napari cannot draw them."""
    own = reference_units(units, units, piece.units, not piece.is_unsure)
    if own != units:
        monitor.warn(UnitsWarning(f"{piece.path.name} was taken as {own}, and converted to the stack's {units}."))
    elif piece.units != units:
        monitor.warn(UnitsWarning(f"{piece.path.name} was taken as {units} like the stack, but may be {piece.units}."))
    if own == units and piece.view.dtype.kind != "c":
        return piece.view
    return Mapped(piece.view, partial(_converted, own, units), np.dtype(np.float32))


def _layer(slices: list[_Slice], georeference: Georeference | None, name: str, band: int, how: dict[str, Any]) -> Any:
    surest = min(slices, key=lambda piece: (not piece.is_stated, piece.is_unsure))
    views = [_in_units(piece, surest.units) for piece in slices]
    if is_large((len(views), *views[0].shape)):
        levels, sample = levels_of(views), sample_patches(views[0])
        data = levels if len(levels) > 1 else levels[0]
    else:
        data = sample = np.stack([np.asarray(view, view.dtype.newbyteorder("=")) for view in views])
    metadata = maps.new_metadata(data, georeference) | how
    metadata |= {
        "channels": [band],
        "units": surest.units,
        "units_are_stated": all(piece.is_stated for piece in slices),
        "units_are_unsure": surest.is_unsure,
        "paths": [str(piece.path) for piece in slices],
        "bands": [piece.path.stem for piece in slices],
    }
    limits, gamma = radar_look(sample, surest.units)
    options = {"name": name, "metadata": metadata, "rgb": False, "multiscale": isinstance(data, list)}
    return data, options | {"contrast_limits": limits, "gamma": gamma, "visible": band == 0}, "image"


def layers_of(first: Raster, others: list[str], how: dict[str, Any], only: list[int] | None = None) -> list[Any]:
    """One stack per band, or for `only` those, with a slice per file. `how` holds the options of `read_raster`."""
    count = len(first.names)
    if count > MOST_LAYERS:
        raise InputError(f"{first.path.name} has {count} bands, so it is a stack already. Open the files one by one.")
    stacks = [[_Slice.of(first, index)] for index in range(count)]
    for other in (read_raster(path, **how) for path in others):
        _check_grid(first, other)
        for stack, index in zip(stacks, _matching_bands(first, other), strict=True):
            stack.append(_Slice.of(other, index))
    names = [f"{first.path.stem} stack" + (f" {band}" if count > 1 else "") for band in first.names]
    bands = [band for band in range(count) if only is None or band in only]
    return [_layer(stacks[band], first.georeference, names[band], band, how) for band in bands]
