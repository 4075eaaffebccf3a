"""A figure as a grid of panels, each of which draws on one pair of axes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from ..errors import InputError
from .pages import MM_PER_INCH, PrintSize
from .render import painted

_NOTEBOOK_DPI = 130
_MOST_COLUMNS = 3


class Panel(NamedTuple):
    title: str
    draw: Callable[[Axes], object]
    aspect: float = 0.8  # its height over its width, with its labels

    def draw_on(self, axes: Axes) -> None:
        self.draw(axes)
        axes.set_title(self.title, parse_math=False, wrap=True)  # It may hold a layer's name.


class Sheet(NamedTuple):
    panels: Sequence[Panel]
    columns: int

    @classmethod
    def of(cls, *panels: Panel) -> "Sheet":
        """Return the panels three to a row, or four as a square."""
        return cls(panels, 2 if len(panels) == 4 else min(len(panels), _MOST_COLUMNS))

    @property
    def _heights(self) -> list[float]:
        starts = range(0, len(self.panels), self.columns)
        return [max(panel.aspect for panel in self.panels[start : start + self.columns]) for start in starts]

    def inches(self, width_mm: float = PrintSize.width_mm) -> tuple[float, float]:
        width = width_mm / MM_PER_INCH
        return width, width * sum(self._heights) / self.columns

    def paint(self, figure: Figure) -> None:
        """Draw the panels on a figure, row by row."""
        grid = figure.add_gridspec(len(self._heights), self.columns, height_ratios=self._heights)
        for index, panel in enumerate(self.panels):
            row, column = divmod(index, self.columns)
            axes = figure.add_subplot(grid[row, column])
            panel.draw_on(axes)
            first = figure.axes[-1 - column]
            if column and (axes.get_ylabel(), axes.get_ylim()) == (first.get_ylabel(), first.get_ylim()):
                axes.tick_params(labelleft=False)  # The first of the row labels them all.
                axes.yaxis.label.set_visible(False)


class Panels(NamedTuple):
    """All that can be drawn of one result."""

    by_name: Mapping[str, Panel]
    usual: Sequence[str] | Sheet  # what is drawn unless the user chooses
    main: str  # the same, on the user's own axes

    def sheet(self, which: str | Sequence[str] | None = None) -> Sheet:
        """Return the sheet of the panels that are named, or of the usual ones."""
        asked = self.usual if which is None else which
        if isinstance(asked, Sheet):
            return asked
        names = np.atleast_1d(np.asarray(asked, dtype=object)).tolist()
        if not names:
            raise InputError(f"which is empty. Name some of {', '.join(self.by_name)}.")
        return Sheet.of(*(self.by_name[checks.one_of("panel", name, self.by_name)] for name in names))

    def figure(self, which: str | Sequence[str] | None, ax: Axes | None) -> Figure:
        """Draw the named panels on a new figure, or one of them on `ax`, as a result's `plot` method does."""
        if ax is None:
            sheet = self.sheet(which)
            return painted(sheet.paint, sheet.inches(), _NOTEBOOK_DPI)
        if not isinstance(ax, Axes):
            raise InputError("ax must be one pair of Matplotlib axes, such as plt.subplots() returns.")
        first, *others = self.sheet(self.main if which is None else which).panels
        if others:
            raise InputError("ax holds one panel. Name one with which, or leave out ax.")
        first.draw_on(ax)
        return ax.figure.figure  # The first may be a subfigure.
