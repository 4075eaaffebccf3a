"""Drawing a figure without a GUI, in given colours."""

import threading
from collections.abc import Callable
from io import BytesIO

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

Painter = Callable[[Figure], None]

BLUE, ORANGE, GREY = "#4c9be8", "#f08a3c", "#8a8f98"  # readable on light and on dark

_one_at_a_time = threading.Lock()  # matplotlib's text layout is not thread-safe


def render_png(
    paint: Painter, size: tuple[int, int], ink: str = "black", paper: str = "white", zoom: float = 1.0
) -> bytes:
    """`size` is the width and height in pixels, before `zoom`."""
    with _one_at_a_time:
        figure = Figure(figsize=(size[0] / 80, size[1] / 80), dpi=80 * zoom, layout="constrained", facecolor=paper)
        paint(figure)
        # Coloured afterwards, since matplotlib's styles are global and others may be plotting.
        for axes in figure.axes:
            axes.set_facecolor(paper)
            axes.tick_params(colors=ink, which="both", labelsize=9)
            for spine in axes.spines.values():
                spine.set_edgecolor(GREY)
        for text in figure.findobj(Text):
            text.set_color(ink)
        png = BytesIO()
        FigureCanvasAgg(figure).print_png(png)
    return png.getvalue()
