"""A band's fit, maps and anomalies gathered in one value, for the dock and the exports."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from ...anomalies.methods import METHODS
from ...anomalies.results import Detection
from ...anomalies.review import REJECTED
from ...anomalies.rule import Rule
from ...anomalies.shapes.sizes import areas_sentence
from ...errors import InputError, LogsymarmaWarning
from ...model.inference.results import Fit
from ...model.model import Model
from ..layers.planes import Plane
from ..session.scenes import plane_at, ref_of
from ..session.sizes import SizeUnits
from ..workspace.steps import Results
from ..workspace.work import Ref
from .anomalies import Anomalies, rule_for
from .classes import ClassMaps
from .fits import BandModel, FitBand, FitRequest, Fits
from .maps import Maps, maps_of
from .search import ApplyMarks, FailedSearch, Review, ScoreScene
from .search_area import SearchAreas
from .search_request import SearchRequest
from .updater import Updater

NO_RESULT = "This image has no result yet. Click Fit first."


@dataclass(frozen=True)
class SearchOutcome:
    """The objects, with the settings from which they were really made."""

    search: SearchRequest
    rule: Rule
    review: Review | None  # None if the search failed
    warnings: tuple[LogsymarmaWarning, ...]

    @property
    def found(self) -> Detection | None:
        """The detection before the user's marks."""
        return None if self.review is None else self.review.flagged.detection

    @property
    def is_partial(self) -> bool:
        return self.review is not None and self.review.flagged.is_partial

    @property
    def is_change(self) -> bool:
        return METHODS[self.search.method].compares_dates

    def change_sentence(self, objects: pd.DataFrame, units: SizeUnits) -> str:
        """Say how much changed, without the rejected objects. It is empty unless dates were compared."""
        if self.found is None or not self.is_change:
            return ""
        kept = objects[objects.status != REJECTED]
        return areas_sentence(kept, self.found.steps_db, units.area, units.square_metres)


@dataclass(frozen=True)
class RoiAnalysis:
    """One band's model, maps and anomalies. The maps and the anomalies are None until they are ready."""

    band: BandModel
    maps: Maps | None
    anomalies: SearchOutcome | None
    fit_warnings: tuple[LogsymarmaWarning, ...]

    @property
    def request(self) -> FitRequest:
        return self.band.request

    @property
    def model(self) -> Model:
        return self.band.model

    @property
    def fit(self) -> Fit | None:
        return self.band.fit


def _search_outcome(results: Results, rule: Rule) -> SearchOutcome | None:
    """Return the latest search, whether it found objects or failed, or None if none has ended."""
    scoring = results.step(ScoreScene)
    scored = results.value(ScoreScene)
    review = results.value(ApplyMarks)
    if scoring is None:
        return None
    if isinstance(scored, FailedSearch):
        return SearchOutcome(scoring.search, rule_for(scoring.search.method, rule), None, (scored.warning,))
    if review is None:
        return None
    flagged = review.flagged
    search = scoring.search if scoring.search == flagged.search else flagged.search  # An equal one has newer names.
    return SearchOutcome(search, flagged.rule, review, (*flagged.warnings, *results.warnings(ApplyMarks)))


def analysis_of(results: Results, ref: Ref, rule: Rule) -> RoiAnalysis | None:
    """Gather the results for one band, or return None if it has no model. `rule` describes a search that failed."""
    step = results.step(FitBand, ref)
    band = results.value(FitBand, ref)
    if step is None or band is None:
        return None
    with_newest_names = replace(band, request=step.request)
    anomalies = _search_outcome(results, rule)
    return RoiAnalysis(with_newest_names, maps_of(results, ref), anomalies, results.warnings(FitBand, ref))


def analysis_in_view(updater: Updater) -> RoiAnalysis | None:
    """Return the results for the band in view, as they stand."""
    plane = updater.session.plane_if_any()
    work = updater.session.work
    if plane is None or work.last_fit is None:
        return None
    return analysis_of(updater.results, ref_of(plane), work.rule)


def analysis_completer(updater: Updater, with_search: bool = True) -> Callable[[], RoiAnalysis]:
    """Return a function that a worker can call for the results of the band in view, with every action so far."""
    if analysis_in_view(updater) is None:
        raise InputError(NO_RESULT)
    ref = ref_of(updater.session.plane())
    rule = updater.session.work.rule
    kinds = (ClassMaps, SearchAreas, Fits, Anomalies) if with_search else (Fits,)
    complete = updater.completer(*kinds)

    def completed() -> RoiAnalysis:
        analysis = analysis_of(complete(), ref, rule)
        if analysis is None:
            raise InputError(NO_RESULT)
        return analysis

    return completed


def fitted_bands(updater: Updater) -> dict[Plane, BandModel]:
    """Return the model of every band that is open and has one, the newest last."""
    models = {}
    for results in updater.results_of_open_scenes():
        for step in results.steps(FitBand):
            plane = plane_at(updater.session.viewer, step.band)
            band = results.value(FitBand, step.band)
            if plane is not None and band is not None:
                models[plane] = band
    return models
