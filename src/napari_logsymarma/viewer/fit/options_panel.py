"""The options of a fit that fold away."""

from typing import Any

from ...model.fitting.selection import CRITERIA
from ..qt.controls import Choice, Form, tick
from ..qt.covariate_panel import CovariatePanel


class OptionsPanel(Form):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.criterion = Choice({name.upper(): name for name in CRITERIA})
        self.link = Choice({"Log": "log", "Square root": "sqrt", "Identity": "identity"})
        self.edge = Choice({"Burn-in band": "burn-in", "Zero, as in the papers": "zero"})
        self.covariance = Choice({"Fisher": "fisher", "Sandwich": "sandwich"})
        self.extent = Choice({"Whole image": False, "ROI alone": True})
        self.covariates = CovariatePanel(viewer)
        self.follow = tick("Refit when the ROI moves", "Fit again whenever the ROI is moved, reshaped or selected.")
        self.add("", "", self.follow)
        self.add("Rank by", "How Automatic compares models. BIC favours simple ones.", self.criterion)
        self.add("Link", "The scale on which neighbours add up. Log suits speckle.", self.link)
        self.add("Edges", "The band leaves out pixels where a moving average is still starting up.", self.edge)
        self.add("Std. errors", "The sandwich holds even where the family is not quite right.", self.covariance)
        self.add("Layers cover", "Apply the fitted model to the whole image, or to the ROI alone.", self.extent)
        self.add("", "", self.covariates)
