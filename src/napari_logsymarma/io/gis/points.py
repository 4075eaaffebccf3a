"""Tables of points, such as exported objects, and their places on an image."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...raster.georeference import Georeference, reprojected
from ..files import read_bytes
from ..text_tables import decode
from .reading import are_areas, crs_of, opened

_IN_PIXELS, _IN_DEGREES = ["row", "column"], ["longitude", "latitude"]
# The marks between cells and before decimals: as written, and as a spreadsheet may save them.
_DIALECTS = ((",", "."), (";", ","), ("\t", "."))
_SAME_PLACE = 0.01  # pixels


class PointTable(NamedTuple):
    table: pd.DataFrame
    places: np.ndarray | None = None  # (n, 2): x and y in `crs`
    crs: Any = None

    @property
    def pixels(self) -> np.ndarray | None:
        """The rows and columns in the image that the points came from, if the table has them."""
        return _numbers(self.table, _IN_PIXELS)


def _numbers(table: pd.DataFrame, names: list[str]) -> np.ndarray | None:
    """Return those columns as floats, or None if one is missing or holds anything but finite numbers."""
    if not set(names) <= set(table.columns):
        return None
    values = table[names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    return values if np.isfinite(values).all() else None


def _usual_name(title: str) -> str:
    plain = title.strip().lower()
    return plain if plain in _IN_PIXELS + _IN_DEGREES else title.strip()


def from_csv(path: Path) -> PointTable | None:
    """Read a CSV file of objects. Return None unless it has the columns `row` and `column`."""
    text = decode(read_bytes(path))
    header = text.partition("\n")[0].replace('"', "")
    for separator, decimal in _DIALECTS:
        if set(_IN_PIXELS) <= set(map(_usual_name, header.split(separator))):
            try:
                table = pd.read_csv(io.StringIO(text), sep=separator, decimal=decimal, index_col=False)
            except ValueError as error:
                raise InputError(f"{path.name} is not a valid table ({str(error).strip()}). Export it again.") from None
            table = table.rename(columns=_usual_name).dropna(how="all").reset_index(drop=True)
            table = table.loc[:, ~table.columns.duplicated()]
            points = PointTable(table, _numbers(table, _IN_DEGREES), "EPSG:4326")
            if points.pixels is None:
                raise InputError(f"{path.name} has a row or a column that is not a number. Correct or delete its line.")
            return points
    return None


def from_vector_file(path: Path) -> PointTable | None:
    """Read the first layer of points. Return None if the file has polygons, or no points."""
    import pyogrio  # it loads a GDAL of its own
    import shapely

    with opened(path) as source:
        layers = pyogrio.list_layers(source)
        names = [name for name, kind in layers if kind and "Point" in kind]
        if not names or any(are_areas(kind) for _, kind in layers):
            return None
        crs = crs_of(path.name, pyogrio.read_info(source, names[0], force_total_bounds=True))
        about, _, stored, columns = pyogrio.raw.read(source, names[0], force_2d=True)
        places, owners = shapely.get_coordinates(shapely.from_wkb(stored), return_index=True)
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), index=range(len(stored)))
    return PointTable(table.iloc[owners].reset_index(drop=True), places, crs)


def in_pixels(points: PointTable, georeference: Georeference, shape: tuple[int, ...]) -> np.ndarray:
    """Return the rows and columns in an image of the points' places."""
    assert points.places is not None
    if not len(points.places):
        return np.empty((0, 2))
    x, y = reprojected(points.crs, georeference.crs, *points.places.T)
    # Two bursts may show the same ground, and the table knows in which one an object was found.
    stated = points.pixels
    if stated is not None:
        here, beside = (np.array(georeference.to_map(*(stated + step).T)) for step in (0, _SAME_PLACE))
        miss = np.hypot(*(here - [x, y]))
        tolerance = np.hypot(*(here - beside))  # in the map's units
        if (miss <= tolerance).all():
            return stated
    return np.column_stack(georeference.to_pixels(x, y, shape))
