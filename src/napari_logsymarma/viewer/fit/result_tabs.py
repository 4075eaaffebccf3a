"""The pages that show a fit's numbers: estimates, checks and the ranking."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget
from scipy import special

from ...errors import IdentifiabilityWarning
from ...model.fitting.automatic.selection import Selection, candidates_of
from ...model.inference.descriptive import p_text
from ...model.inference.diagnostics import Diagnostics
from ...model.inference.results import Fit
from ...model.laws.law import Family
from ...model.model import Model, estimates_of, offset_in
from ...model.order import Order
from ...plots.diagnostics import PLOTS, histogram, qq
from ..qt.controls import Choice, FewLines, Text, column, row
from ..qt.figure_view import FigureView
from ..qt.table import FrameTable
from ..results.analysis import RoiAnalysis
from ..results.fits import Fitted, ranking

_TITLE_LINES = 3
_VERDICT_LINES = 3  # beyond which it scrolls, to leave the plot its room


class EstimatesTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table = FrameTable("Estimates, standard errors, p-values and 95% intervals. Select rows to test them.")
        self.title, self.tests, self.statistics = Text(), Text(), Text()
        self.is_preview = False  # whether they are those of an ROI that is being dragged
        self._fit: Fit | None = None
        column(self, FewLines(self.title, _TITLE_LINES), self.table, self.tests, self.statistics)
        self.table.itemSelectionChanged.connect(self._test_selected)

    def show_analysis(self, analysis: RoiAnalysis | None) -> None:
        self._fit = None
        for text in (self.title, self.tests, self.statistics):
            text.clear()
        if analysis is None:
            self.table.setRowCount(0)
        elif (fitted := analysis.band.fitted) is None:
            self.title.setText(f"Applied {analysis.model} to “{analysis.request.band.name}”.")
            self._show_model(analysis.model)
        else:
            self.title.setText(
                f"Fitted {analysis.model} to {fitted.fit.n_obs:,} pixels of “{analysis.request.band.name}”."
            )
            for warning in analysis.fit_warnings:
                if isinstance(warning, IdentifiabilityWarning):  # which concerns the estimates alone
                    self.title.setText(f"{self.title.text()}\n⚠ {warning}")
            self._show_fit(fitted.fit, fitted.statistics, [each.label for each in analysis.request.covariates])
        self.is_preview = False

    def show_estimates(self, fit: Fit) -> None:
        self._fit, errors, p_values, self.is_preview = None, fit.std_errors, fit.p_values, True
        reach = -special.ndtri(0.025)
        rows = [
            (
                name,
                value,
                errors[name],
                p_text(p_values[name]),
                value - reach * errors[name],
                value + reach * errors[name],
            )
            for name, value in estimates_of(fit.model).items()
        ]
        if fit.model.offset:
            rows.append(("offset", offset_in(fit.model, fit.model.units), np.nan, "", np.nan, np.nan))
        self.table.show_rows(["term", "estimate", "std. error", "p", "2.5%", "97.5%"], rows)
        self._fit = fit
        self._test_selected()

    def _show_fit(self, fit: Fit, statistics: pd.Series, covariates: Sequence[str]) -> None:
        self.show_estimates(fit)
        shapes = zip(fit.family.zeta, fit.zeta_std_errors, strict=False)
        invalid = f" ({fit.n_invalid:,} invalid left out)" if fit.n_invalid else ""
        self.statistics.setText(
            "".join(f"beta[{index}] is {label}. " for index, label in enumerate(covariates))
            + "".join(f"ζ {value:g} ± {error:.2g}. " for value, error in shapes)
            + ("Standard errors take the offset as known. " if fit.model.offset else "")
            + f"ℓ {fit.loglik:.1f}, AIC {fit.aic:.1f}, BIC {fit.bic:.1f}, MAPE {fit.mape:.3g}%, RMSE {fit.rmse:.3g}.\n"
            f"ROI: {statistics.n:,.0f} pixels{invalid}, equivalent to {statistics.effective_n:,.0f} independent ones; "
            f"{statistics.enl:.3g} looks; "
            + ", ".join(
                f"{name} {statistics[name]:.3g}" for name in ("mean", "std", "min", "median", "max", "skewness")
            )
            + "."
        )

    def _show_model(self, model: Model) -> None:
        errors = model.metadata.get("std_errors")
        frame = pd.DataFrame({"estimate": model.params} | ({"std. error": errors} if isinstance(errors, dict) else {}))
        self.table.show_frame(frame.reset_index(names="term"))
        self.statistics.setText("These estimates were loaded, and come from another fit.")

    def _test_selected(self) -> None:
        if self._fit is None:
            return
        names = list(self._fit.std_errors)
        terms = [names[index] for index in self.table.selected_rows() if index < len(names)]
        if terms:
            self.tests.setText(f"Wald test of {', '.join(terms)}: {self._fit.wald_test(terms)}.")
        else:
            overall = self._fit.order != (0, 0)
            self.tests.setText(f"Wald test of all ar and ma: {self._fit.wald_test()}." if overall else "")


class ChecksTab(QWidget):
    pixels_wanted = Signal(float, float, str)  # the limits of a range, and the kind of residual

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.plot = Choice(PLOTS)
        self.plot.setToolTip("Which check of the residuals to draw.")
        self.figure, self.tests = FigureView(viewer), Text()
        self.figure.setToolTip("Drag across the histogram or the QQ plot to highlight those pixels. Click to clear.")
        self._checks: Diagnostics | None = None
        self.plot.show_in_full()
        column(self, row(FewLines(self.tests, _VERDICT_LINES), self.plot), self.figure).setStretch(1, 1)
        self.plot.changed.connect(self._draw)
        self.figure.range_selected.connect(self._on_range)
        self.show_checks(None)

    def show_checks(self, checks: Diagnostics | None, otherwise: str = "") -> None:
        if checks is self._checks and checks is not None:
            return
        self._checks = checks
        self.figure.setVisible(checks is not None)
        if checks is None:
            self.tests.setText(otherwise)
            return
        along_rows, spatial = (p_text(test.p_value, "p") for test in (checks.ljung_box, checks.portmanteau))
        tests = f"Ljung-Box {along_rows}, 2-D portmanteau {spatial}."
        self.tests.setText(f"{checks.verdict} {tests}")
        self._draw()

    def _draw(self) -> None:
        self.figure.is_selectable = self.plot.value in (histogram, qq)
        if self._checks is not None:
            self.figure.show_figure(partial(self.plot.value, self._checks))

    def _on_range(self, low: float, high: float) -> None:
        if self._checks is not None and self.plot.value is qq:  # its axis holds the normal scores of the ranks
            ends = np.quantile(self._checks.residuals, special.ndtr([low, high]))
            self.pixels_wanted.emit(*np.where(np.isfinite([low, high]), ends, [low, high]), "quantile")
        elif self._checks is not None:
            self.pixels_wanted.emit(low, high, "z")


class ModelsTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.ranking = FrameTable("The models that Automatic tried, best first. Click one to apply it.")
        self.note = Text()
        self._selection: Selection | None = None
        column(self, self.note, self.ranking).setStretch(1, 1)
        self.show_analysis(None)

    def candidate(self, index: int) -> tuple[Family, Order, float]:
        """Return the family, the order and the offset in a row of the ranking."""
        assert self._selection is not None
        candidate = candidates_of(self._selection)[index]
        return candidate.law, candidate.order, candidate.offset

    def show_analysis(self, analysis: RoiAnalysis | None) -> None:
        fitted = None if analysis is None else analysis.band.fitted
        selection, earlier = fitted.selection if fitted else None, self._selection
        self._selection = selection
        if fitted is None or selection is None:
            self.note.setText("Models are ranked here once you fit with “Automatic”, under Options > Model.")
            self.ranking.setRowCount(0)
            return
        if selection is not earlier:
            self.ranking.show_frame(ranking(selection))
        self.note.setText(_ranking_verdict(fitted, selection))
        if fitted.row is None:
            self.ranking.clearSelection()
        else:
            self.ranking.selectRow(fitted.row)


def _ranking_verdict(fitted: Fitted, selection: Selection) -> str:
    model, criterion, table = fitted.fit.model, selection.criterion.upper(), selection.table
    if fitted.row is None:
        return f"In use is {model}, which is not among the {len(table)} models that Automatic tries."
    place = "the first" if fitted.row == 0 else f"number {fitted.row + 1}"
    text = f"In use is {model}, {place} of {len(table)} models by {criterion}. Click another row to apply it."
    n_ranked = table.n_obs[fitted.row]
    if n_ranked != fitted.fit.n_obs:
        text += (
            f" All were ranked on the same {n_ranked:,.0f} pixels. The fit under Estimates uses "
            f"{fitted.fit.n_obs:,}, so its {criterion} differs."
        )
    return text
