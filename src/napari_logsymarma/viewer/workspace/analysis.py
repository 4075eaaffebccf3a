"""A scene's results as one value, for the docks and the exports."""

from dataclasses import dataclass, replace
from typing import final

import pandas as pd

from ...anomalies.methods import METHODS
from ...anomalies.results import Detection
from ...anomalies.review import REJECTED, Marks
from ...anomalies.rule import Rule
from ...anomalies.shapes.sizes import areas_sentence
from ...errors import LogsymarmaWarning
from ...model.inference.results import Fit
from ...model.model import Model
from .fitting import BandModel, FitRequest, Maps
from .results import Results
from .searching import Review, Search
from .work import Ref


@final
@dataclass(frozen=True)
class Anomalies:
    """The objects, with the settings from which they were really made."""

    search: Search
    rule: Rule
    review: Review
    warnings: tuple[LogsymarmaWarning, ...]

    @property
    def found(self) -> Detection | None:
        """Before the user's marks."""
        return self.review.found.detection

    @property
    def is_change(self) -> bool:
        return METHODS[self.search.method].compares_dates

    def objects(self, marks: Marks) -> pd.DataFrame | None:
        """With the latest decisions, which need not wait for the worker."""
        objects = self.review.objects
        if objects is None or marks.decisions is self.review.marks.decisions:
            return objects
        return objects.assign(status=marks.statuses(objects))

    def change_sentence(self, objects: pd.DataFrame | None) -> str:
        """How much changed, without the rejected objects. Empty unless dates were compared."""
        if self.found is None or objects is None or not self.is_change:
            return ""
        return areas_sentence(objects[objects.status != REJECTED], self.found.steps_db)


@final
@dataclass(frozen=True)
class Analysis:
    """Of the band in view. The maps and the anomalies are None until they are ready."""

    request: FitRequest
    band: BandModel
    maps: Maps | None
    anomalies: Anomalies | None
    fit_warnings: tuple[LogsymarmaWarning, ...]

    @property
    def model(self) -> Model:
        return self.band.model

    @property
    def fit(self) -> Fit | None:
        return self.band.fit


def anomalies_of(results: Results) -> Anomalies | None:
    if (reviewed := results.made.get("review")) is None:
        return None
    found = reviewed.value.found
    wanted = results.made["score"].request[0]
    search = wanted if wanted == found.search else found.search  # An equal one may carry newer names.
    return Anomalies(search, found.rule, reviewed.value, (*found.warnings, *reviewed.warnings))


def analysis_of(results: Results, band: Ref) -> Analysis | None:
    if (made := results.made.get(("fit", band))) is None:
        return None
    model = replace(made.value, request=made.request)
    return Analysis(made.request, model, results.maps(band), anomalies_of(results), made.warnings)
