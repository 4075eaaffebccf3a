"""One result that can be exported."""

from collections.abc import Callable
from typing import NamedTuple

from ...raster.georeference import Georeference

FORMATS = {
    ".csv": "CSV",
    ".tif": "GeoTIFF",
    ".geojson": "GeoJSON",
    ".gpkg": "GeoPackage",
    ".json": "JSON",
    ".html": "HTML",
}


def possible(suffixes: tuple[str, ...], place: Georeference | None) -> tuple[str, ...]:
    """Leave out the formats that need a map which the image does not have."""
    is_possible = {".gpkg": place is not None, ".geojson": place is not None and place.is_on_earth}
    return tuple(suffix for suffix in suffixes if is_possible.get(suffix, True))


Writer = Callable[[str, bool], str | None]  # from a path and whether to overwrite. It may name what it wrote.


class Export(NamedTuple):
    title: str
    topic: str  # of the dock that shows the result
    stem: str  # of the name that is suggested
    suffixes: tuple[str, ...]
    prepare: Callable[[bool], Writer]  # Called on the GUI thread, with whether to include rejected objects.
    has_rejected: bool = False  # whether that choice matters
    notice: str = ""  # that the result is out of date
