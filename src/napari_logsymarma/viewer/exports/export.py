"""One result that can be exported."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import pandas as pd

from ...io.tables import TABLE_SUFFIXES, write_table
from ...plots.pages import FIGURE_SUFFIXES, PrintSize
from ...plots.printing import write_figure
from ...plots.sheets import Sheet
from ...raster.georeference import Georeference

FORMATS = {
    "": "Folder",
    ".csv": "CSV",
    ".tif": "GeoTIFF",
    ".geojson": "GeoJSON",
    ".gpkg": "GeoPackage",
    ".json": "JSON",
    ".html": "HTML",
    ".md": "Markdown",
    ".tex": "LaTeX",
    ".pdf": "Figure, PDF",
    ".svg": "Figure, SVG",
    ".png": "Figure, PNG",
}


def possible(suffixes: tuple[str, ...], place: Georeference | None) -> tuple[str, ...]:
    """Leave out the formats that need a map which the image does not have."""
    is_possible = {".gpkg": place is not None, ".geojson": place is not None and place.is_on_earth}
    return tuple(suffix for suffix in suffixes if is_possible.get(suffix, True))


Writer = Callable[[str, bool], str | None]  # from a path and whether to overwrite. It may name what it wrote.


Value = TypeVar("Value")


class ExportChoice(NamedTuple):
    """What the user chose in the dialog."""

    suffix: str
    with_rejected: bool = False
    size: PrintSize = PrintSize()
    only_in_view: bool = False


def ready(make: Callable[[], Value]) -> Callable[[ExportChoice], Callable[[], Value]]:
    """Return the `table` or the `figure` of an export that depends on no choice."""
    return lambda _: make


class Export(NamedTuple):
    """One entry of the Export dialog: a result, and how to write it as data, as a table or as a figure.

    Each of `prepare`, `table` and `figure` is called on the GUI thread, and returns the work for a worker.
    """

    title: str
    topic: str  # of the dock that shows the result
    stem: str  # of the name that is suggested
    suffixes: tuple[str, ...] = ()  # of the data files that `prepare` writes
    prepare: Callable[[ExportChoice], Writer] | None = None
    table: Callable[[ExportChoice], Callable[[], pd.DataFrame]] | None = None
    figure: Callable[[ExportChoice], Callable[[], Sheet]] | None = None
    has_rejected: bool = False  # whether that choice matters
    is_map: bool = False  # whether its figure can be cut to the part in view
    notice: str = ""  # that the result is out of date

    @property
    def formats(self) -> list[str]:
        tables = TABLE_SUFFIXES if self.table else ()
        figures = FIGURE_SUFFIXES if self.figure else ()
        return list(dict.fromkeys([*self.suffixes, *tables, *figures]))

    def writer(self, choice: ExportChoice) -> Writer:
        """Return the function that writes this result in the chosen format."""
        if choice.suffix in self.suffixes and self.prepare is not None:
            return self.prepare(choice)
        if choice.suffix in TABLE_SUFFIXES and self.table is not None:
            table = self.table(choice)
            return lambda path, overwrite: write_table(path, table(), overwrite=overwrite)
        assert self.figure is not None
        sheet = self.figure(choice)
        return lambda path, overwrite: write_figure(path, sheet(), choice.size, overwrite)
