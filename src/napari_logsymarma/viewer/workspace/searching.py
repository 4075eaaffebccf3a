"""From a scene's bands to its reviewed objects, one step at a time. It runs in a worker."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...anomalies.detection import detect
from ...anomalies.methods import METHODS
from ...anomalies.results import Detection, LazyDetection, with_rule, within
from ...anomalies.review import Marks, Strokes, reviewed
from ...anomalies.rule import Rule
from ...anomalies.search_area import Cells, cells_like
from ...anomalies.shapes.sizes import measure_objects
from ...errors import FalseAlarmWarning, InputError, LogsymarmaWarning, RateWarning
from ...model.inference.results import solution_of
from ...raster import tiling
from ...raster.georeference import Georeference
from ...raster.outlines import Outline, Outlined, rasterise
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.views import Mapped
from ..layers import pyramids
from .fitting import BandModel, Input


class OwnArea(NamedTuple):
    """The ground like the ROI or of a class, with what was painted and erased."""

    computed: Cells
    strokes: Strokes

    @property
    def cells(self) -> Cells:
        return replace(self.computed, cells=self.strokes.applied(self.computed.cells))


@dataclass(frozen=True)
class Search:
    """What shapes the anomaly score, apart from the ROI."""

    method: str
    window: int
    zeros: str
    bands: tuple[Input, ...]
    references: tuple[Input, ...] = ()
    area: Input | tuple[Outline, ...] | OwnArea | None = None
    area_name: str = field(default="", compare=False)
    problem: str = ""  # why it cannot be done


class Placing(NamedTuple):
    """What gives objects their metres and their place on the map."""

    georeference: Georeference | None = None
    pixel_size: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True, eq=False)
class Found:
    """Where the search failed, `detection` is None. The score is an array, or a list of levels for a huge scene."""

    search: Search
    detection: Detection | None
    extent: Region
    warnings: tuple[LogsymarmaWarning, ...]
    rule: Rule | None = None  # None until it has a threshold
    score: Any = None
    is_partial: bool = False  # whether it covers only the part of a huge scene that was in view


@dataclass(frozen=True, eq=False)
class Review:
    found: Found
    marks: Marks
    mask: Any  # 1 on the kept objects, and 2 where a change is darker
    objects: pd.DataFrame | None = None  # in the whole image's pixels, rejected ones included
    painted: Detection | None = None
    kept: Detection | None = None


def by_name(inputs: tuple[Input, ...], like: tuple[Input, ...]) -> dict[str, Any]:
    """In the units of the first, under the names that the columns of the objects get."""
    labels = [each.label for each in like[: len(inputs)]]
    names = labels if all(labels) and len(set(labels)) == len(labels) else map(str, range(len(labels)))
    return {name: each.in_units(inputs[0].units) for name, each in zip(names, inputs, strict=True)}


def area_like(bands: tuple[Input, ...], outlines: Outlined, zeros: str) -> Cells:
    roi = rasterise(outlines, bands[0].pixels.shape)
    return paintable(cells_like(by_name(bands, bands), roi, bands[0].units, zeros=zeros))


def paintable(area: Cells) -> Cells:
    """Pixel for pixel, unless the scene is too large to paint at that size."""
    return area if area.shape[0] * area.shape[1] > tiling.LARGE else Cells(area[:, :], 1, area.shape)


def _is_positive(values: np.ndarray) -> np.ndarray:
    return (values > 0).astype(float)


def _mask_of(area: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(area, OwnArea):
        return area.cells
    if isinstance(area, Input):
        return Mapped(area.pixels, _is_positive)
    return area and rasterise(area, shape, any_size=True).as_raster(shape)


def _detect(search: Search, lead: BandModel) -> Detection:
    if search.problem:
        raise InputError(search.problem)
    ground = lead.roi if lead.fit is None else solution_of(lead.fit).sample.region  # without any outliers
    bands, references = (
        {name: lead.covered(x, date is search.bands) for name, x in by_name(date, search.bands).items()}
        for date in (search.bands, search.references)
    )
    return detect(
        bands,
        lead.model if ground is None else ground.moved(-lead.extent.top, -lead.extent.left),
        search.method,
        window=search.window,
        reference=references or None,
        units=search.bands[0].units,
        mask=lead.covered(_mask_of(search.area, search.bands[0].pixels.shape)),
        covariates=[lead.covered(layer) for layer in lead.request.covariates],
        zeros=search.zeros,
        reference_units=search.references[0].units if references else None,
        **({} if ground is None else METHODS[search.method].arguments_from(lead.model)),
    )


def scored(search: Search, lead: BandModel) -> Found:
    """A search that fails says why, and leaves the fit standing."""
    try:
        with monitor.collect_warnings() as warnings:
            detection = _detect(search, lead)
    except InputError as error:
        return Found(search, None, lead.extent, (FalseAlarmWarning(f"No anomalies were searched for. {error}"),))
    lasting = tuple(each for each in warnings if not isinstance(each, RateWarning))  # whatever the threshold
    return Found(search, detection, lead.extent, lasting)


def thresholded(found: Found, rule: Rule) -> Found:
    if found.detection is None:
        return replace(found, rule=rule)
    with monitor.collect_warnings() as doubts:
        detection = with_rule(found.detection, rule)
        len(detection.objects)  # The work is done on first use, which should be here.
    score: Any = detection.score
    if isinstance(detection, LazyDetection):
        score = pyramids.of_values(score, detection.survey.score_preview.astype(np.float32))
    return replace(found, detection=detection, warnings=(*found.warnings, *doubts), rule=rule, score=score)


def thresholded_within(found: Found, rule: Rule, box: Box) -> Found:
    assert isinstance(found.detection, LazyDetection)
    part = within(found.detection, rule, box)
    extent = Region.whole(part.score.shape).moved(box[0].start, box[1].start)
    return replace(found, detection=part, extent=extent, rule=rule, score=part.score, is_partial=True)


def review(found: Found, marks: Marks, placing: Placing) -> Review:
    if found.detection is None:
        return Review(found, marks, None)
    objects, painted, kept = reviewed(found.detection, marks, (found.extent.top, found.extent.left))
    if isinstance(kept, LazyDetection):
        mask: Any = pyramids.of_mask(kept.survey.mask)
        if marks.strokes:
            monitor.warn(
                FalseAlarmWarning("What was painted in the mask counts only while the layers cover the ROI alone.")
            )
    else:
        is_signed = METHODS[found.search.method].compares_dates
        mask = (kept.signed_mask % 3 if is_signed else kept.mask).astype(np.uint8)
    objects = measure_objects(objects, placing.georeference, pixel_size=placing.pixel_size)
    return Review(found, marks, mask, objects, painted, kept)
