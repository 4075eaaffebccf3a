"""NumPy's .npy files, and which axes of an array are the rows, the columns and the bands."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import monitor
from ..errors import AxesWarning, InputError
from ..raster.georeference import Georeference, from_centres
from .bands import RawBand, Stamp
from .contents import Contents, chosen

_FEW_BANDS = 4  # as many as there are polarisations
_FAR_SHORTER = 4  # times: an axis this much shorter than both others is not a side of the image
# What the CF conventions call each kind of axis in `units`, `standard_name` and `axis`, and its usual names.
_KINDS = {
    "longitude": r"degrees?_?e(ast)?|lon|longitude",
    "latitude": r"degrees?_?n(orth)?|lat|latitude",
    "x": r"x|x_?coordinates|easting|projection_x_coordinate|grid_longitude",
    "y": r"y|y_?coordinates|northing|projection_y_coordinate|grid_latitude",
    "side": r"(row|col|column|line|sample|pixel)s?|azimuth(_time)?|(slant_|ground_)?range(_time)?",
    "bands": r"t|z|(time|date|band|channel|layer|pol|polari[sz]ation)s?|\w+ since .+",
}
_ACROSS, _DOWN = ("longitude", "x"), ("latitude", "y")


def text(value: Any) -> str:
    """Return an attribute of an HDF5 or NetCDF file as a string. Of an array, the first element is taken."""
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class Axis(NamedTuple):
    """What a file says of one axis of an array."""

    kind: str | None = None
    values: np.ndarray | None = None
    units: str = ""

    @classmethod
    def of(cls, name: str, attributes: Mapping[str, Any], values: np.ndarray | None = None) -> "Axis":
        """Tell an axis's kind from its attributes and its name, and keep its coordinates if they are numbers."""
        units, standard, letter = (text(attributes.get(key, "")).strip() for key in ("units", "standard_name", "axis"))
        # Lines may be counted in seconds since a date, and are no bands for that.
        is_side = re.fullmatch(_KINDS["side"], name, re.IGNORECASE)
        kinds = []
        for word in (units, standard, letter, name):
            kinds += [kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, word, re.IGNORECASE)]
        if is_side:
            kinds = [kind for kind in kinds if kind != "bands"]
        kind = kinds[0] if kinds else None
        if not standard and (kind, kinds[-1:]) in (("x", ["longitude"]), ("y", ["latitude"])):
            kind = kinds[-1]
        if values is not None and values.dtype.kind not in "iuf":
            values = None
        return cls(kind, values, units)

    def date_at(self, index: int) -> str:
        """Return the date there as text, if the axis counts time since a date as the CF conventions do."""
        unit, since, start = self.units.partition(" since ")
        if not since or self.values is None:
            return ""
        try:
            date = pd.Timestamp(start) + pd.to_timedelta(f"{float(self.values[index]):f} {unit}")
        except (ValueError, OverflowError):
            return ""
        return f"{date:%Y%m%dT%H%M%S}"


def are_on_map(down: Axis, across: Axis) -> bool:
    """Return whether the axes list the map coordinates of the rows and of the columns, in that order."""
    return (down.kind in _DOWN or across.kind in _ACROSS) and down.values is not None and across.values is not None


def map_of_axes(down: Axis, across: Axis, crs: Any) -> Georeference:
    """Return the georeference of axes that `are_on_map`. Longitude and latitude are in WGS 84 unless `crs` is given."""
    from rasterio import CRS

    x = np.asarray(across.values, float)
    y = np.asarray(down.values, float)
    if not crs:
        are_counts = "deg" not in across.units.lower() and all((np.abs(np.diff(each)) == 1).all() for each in (x, y))
        are_degrees = (down.kind, across.kind) == ("latitude", "longitude") and not are_counts
        crs = CRS.from_epsg(4326) if are_degrees else None
    elif crs.is_projected and re.fullmatch(r"km|kilomet(er|re)s?", across.units):
        x, y = (values * 1000 / crs.linear_units_factor[1] for values in (x, y))
    return from_centres(x, y, crs)


def _guessed_band_axis(shape: tuple[int, ...], candidates: list[int], name: str) -> int:
    """Guess from its shape which of three axes holds the bands. Warn unless the first or the last clearly does."""

    def is_clear(axis: int) -> bool:
        size = shape[axis]
        side = min(shape[:axis] + shape[axis + 1 :])
        return size == 1 or _FAR_SHORTER * size <= side or (size <= _FEW_BANDS and size < side)

    ends = [axis for axis in candidates if axis != 1]
    axis = min(ends, key=shape.__getitem__)
    if is_clear(axis):
        return axis
    # Two sides of one length are most likely a square image.
    beside_square = next((end for end in ends if shape[1] == shape[2 - end]), axis)
    axis = 1 if 1 in candidates and is_clear(1) else beside_square
    sides = "×".join(map(str, shape[:axis] + shape[axis + 1 :]))
    monitor.warn(
        AxesWarning(
            f"{name} is {'×'.join(map(str, shape))}, and does not say which axis holds the bands. Axis {axis} was "
            f"taken, which gives {shape[axis]} of {sides} pixels. Choose 0, 1 or 2 with band_axis= or --band-axis."
        )
    )
    return axis


def image_axes(
    shape: tuple[int, ...], name: str, band_axis: int | None = None, axes: Sequence[Axis] = ()
) -> tuple[int, int]:
    """Return the axes of the rows and of the columns. The user decides first, then the axes' names, then the shape."""
    axes = axes or [Axis()] * len(shape)
    every = range(len(shape))
    named = [at for at in every if axes[at].kind not in (None, "bands")]
    possible = [at for at in every if axes[at].kind != "bands"]
    if len(shape) == 3 and band_axis is not None:
        sides = [at for at in every if at != band_axis % 3]
    elif len(named) == 2:
        sides = named
    elif len(possible) == 2:
        sides = possible
    elif len(shape) == 3:
        guess = _guessed_band_axis(shape, [at for at in every if at not in named] or list(every), name)
        sides = [at for at in every if at != guess]
    else:
        sides = list(every[-2:])
    first, second = sides
    return (second, first) if are_on_map(axes[second], axes[first]) else (first, second)


def read_npy(path: Path, variable: str | None = None, band_axis: int | None = None) -> Contents:
    """Open a .npy image or stack as lazy bands, of which `variable` may name one."""
    file = Stamp.of(path)
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{path.name} is truncated, or not a NumPy array of numbers ({error}).") from None
    shape = array.shape
    strides = array.strides
    dtype = array.dtype
    start = array.offset
    del array  # a live map would keep Windows from overwriting the file
    if dtype.kind not in "biufc" or len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"{path.name} holds {dtype} values of shape {shape}, which is not an image or a stack.")
    sides = image_axes(shape, path.name, band_axis)
    others = [at for at in range(len(shape)) if at not in sides]
    count = shape[others[0]] if others else 1
    stride = strides[others[0]] if others else 0
    shape = tuple(shape[at] for at in sides)
    strides = tuple(strides[at] for at in sides)
    bands = [RawBand(file, shape, dtype, start + index * stride, strides) for index in range(count)]
    return chosen(Contents(bands, [f"band {index}" for index in range(count)]), variable, path.name)
