"""The options of a fit, apart from its family and order."""

from typing import Any

from ...choices import CRITERIA
from ..qt.controls import Choice, tick
from ..qt.covariate_panel import CovariatePanel
from ..qt.work_form import WorkForm
from ..session.scenes import optional_ref, plane_at
from ..session.session import Session
from ..workspace.work import Work


class OptionsPanel(WorkForm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.criterion = Choice({name.upper(): name for name in CRITERIA})
        self.link = Choice({"Log": "log", "Square root": "sqrt", "Identity": "identity"})
        self.edge = Choice({"Burn-in band": "burn-in", "Zero, as in the papers": "zero"})
        self.covariance = Choice({"Fisher": "fisher", "Sandwich": "sandwich"})
        self.extent = Choice({"Whole image": False, "ROI alone": True})
        self.covariates = CovariatePanel(session.viewer)
        for label, field, choice, tip in (
            ("Rank by", "criterion", self.criterion, "How Automatic compares models. BIC favours simple ones."),
            (
                "Link",
                "link",
                self.link,
                "The link function: the scale on which the neighbours' effects add. Log suits speckle.",
            ),
            (
                "Edges",
                "edge",
                self.edge,
                "A burn-in band leaves out edge pixels, where the moving average's start values still matter.",
            ),
            (
                "Std. errors",
                "covariance",
                self.covariance,
                "Sandwich errors stay valid even if the family is not quite right.",
            ),
            ("Layers cover", "roi_only", self.extent, "Apply the model to the whole image, or to the ROI alone."),
        ):
            self.add(label, tip, choice)
            self.bind(choice, label, "options", field)
        tip = "Fit without the ROI's spikes, bright objects and dark patches, and outline them on the image."
        self.robust = tick("Leave out the ROI's outliers", tip)
        self.add("", "", self.robust)
        self.add("", "", self.covariates)
        self.on(self.robust.toggled, "Outliers", "options", lambda: {"robust": self.robust.isChecked()})
        self.on(self.covariates.changed, "Covariates", "options", self._covariates)
        self.refresh()

    def _covariates(self) -> dict[str, Any]:
        layers = tuple((optional_ref(plane), is_logged) for plane, is_logged in self.covariates.chosen())
        return {"covariates": layers, "trend": self.covariates.trend.isChecked()}

    def show_work(self, work: Work) -> None:
        self.robust.setChecked(work.options.robust)
        chosen = [(plane_at(self.session.viewer, ref), is_logged) for ref, is_logged in work.options.covariates]
        self.covariates.show_chosen(chosen, work.options.trend)
