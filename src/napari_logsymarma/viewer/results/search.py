"""The steps from a scene's bands to its reviewed objects: score, threshold, review."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...anomalies.detection import detect
from ...anomalies.methods import METHODS
from ...anomalies.results import Detection, LazyDetection, inventory_of, with_rule, within
from ...anomalies.review import Listing, Marks, reviewed
from ...anomalies.rule import Rule
from ...anomalies.shapes.sizes import measure_objects
from ...errors import FalseAlarmWarning, InputError, LogsymarmaWarning, MismatchWarning, RateWarning
from ...model.inference.results import solution_of
from ...model.model import Model
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.views import Mapped
from ..layers import pyramids
from ..layers.pyramids import Levels
from ..layers.result_layers import DARK_LABEL
from ..session.inputs import BandPixels, GroundGrid, by_name
from ..workspace.steps import Step
from ..workspace.work import Ref
from .fits import TOPIC, BandModel
from .search_request import Area, OwnArea, SearchRequest

_LABEL = "Finding anomalies"


def arguments_from(model: Model, search: SearchRequest) -> dict[str, Any]:
    """Return the arguments of `detect` by which the search follows the model."""
    return METHODS[search.method].arguments_from(model, search.bands[0].units, len(search.bands))


class TakenFromFit(NamedTuple):
    """The parts of a fit that a search depends on. Another model of the same ROI need not repeat the search."""

    outlines: Outlined
    roi_only: bool
    loaded: Model | None
    robust_fit: BandModel | None  # whose outliers are no part of the background
    covariate_layers: tuple[BandPixels, ...]
    covariates: tuple[tuple[Ref | None, bool], ...]
    trend: bool
    arguments: Mapping[str, Any]  # of `detect`, for a method that follows the model

    @classmethod
    def of(cls, lead: BandModel, search: SearchRequest) -> "TakenFromFit":
        request, options = lead.request, lead.request.options
        return cls(
            request.outlines,
            options.roi_only,
            options.loaded,
            lead if options.robust else None,
            request.layers,
            options.covariates,
            options.trend,
            arguments_from(lead.model, search),
        )


@dataclass(frozen=True, eq=False)
class Scored:
    """A scene's anomaly score, before the user's threshold is applied."""

    search: SearchRequest
    detection: Detection
    extent: Region
    warnings: tuple[LogsymarmaWarning, ...]  # those that hold whatever the threshold


@dataclass(frozen=True, eq=False)
class FailedSearch:
    """The reason why a search failed. It is a result and no error, so that the fit still stands."""

    warning: LogsymarmaWarning


@dataclass(frozen=True, eq=False)
class Flagged:
    """The objects that pass a threshold, before the user's marks."""

    search: SearchRequest
    rule: Rule
    detection: Detection
    score: Levels
    extent: Region
    warnings: tuple[LogsymarmaWarning, ...]
    is_partial: bool = False  # whether it covers only the part of a huge scene that was in view


@dataclass(frozen=True, eq=False)
class Review:
    """The flagged objects with the user's decisions and strokes applied."""

    flagged: Flagged
    marks: Marks
    mask: Levels  # 1 on the kept objects, and 2 on dark ones unless the scene is huge
    listing: Listing
    pieces: pd.DataFrame  # whose index goes on from the objects'
    painted: Detection
    kept: Detection

    @property
    def objects(self) -> pd.DataFrame:
        """The table of objects, in the whole image's pixels, rejected ones included."""
        return self.listing.objects

    def objects_with(self, marks: Marks) -> pd.DataFrame:
        """Return the objects with the latest decisions, which need not wait for the worker."""
        if marks.decisions is self.marks.decisions:
            return self.objects
        return self.objects.assign(status=marks.statuses(self.objects, self.listing))


def _is_positive(values: np.ndarray) -> np.ndarray:
    return (values > 0).astype(float)


def mask_of(area: Area | None, shape: tuple[int, ...]) -> Any:
    """Return a search area as a raster of that shape, or None to search everywhere."""
    if area is None:
        return None
    if isinstance(area, OwnArea):
        return area.mask
    if isinstance(area, BandPixels):
        return Mapped(area.in_units(area.units), _is_positive)
    return rasterise(area, shape, any_size=True).as_raster(shape)


def _detect(search: SearchRequest, lead: BandModel) -> Detection:
    """Call `detect` on the request's bands. The background is the lead band's ROI, or its model if it has no ROI."""
    if search.problem:
        raise InputError(search.problem)
    if search.doubt:
        monitor.warn(MismatchWarning(search.doubt))
    background: Model | Region = lead.model
    from_model = {}
    ground = lead.roi
    if lead.fit is not None:
        ground = solution_of(lead.fit).sample.region  # without any outliers
    if ground is not None:
        background = ground.moved(-lead.extent.top, -lead.extent.left)
        from_model = arguments_from(lead.model, search)
    bands = {name: lead.covered(band, is_image=True) for name, band in by_name(search.bands).items()}
    references = {name: lead.covered(band) for name, band in by_name(search.references, search.bands).items()}
    return detect(
        bands,
        background,
        search.method,
        window=search.window,
        reference=references or None,
        units=search.bands[0].units,
        mask=lead.covered(mask_of(search.area, search.bands[0].pixels.shape)),
        covariates=[lead.covered(layer) for layer in lead.request.covariates],
        zeros=search.zeros,
        reference_units=search.references[0].units if references else None,
        **from_model,
    )


@dataclass(frozen=True)
class ScoreScene(Step[Scored | FailedSearch]):
    search: SearchRequest
    taken: TakenFromFit
    lead: BandModel = field(compare=False)

    label = _LABEL
    topic = TOPIC

    def run(self) -> Scored | FailedSearch:
        try:
            with monitor.collect_warnings() as warnings:
                detection = _detect(self.search, self.lead)
        except InputError as error:
            return FailedSearch(FalseAlarmWarning(f"No anomalies were searched for. {error}"))
        lasting = tuple(each for each in warnings if not isinstance(each, RateWarning))
        return Scored(self.search, detection, self.lead.extent, lasting)


@dataclass(frozen=True)
class FlagWhole(Step[Flagged]):
    """The step that thresholds the whole score, and finds the objects."""

    scored: Scored
    rule: Rule

    label = _LABEL
    topic = TOPIC

    def run(self) -> Flagged:
        scored = self.scored
        with monitor.collect_warnings() as doubts:
            detection = with_rule(scored.detection, self.rule)
            len(detection.objects)  # The work is done on first use, which should be here.
        score: Levels = detection.score
        if isinstance(detection, LazyDetection):
            score = pyramids.of_values(score, detection.survey.score_preview.astype(np.float32))
        return Flagged(scored.search, self.rule, detection, score, scored.extent, (*scored.warnings, *doubts))


@dataclass(frozen=True)
class FlagPart(Step[Flagged]):
    """A quick look at the part of a huge scene that is in view."""

    scored: Scored
    rule: Rule
    box: Box = field(compare=False)

    label = _LABEL
    topic = TOPIC

    def run(self) -> Flagged:
        scored = self.scored
        assert isinstance(scored.detection, LazyDetection)
        part = within(scored.detection, self.rule, self.box)
        extent = Region.of_box(self.box)
        return Flagged(scored.search, self.rule, part, part.score, extent, scored.warnings, is_partial=True)


@dataclass(frozen=True)
class ApplyMarks(Step[Review]):
    """The step that applies the user's decisions and strokes, and measures the objects."""

    flagged: Flagged
    marks: Marks
    grid: GroundGrid

    topic = TOPIC
    can_be_cancelled = False  # It is quick, and decisions must not wait.

    def run(self) -> Review:
        flagged = self.flagged
        corner = flagged.extent.top, flagged.extent.left
        listing, pieces, painted, kept = reviewed(flagged.detection, self.marks, corner)
        measured = partial(measure_objects, georeference=self.grid.georeference, pixel_size=self.grid.pixel_size)
        listing = listing._replace(objects=measured(listing.objects))
        pieces = measured(pieces).set_axis(pieces.index + len(listing.objects))
        return Review(flagged, self.marks, self._mask_of(kept), listing, pieces, painted, kept)

    def _mask_of(self, kept: Detection) -> Levels:
        """Return the kept objects as labels to show. Dark ones have a label of their own, unless the scene is huge."""
        if isinstance(kept, LazyDetection):
            if self.marks.strokes:
                text = "What was painted in the mask counts only while the layers cover the ROI alone."
                monitor.warn(FalseAlarmWarning(text))
            return pyramids.of_mask(kept.survey.mask)
        dark_ids = kept.objects.id[kept.objects.peak_score < 0]
        dark = inventory_of(kept).pixels.only(dark_ids)
        height, width = kept.mask.shape
        return dark.painted(kept.mask.astype(np.uint8), np.s_[0:height, 0:width], DARK_LABEL)
