"""Writing a figure for a paper."""

from pathlib import Path

from ..errors import InputError
from ..io.files import PathLike, writing
from .pages import FIGURE_SUFFIXES, PrintSize
from .render import render_for_print
from .sheets import Sheet

_MOST_PIXELS = 60_000_000
_NARROWEST_PANEL = 40  # millimetres, under which the lettering leaves no room for the plot


def write_figure(path: PathLike, sheet: Sheet, size: PrintSize, overwrite: bool = False) -> None:
    """Write a PDF, an SVG or a PNG, by the ending of the name. A narrow figure has fewer panels to a row."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {Path(path).name}. End the name in .pdf, .svg or .png.")
    sheet = sheet._replace(columns=max(1, min(sheet.columns, int(size.width_mm // _NARROWEST_PANEL))))
    width, height = sheet.inches(size.width_mm)
    if width * height * size.dpi**2 > _MOST_PIXELS:
        raise InputError(
            f"At {size.dpi} dpi this figure would be too large to draw. Lower the width or the resolution."
        )
    with writing(path, overwrite) as temporary:
        temporary.write_bytes(render_for_print(sheet.paint, (width, height), size.dpi, suffix[1:]))
