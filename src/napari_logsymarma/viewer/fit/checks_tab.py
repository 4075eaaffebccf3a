"""The checks of a fit: what each found, and their plots."""

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QStackedWidget, QWidget
from scipy import special

from ...model.inference.descriptive import p_text
from ...model.inference.diagnostics import Diagnostics
from ...plots.results.diagnostics import panels
from ..dock.base import Dock
from ..exports.fit_tables import CHECK_PLOT, CHECKS
from ..qt.controls import Choice, FewLines, Text, column, row, scrolling
from ..qt.figure_view import FigureView

_VERDICT_LINES = 3  # beyond which it scrolls, to leave the plot its room
_SIGNS = {"passed": "✓", "flaw": "⚠", "serious": "✗"}
_PLOTS = {
    "Histogram and fitted law": ("histogram",),
    "QQ plot": ("qq",),
    "Median and spread by level": ("median", "spread"),
    "ACF and PACF": ("acf", "pacf"),
    "2-D autocorrelation and spectrum": ("autocorrelation", "spectrum"),
    "Rows and columns": ("rows", "columns"),
    "Residual against index": ("chart",),
    "Each check, in words": (),
}


def _in_words(checks: Diagnostics) -> str:
    """Return a line for each check, the failed ones first."""
    severity = list(_SIGNS)
    rows = sorted(checks.table.itertuples(), key=lambda each: -severity.index(each.result))
    return "\n".join(f"{_SIGNS[x.result]} {x.check.capitalize()}: {x.finding}. {x.meaning} {x.advice}" for x in rows)


class ChecksTab(QWidget):
    pixels_wanted = Signal(float, float, str)  # the limits of a range, and the kind of residual

    def __init__(self, dock: Dock, quantile_button: QWidget) -> None:
        super().__init__()
        self._display = dock.updater.display
        self._checks: Diagnostics | None = None
        self.plot = Choice(_PLOTS)
        self.plot.setToolTip("Which check of the residuals to show.")
        self.figure = FigureView(dock.viewer)
        self.tests = Text()
        self.lines = Text()
        self.figure.setToolTip("Drag across the histogram or the QQ plot to highlight those pixels. Click to clear.")
        self._words = scrolling(self.lines)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.figure)
        self._pages.addWidget(self._words)
        export = dock.export_button(lambda: CHECK_PLOT if self.plot.value else CHECKS)
        head = row(self.plot, quantile_button, export)
        column(self, FewLines(self.tests, _VERDICT_LINES), head, self._pages).setStretchFactor(self._pages, 1)
        self.plot.changed.connect(self._draw)
        self.figure.range_selected.connect(self._on_range)
        self.show_checks(None)

    def show_checks(self, checks: Diagnostics | None, otherwise: str = "") -> None:
        """Show the verdict and the chosen plot, or the text `otherwise` if there are no checks."""
        if checks is self._checks and checks is not None:
            return
        self._checks = checks
        self._pages.setVisible(checks is not None)
        if checks is None:
            self.tests.setText(otherwise)
            return
        along_rows = p_text(checks.ljung_box.p_value, "p")
        spatial = p_text(checks.portmanteau.p_value, "p")
        self.tests.setText(f"{checks.verdict} Ljung-Box {along_rows}, 2-D portmanteau {spatial}.")
        self.lines.setText(_in_words(checks))
        self._draw()

    def _draw(self) -> None:
        which = self.plot.value
        self._display.check_plots = which
        self.figure.is_selectable = which in (("histogram",), ("qq",))
        self._pages.setCurrentWidget(self.figure if which else self._words)
        if self._checks is not None and which:
            self.figure.show_figure(panels(self._checks).sheet(which).paint)

    def _on_range(self, low: float, high: float) -> None:
        """Ask for the pixels whose residuals lie in the range that was dragged out on the plot."""
        if self._checks is None:
            return
        if self.plot.value == ("qq",):  # Its axis holds the normal scores of the ranks.
            quantiles = np.quantile(self._checks.residuals, special.ndtr([low, high]))
            limits = np.where(np.isfinite([low, high]), quantiles, [low, high])
            self.pixels_wanted.emit(*limits, "quantile")
        else:
            self.pixels_wanted.emit(low, high, "z")
