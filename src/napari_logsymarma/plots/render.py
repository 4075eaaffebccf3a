"""Drawing a figure without a GUI, in given colours."""

import threading
from collections.abc import Callable
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import Bbox

Painter = Callable[[Figure], object]

BLUE, ORANGE, GREY = "#4c9be8", "#f08a3c", "#8a8f98"  # readable on light and on dark, and by the colour-blind
ON_PICTURE = "on a picture"  # the label of a text that keeps its own colour
PRINT_POINTS = 8  # the size of lettering that journals ask for

_SCREEN_POINTS, _SCREEN_DPI = 9.5, 80
_MARGIN = 0.04  # inches
# Journals refuse Type 3 fonts, and an SVG's text should stay editable.
_FILE_SETTINGS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}

_one_at_a_time = threading.Lock()  # matplotlib's text layout is not thread-safe


class NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        png = BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


class _MapLayout(ConstrainedLayoutEngine):
    """Measures the margins as if no axes had a fixed aspect, or a map's labels could run into its neighbour's."""

    def execute(self, fig: Figure) -> Any:
        aspects = {axes: axes.get_aspect() for axes in fig.axes}
        for axes in aspects:
            axes.set_aspect("auto")
        try:
            return super().execute(fig)
        finally:
            for axes, aspect in aspects.items():
                axes.set_aspect(aspect)


def painted(
    paint: Painter,
    inches: tuple[float, float],
    dpi: float,
    points: float = PRINT_POINTS,
    ink: str = "black",
    paper: str = "white",
) -> Figure:
    """Return a new figure. It is styled after it is drawn, since matplotlib's styles are global."""
    figure = NotebookFigure(figsize=inches, dpi=dpi, layout=_MapLayout(), facecolor=paper)
    paint(figure)
    for axes in figure.findobj(Axes):
        axes.set_facecolor(paper)
        axes.tick_params(colors=ink, which="both", labelsize=points - 1)
        for spine in axes.spines.values():
            spine.set_edgecolor(GREY)
    for text in figure.findobj(Text):
        text.set_fontsize(min(float(text.get_fontsize()), points))
        if text.get_label() != ON_PICTURE:
            text.set_color(ink)
    return figure


def render_png(
    paint: Painter, size: tuple[int, int], ink: str = "black", paper: str = "white", zoom: float = 1.0
) -> bytes:
    """Return a picture for the screen. `size` is the width and height in pixels, before `zoom`."""
    inches = (size[0] / _SCREEN_DPI, size[1] / _SCREEN_DPI)
    png = BytesIO()
    with _one_at_a_time:
        figure = painted(paint, inches, _SCREEN_DPI * zoom, _SCREEN_POINTS, ink, paper)
        figure.savefig(png, format="png", dpi=figure.dpi, facecolor=paper)
    return png.getvalue()


def render_for_print(paint: Painter, inches: tuple[float, float], dpi: float, file_format: str) -> bytes:
    """Return a PDF, an SVG or a PNG of exactly that width, on white, with no spare room above or below."""
    file = BytesIO()
    with _one_at_a_time, matplotlib.rc_context(_FILE_SETTINGS):
        figure = painted(paint, inches, dpi)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        drawn = figure.get_tightbbox()
        page = Bbox([[0, drawn.y0 - _MARGIN], [inches[0], drawn.y1 + _MARGIN]])
        figure.savefig(file, format=file_format, dpi=dpi, facecolor="white", bbox_inches=page)
    return file.getvalue()
