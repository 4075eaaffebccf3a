"""Several named shapes, each fitted by itself in every band."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...model.inference.diagnostics import Diagnostics
from ...model.inference.estimates import estimates_table
from ...model.inference.features import RegionRow, feature_table
from ...raster import pixels
from ...raster.outlines import Outline, rasterise
from ...raster.region import Region
from ..session.display import Display
from ..session.inputs import SceneInView
from ..session.scenes import plane_at
from ..workspace.option_records import ChosenModelRecord, ModelOptionsRecord
from ..workspace.records import OutlineRecord, RefRecord, RequestRecord, ValueRecord
from ..workspace.steps import Plan, Results, Step
from ..workspace.work import WITH_SEARCH, ChosenModel, ModelOptions, Ref, Request
from .fits import FitRequest, Fitted, fit_band
from .kind import ResultKind, ResultLayer

TOPIC = "regions"


class NamedShape(NamedTuple):
    name: str
    outline: Outline


class RegionKey(NamedTuple):
    shape: int  # its place in the request
    band: Ref


@dataclass(frozen=True)
class Regions(Request):
    """The shapes, the bands and the options as they stood when “Fit each shape” was clicked."""

    shapes: tuple[NamedShape, ...]
    bands: tuple[Ref, ...]
    options: ModelOptions
    zeros: str
    chosen: tuple[tuple[RegionKey, ChosenModel], ...] = ()  # in a saved file, so that it reopens with the same models

    @property
    def keys(self) -> list[RegionKey]:
        return [RegionKey(index, band) for index in range(len(self.shapes)) for band in self.bands]

    def renamed(self, index: int, name: str) -> "Regions":
        """Return the request with one shape renamed. The name must be neither empty nor another shape's."""
        others = [shape.name for place, shape in enumerate(self.shapes) if place != index]
        if not name or name in others:
            raise InputError("Give each region a name of its own.")
        shapes = list(self.shapes)
        shapes[index] = shapes[index]._replace(name=name)
        return replace(self, shapes=tuple(shapes))


def options_for_regions(options: ModelOptions) -> ModelOptions:
    """Leave out an offset unless it was asked for, since rows with different offsets could not be compared."""
    offset = 0.0 if options.offset == WITH_SEARCH else options.offset
    return replace(options, offset=offset, loaded=None, loaded_from="", roi_only=False)


class NamedShapeRecord(ValueRecord):
    value_type = NamedShape

    name: str
    outline: OutlineRecord


class RegionKeyRecord(ValueRecord):
    value_type = RegionKey

    shape: int
    band: RefRecord


class RegionsRecord(RequestRecord):
    value_type = Regions
    name_in_file = "regions"

    shapes: tuple[NamedShapeRecord, ...]
    bands: tuple[RefRecord, ...]
    options: ModelOptionsRecord
    zeros: str
    chosen: tuple[tuple[RegionKeyRecord, ChosenModelRecord], ...]


@dataclass(frozen=True, eq=False)
class FittedRegion:
    region: Region | None
    fitted: Fitted | None
    failure: str = ""  # One shape's failure is only a note in its row.


@dataclass(frozen=True)
class FitRegion(Step[FittedRegion]):
    """The step that fits one shape in one band."""

    place: RegionKey
    request: FitRequest

    label = "Fitting each shape"
    topic = TOPIC

    @property
    def key(self) -> RegionKey:
        return self.place

    def run(self) -> FittedRegion:
        region = None
        try:
            region = rasterise(self.request.outlines, self.request.band.pixels.shape)
            return FittedRegion(region, fit_band(self.request).fitted)
        except InputError as error:
            return FittedRegion(region, None, str(error))


def _summary_row(row: RegionRow) -> dict[str, object]:
    """Return the cells of one row of the summary. A shape that failed has the reason as its note."""
    cells: dict[str, object] = {"region": row.name, "band": row.band}
    if row.region is not None:
        rows, columns = (f"{side.start}:{side.stop}" for side in row.region.box)
        cells |= {"rows, columns": f"{rows}, {columns}", "pixels": row.region.size}
    if row.checks is None:
        return cells | {"note": row.failure}
    fit = row.checks.fit
    statistics = fit.describe()
    level = pixels.convert(np.array(statistics["median"]), pixels.modelled_units(fit.model.units), "db")
    cells |= {"model": str(fit.model), "grade": row.checks.grade, "median dB": f"{level:.1f}"}
    return cells | {"looks": f"{statistics.enl:.2f}", "note": " ".join(map(str, fit.warnings))}


@dataclass(frozen=True, eq=False)
class RegionTables:
    """The rows that are ready, in the forms in which they are shown and exported."""

    keys: list[RegionKey]
    rows: list[RegionRow]

    @classmethod
    def of(cls, request: Regions, results: Results) -> "RegionTables":
        """Gather the rows whose results are of the request's present shapes and options."""
        keys, rows = [], []
        for key in request.keys:
            step = results.step(FitRegion, key)
            result = results.value(FitRegion, key)
            shape = request.shapes[key.shape]
            if step is None or result is None:
                continue
            if step.request.outlines == (shape.outline,) and step.request.options == request.options:
                checks = None if result.fitted is None else result.fitted.checks
                band = step.request.band
                keys.append(key)
                rows.append(RegionRow(shape.name, band.label or band.name, result.region, checks, result.failure))
        return cls(keys, rows)

    def summary(self) -> pd.DataFrame:
        columns = ["region", "band", "rows, columns", "pixels", "model", "grade", "median dB", "looks", "note"]
        return pd.DataFrame([_summary_row(row) for row in self.rows], columns=columns)

    def features(self) -> pd.DataFrame:
        return feature_table(self.rows)

    def checks(self, band: Ref | None = None) -> dict[tuple[str, str], Diagnostics]:
        """Return the diagnostics of the fitted rows, of one band or of all, by the names of region and band."""
        rows = (row for key, row in zip(self.keys, self.rows, strict=True) if band in (None, key.band))
        found = {(row.name, row.band): row.checks for row in rows if row.checks is not None}
        if not found:
            raise InputError("No shape could be fitted. The notes under Details > Regions say why.")
        return found

    def estimates(self) -> pd.DataFrame:
        return estimates_table({names: checks.fit for names, checks in self.checks().items()})


def with_regions_pinned(request: Regions, results: Results) -> Regions:
    """Return the request with the model that the automatic search gave each row, for saving."""
    chosen = dict(request.chosen)
    tables = RegionTables.of(request, results)
    for key, row in zip(tables.keys, tables.rows, strict=True):
        if row.checks is not None and row.checks.fit.selected:
            model = row.checks.fit.model
            chosen[key] = ChosenModel.of(model.family, model.order, model.offset)
    return replace(request, chosen=tuple(chosen.items()))


class RegionFits(ResultKind):
    """The kind of result that fits each of several shapes. It has tables, and no layers."""

    request_records = (RegionsRecord,)

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._requests: dict[RegionKey, FitRequest] = {}
        self._refusals: dict[RegionKey, str] = {}
        asked = view.work.request(Regions)
        if asked is None:
            return
        chosen = dict(asked.chosen)
        for key in asked.keys:
            plane = plane_at(view.session.viewer, key.band)
            if plane is None:
                continue
            outlines = (asked.shapes[key.shape].outline,)
            try:
                request = FitRequest.of(view.session, plane, outlines, asked.options, asked.zeros)
            except InputError as error:
                self._refusals[key] = str(error)
            else:
                self._requests[key] = replace(request, choice=chosen.get(key))

    def plan(self, plan: Plan) -> None:
        for key, request in self._requests.items():
            plan.need(FitRegion(key, request))
        for key, reason in self._refusals.items():
            plan.refuse(FitRegion, key, reason)

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        return iter(())
