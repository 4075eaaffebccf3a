"""What the Fit ROI widget keeps for each image and band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...anomalies.review import Marks
from ...errors import LogsymarmaWarning
from ..layers.planes import Plane
from ..qt.outlier_button import left_out_sentence
from .analysis import Analysis


@dataclass(eq=False)
class Result:
    plane: Plane
    analysis: Analysis
    fit_warnings: Sequence[LogsymarmaWarning]
    marks: Marks  # the latest, which the analysis catches up with
    on_layer: np.ndarray | None = None  # the mask as it was last read from its layer, or put there

    @property
    def headline(self) -> str:
        analysis, fitted = self.analysis, self.analysis.fitted
        if fitted is None:
            return f"Applied {analysis.model} to “{self.plane.name}”."
        opening = f"Fitted {analysis.model} to {fitted.fit.n_obs:,} pixels of “{self.plane.name}”."
        left_out = [left_out_sentence(fitted.fit.n_outliers)] if analysis.request.robust else []
        return " ".join([opening, *left_out, fitted.checks.headline])

    @property
    def warnings(self) -> list[LogsymarmaWarning]:
        return [*self.fit_warnings, *self.analysis.anomalies.warnings, *self.analysis.anomalies.doubts]
