"""Regions of known class, from a column of a GeoJSON file, a shapefile or a GeoPackage."""

import re
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import monitor
from ...classes.classification import MAX_CLASSES
from ...errors import InputError, NoDataWarning, RoiError
from ...raster.georeference import Georeference
from ...raster.large.runs import Runs
from ...raster.polygons import Polygon, PolygonMask
from ..files import PathLike
from ..gis import reading
from ..shapes import checked_map

_ROWS_AT_ONCE = 256
_SLIVER = 0.05  # pixels. Neighbours that share an edge overlap by less than this once they are reprojected.
_OWN_COLUMNS = ("class", "name")
_CODE = re.compile(r"0*[1-9][0-9]{0,8}")
_LISTED = 8  # names in a message


def class_columns(path: PathLike, layer: str | None = None) -> list[str]:
    """Return the names of the columns of the file's polygons."""
    return reading.columns_of(Path(path).expanduser(), layer)


def _cleaned(value: Any) -> Any:
    """Return a cell as a number, as stripped text, or as None if it is empty.

    A column of whole numbers is read as floats if it has an empty cell.
    """
    if isinstance(value, np.ndarray | list):
        return str(value)
    if pd.isna(value):
        return None
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return str(value).strip() or None


def _values_in(path: Path, layer: str | None, column: str) -> dict[Any, Any]:
    """Return each feature's value. A column of text that holds only codes, such as "1" and "10", gives numbers."""
    values = {each: _cleaned(value) for each, value in reading.values_of(path, layer, column).items()}
    if all(isinstance(value, str) and _CODE.fullmatch(value) for value in values.values() if value is not None):
        return {each: None if value is None else int(value) for each, value in values.items()}
    return values


def _own_legend(path: Path, layer: str | None) -> dict[int, str]:
    """Return the name of each code, if the columns pair them one to one, as those of `write_classes` do."""
    codes, names = (_values_in(path, layer, column) for column in _OWN_COLUMNS)
    pairs = {(codes[each], names[each]) for each in codes}
    is_legend = all(isinstance(code, int) and code > 0 and isinstance(name, str) for code, name in pairs)
    is_one_to_one = len(pairs) == len(dict(pairs)) == len(set(names.values()))
    return dict(pairs) if is_legend and is_one_to_one else {}


def _numbered(values: set[Any], title: str) -> dict[Any, int]:
    """Return the class number of each value: names are numbered in sorted order, and numbers stand for themselves."""
    if any(isinstance(value, str) for value in values):
        return {value: number for number, value in enumerate(sorted(values), 1)}
    if wrong := [value for value in values if not 0 < value < 2**31 or value != int(value)]:
        raise InputError(
            f"{title} holds {min(wrong):g}, but a class is a name or a whole number from 1, and 0 means no class. "
            "Renumber the classes, or choose another column."
        )
    return {value: int(value) for value in values}


def _drawn(polygons: list[Polygon], number: int, shape: tuple[int, ...]) -> Runs:
    """Rasterise polygons as runs of class `number`, strip by strip, and only as wide as the polygons are there."""
    mask = PolygonMask.of(polygons, shape)
    parts = [Runs().runs]
    rows = mask.edges[:, ::2]
    columns = mask.edges[:, 1::2]
    first = rows.min(axis=1)
    last = rows.max(axis=1)
    for top in range(0, shape[0], _ROWS_AT_ONCE):
        bottom = min(top + _ROWS_AT_ONCE, shape[0])
        near = columns[(last >= top) & (first < bottom)]
        if near.size:
            left, right = np.clip(np.ceil([near.min(), near.max()]), 0, shape[1]).astype(int).tolist()
            if left < right:
                parts.append(Runs.of_array(mask[top:bottom, left:right], top, left).runs)
    return Runs(np.vstack(parts) * [1, 1, 1, number])


def _shrunk(polygons: list[Polygon]) -> list[Polygon]:
    import shapely

    smaller = shapely.buffer([shapely.Polygon(rings[0], rings[1:]) for rings in polygons], -_SLIVER, join_style="mitre")
    return reading.as_rings(shapely.get_parts(smaller[~shapely.is_empty(smaller)]))


def _merged(polygons: dict[int, list[Polygon]], names: dict[int, str], shape: tuple[int, ...], title: str) -> Runs:
    """Rasterise all the classes together. Raise if two overlap by more than a sliver."""
    drawn = {number: _drawn(own, number, shape) for number, own in polygons.items()}
    merged = Runs()
    for one, other in combinations(drawn, 2):
        clash = drawn[one].clashing(drawn[other])
        if clash and _drawn(_shrunk(polygons[one]), one, shape).clashing(drawn[other]):
            count = int(clash.lengths.sum())
            noun = "pixel" if count == 1 else "pixels"
            raise InputError(
                f"In {title}, “{names[one]}” and “{names[other]}” overlap on {count:,} {noun}, the "
                f"first at row {clash.runs[0, 0]}, column {clash.runs[0, 1]}. Move the polygons apart."
            )
    for own in drawn.values():
        merged = merged.under(own)
    return merged


def read_class_regions(
    path: PathLike, column: str, georeference: Georeference | None, shape: tuple[int, ...], *, layer: str | None = None
) -> tuple[Runs, dict[int, str]]:
    """Read the pixels of each class that lies on the image, and its name.

    Names are numbered from 1 in sorted order over the whole file, so a class has the same number on every image.
    """
    path = Path(path).expanduser()
    place = checked_map(path, georeference)
    columns = class_columns(path, layer)
    if column not in columns:
        remedy = f"Choose one of: {', '.join(columns)}" if columns else "It has none, so add one with the classes"
        raise InputError(f"{path.name} has no column {column!r}. {remedy}.")
    title = f"The column {column!r} of {path.name}"
    values = _values_in(path, layer, column)
    numbers = _numbered(set(values.values()) - {None}, title)
    names = {number: value if isinstance(value, str) else f"class {number}" for value, number in numbers.items()}
    if column in _OWN_COLUMNS and set(_OWN_COLUMNS) <= set(columns):
        own = _own_legend(path, layer)
        if own:
            names = own
            numbers = {(number if column == "class" else name): number for number, name in own.items()}

    features = reading.features_on_image(path, layer, place, shape)
    if empty := sum(values[each] is None for each in features.ids):
        noun = "polygon" if empty == 1 else "polygons"
        raise InputError(f"{title} is empty for {empty:,} {noun}. Give each a class, or delete it.")
    owners = np.array([numbers[values[each]] for each in features.ids], dtype=np.int64)
    present = np.unique(owners).tolist()
    if len(present) > MAX_CLASSES:
        raise InputError(
            f"{title} has {len(present):,} different values, and a map takes {MAX_CLASSES} classes. Choose the column "
            "that names the kind of ground."
        )
    polygons = {number: features.in_pixels(owners == number) for number in present}
    drawn = _merged(polygons, names, shape, path.name)
    if not drawn:
        raise RoiError(
            f"No polygon of {path.name} covers a pixel of the image. Check its place and its coordinate system."
        )
    counts = drawn.counts()
    if absent := [names[number] for number in sorted(names) if number not in counts]:
        listed = ", ".join(absent[:_LISTED])
        if len(absent) > _LISTED:
            listed += ", …"
        monitor.warn(NoDataWarning(f"These classes of {path.name} cover no pixel of the image: {listed}."))
    return drawn, {number: names[number] for number in counts}
