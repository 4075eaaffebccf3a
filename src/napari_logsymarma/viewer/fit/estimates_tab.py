"""A fit's estimates, and Wald tests of those that are selected."""

from collections.abc import Sequence

import pandas as pd
from qtpy.QtWidgets import QLineEdit, QWidget

from ...errors import IdentifiabilityWarning, InputError
from ...model.inference.estimates import coefficient_table
from ...model.inference.results import Fit
from ...model.model import Model
from ..dock.base import Dock
from ..exports.fit_tables import ESTIMATES
from ..qt.controls import FewLines, Text, column, row, typed_number
from ..qt.table import FrameTable
from ..results.analysis import RoiAnalysis

_TITLE_LINES = 3


class EstimatesTab(QWidget):
    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self.table = FrameTable("Estimates, standard errors, p-values and 95% intervals. Select rows to test them.")
        self.title = Text()
        self.tests = Text()
        self.statistics = Text()
        self.is_preview = False  # whether they are those of an ROI that is being dragged
        self._fit: Fit | None = None
        self.against = QLineEdit(placeholderText="against 0", maximumWidth=130)
        self.against.setToolTip(
            "Test the selected rows against other values: one for all, or one each, with spaces between."
        )
        head = row(FewLines(self.title, _TITLE_LINES), dock.export_button(lambda: ESTIMATES))
        column(self, head, self.table, row(self.tests, self.against), self.statistics).setStretch(1, 1)
        self.against.textChanged.connect(self._test_selected)
        self.table.itemSelectionChanged.connect(self._test_selected)

    def show_analysis(self, analysis: RoiAnalysis | None) -> None:
        """Show the estimates of a fit or of a loaded model, or clear the tab if there is neither."""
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
        """Show a fit's table and Wald test alone, and mark them as a preview."""
        self._fit, self.is_preview = None, True
        self.table.show_frame(coefficient_table(fit))
        self._fit = fit
        self._test_selected()

    def _show_fit(self, fit: Fit, statistics: pd.Series, covariates: Sequence[str]) -> None:
        """Show a fit's estimates, and under them its measures of fit and the ROI's statistics."""
        self.show_estimates(fit)
        sentences = [f"beta[{index}] is {label}." for index, label in enumerate(covariates)]
        for value, error in zip(fit.family.zeta, fit.zeta_std_errors, strict=False):
            sentences.append(f"ζ {value:g} ± {error:.2g}.")
        if fit.model.offset:
            sentences.append("Standard errors take the offset as known.")
        sentences.append(
            f"ℓ {fit.loglik:.1f}, AIC {fit.aic:.1f}, BIC {fit.bic:.1f}, MAPE {fit.mape:.3g}%, RMSE {fit.rmse:.3g}."
        )
        invalid = f" ({fit.n_invalid:,} invalid left out)" if fit.n_invalid else ""
        names = ("mean", "std", "min", "median", "max", "skewness")
        described = ", ".join(f"{name} {statistics[name]:.3g}" for name in names)
        about_roi = (
            f"ROI: {statistics.n:,.0f} pixels{invalid}, equivalent to {statistics.effective_n:,.0f} independent ones; "
            f"{statistics.enl:.3g} looks; {described}."
        )
        self.statistics.setText(" ".join(sentences) + "\n" + about_roi)

    def _show_model(self, model: Model) -> None:
        """Show a loaded model's parameters, with any standard errors that were saved with it."""
        errors = model.metadata.get("std_errors")
        columns = {"estimate": model.params}
        if isinstance(errors, dict):
            columns["std. error"] = errors
        frame = pd.DataFrame(columns)
        self.table.show_frame(frame.reset_index(names="term"))
        self.statistics.setText("These estimates were loaded, and come from another fit.")

    def _test_selected(self) -> None:
        """Show the Wald test of the selected rows, or of all AR and MA terms if none is selected."""
        if self._fit is None:
            return
        names = list(self._fit.std_errors)
        terms = [names[index] for index in self.table.selected_rows() if index < len(names)]
        if not terms and self._fit.order == (0, 0):
            self.tests.clear()
            return
        typed = self.against.text().replace(";", " ").replace(", ", " ").split()
        try:
            values = [typed_number(each, "the values to test against") for each in typed] or [0.0]
            test = self._fit.wald_test(terms or None, values=values[0] if len(values) == 1 else values)
        except InputError as error:
            self.tests.setText(str(error))
            return
        against = f" against {', '.join(f'{value:g}' for value in values)}" if typed else ""
        self.tests.setText(f"Wald test of {', '.join(terms) or 'all ar and ma'}{against}: {test}.")
