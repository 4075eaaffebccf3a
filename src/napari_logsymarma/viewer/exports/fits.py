"""Exporting a fit, its maps and its objects."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...anomalies.methods import METHODS
from ...anomalies.remembered import remembered
from ...anomalies.review import REJECTED
from ...errors import InputError
from ...io.exports import write_objects, write_raster
from ...io.report import Findings, write_report
from ...io.saving import save
from ...plots.overview import overlay
from ...raster.region import Region
from ..layers import pyramids
from ..layers.maps import georeference_of, map_of
from ..results import out_of_date
from ..results.analysis import RoiAnalysis, SearchOutcome, analysis_completer, analysis_in_view
from ..results.fits import MAP_KINDS, TOPIC, ranking
from ..results.search import Review
from ..results.updater import Updater
from ..session.sizes import SizeUnits
from .export import Export, Writer, possible

Place = Callable[[], Any]  # gives the georeferencing, and warns if it was lost

SAVED_SEARCH = ("method", "window", "zeros")
SAVED_RULE = ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area", "step_db")


def anomalies_in(analysis: RoiAnalysis) -> SearchOutcome:
    if analysis.anomalies is None or analysis.anomalies.is_partial:
        raise InputError("The search was stopped before it covered the image. Click Fit to finish it.")
    return analysis.anomalies


def _review(analysis: RoiAnalysis) -> Review:
    review = anomalies_in(analysis).review
    if review is None:
        raise InputError("No anomalies were searched for, so there are none to save.")
    return review


def _objects(analysis: RoiAnalysis, with_rejected: bool = False) -> pd.DataFrame:
    objects = _review(analysis).objects
    return objects if with_rejected else objects[objects.status != REJECTED]


def _mask(analysis: RoiAnalysis, with_rejected: bool = False) -> Any:
    """Return the anomaly mask, at the size of the whole image."""
    review, shape = _review(analysis), analysis.request.band.pixels.shape
    mask = review.painted.mask if with_rejected else pyramids.finest(review.mask)
    extent = review.flagged.extent
    return mask if mask.shape == shape else Region(extent.top, extent.left, mask != 0).as_raster(shape)


def _settings(analysis: RoiAnalysis) -> dict[str, Any]:
    request, options, anomalies = analysis.request, analysis.request.options, anomalies_in(analysis)
    search, roi = anomalies.search, analysis.band.roi
    return {
        "units": request.band.units,
        "ROI": roi and "within " + ",".join(f"{side.start}:{side.stop}" for side in roi.box),
        "model": options.loaded_from if options.loaded else "automatic" if options.family is None else "chosen",
        "family": analysis.model.family,
        "order": str(analysis.model.order),
        "offset": analysis.model.offset or None,
        "criterion": options.criterion,
        "outliers left out": analysis.fit.n_outliers if analysis.fit and options.robust else None,
        "link": analysis.model.link,
        "covariates": [covariate.label for covariate in request.covariates],
        "layers cover": "the ROI alone" if options.roi_only else "the whole image",
        "method": search.method,
        "bands searched": "; ".join(band.name for band in search.bands),
        **{name: side or None for name, side in METHODS[search.method].asked(search.window).windows._asdict().items()},
        "zeros": search.zeros,
        "reference": "; ".join(band.name for band in search.references) or None,
        "search": search.area_name or None,
        **{name.replace("_", " "): value for name, value in asdict(anomalies.rule).items()},
        "threshold": anomalies.found and f"{anomalies.found.threshold:.2f}",
    }


def save_model(analysis: RoiAnalysis, _: Place, path: str, overwrite: bool) -> None:
    model = remembered(analysis.fit or analysis.model)
    metadata: dict[str, Any] = model.metadata | {
        "covariates": [covariate.label for covariate in analysis.request.covariates]
    }
    if (anomalies := analysis.anomalies) is not None:
        metadata["detection"] = {name: getattr(anomalies.search, name) for name in SAVED_SEARCH}
        metadata["detection"] |= {name: getattr(anomalies.rule, name) for name in SAVED_RULE}
        if not METHODS[anomalies.search.method].tests_brightness:
            del metadata["detection"]["window"]
    save(replace(model, metadata=metadata), path, overwrite=overwrite)


def save_layer(role: str, analysis: RoiAnalysis, place: Place, path: str, overwrite: bool) -> None:
    values: Any
    if role in MAP_KINDS:
        values, extent = analysis.band.tiled(role), analysis.band.extent
    else:
        review = _review(analysis)
        extent = review.flagged.extent
        values = pyramids.finest(review.flagged.score if role == "score" else review.mask)
        if role == "anomalies" and anomalies_in(analysis).is_change:
            values = review.kept.signed_mask
        elif role == "anomalies" and isinstance(values, np.ndarray):
            values = review.kept.mask.astype(np.uint8)  # without the layer's own value for dark objects
    write_raster(path, values, place(), offset=(extent.top, extent.left), overwrite=overwrite)


def save_objects(
    as_polygons: bool, with_rejected: bool, analysis: RoiAnalysis, place: Place, path: str, overwrite: bool
) -> None:
    objects = _objects(analysis, with_rejected)
    mask = _mask(analysis, with_rejected) if as_polygons else None
    write_objects(path, objects, place(), mask=mask, overwrite=overwrite)


def save_pieces(analysis: RoiAnalysis, place: Place, path: str, overwrite: bool) -> None:
    write_objects(path, _review(analysis).pieces.drop(columns="status"), place(), overwrite=overwrite)


def save_report(
    units: SizeUnits, with_rejected: bool, analysis: RoiAnalysis, _: Place, path: str, overwrite: bool
) -> None:
    anomalies, fitted, band = anomalies_in(analysis), analysis.band.fitted, analysis.request.band
    settings, tables, findings, mask = _settings(analysis), {}, None, None
    review, extent = anomalies.review, analysis.band.extent
    notes = [f"Anomalies: method {anomalies.search.method}, side {anomalies.rule.side}."]
    if anomalies.found is not None:
        tables["Objects"] = _objects(analysis, with_rejected)
        findings = Findings(band.pixels, band.units, _mask(analysis, with_rejected), tables["Objects"])
        notes.append(f"Background alone would give about {anomalies.found.expected_false_objects:.2g} false objects.")
    if fitted and fitted.selection:
        tables["Models tried"] = ranking(fitted.selection)
    if review is not None:
        notes += filter(None, [anomalies.change_sentence(review.objects, units)])
        mask, extent = pyramids.finest(review.mask), review.flagged.extent
    if settings["reference"]:
        notes.append(f"Compared with the reference image {settings['reference']}.")
    write_report(
        path,
        overwrite,
        title=band.name,
        model=analysis.model,
        checks=fitted and fitted.checks,
        overlay=partial(overlay, band.pixels, analysis.band.roi, mask, (extent.top, extent.left)),
        notes=[*notes, *map(str, anomalies.warnings)],
        tables=tables,
        settings=settings,
        findings=findings,
    )


def _writer(updater: Updater, write: Callable[..., None], has_rejected: bool, with_rejected: bool) -> Writer:
    plane, completed = updater.session.plane(), analysis_completer(updater)
    place = georeference_of(plane.layer, plane.pixels.shape)
    if has_rejected:
        write = partial(write, with_rejected)
    return lambda path, overwrite: write(completed(), place, path, overwrite)


def exports(updater: Updater) -> Iterator[Export]:
    analysis = analysis_in_view(updater)
    if analysis is None:
        return
    name, notice = updater.session.plane().layer.name, out_of_date.of_fit(updater.session)
    place = map_of(updater.session.image)

    def export(title: str, ending: str, suffixes: tuple[str, ...], write: Any, has_rejected: bool = False) -> Export:
        prepare = partial(_writer, updater, write, has_rejected)
        return Export(title, TOPIC, name + ending, possible(suffixes, place), prepare, has_rejected, notice)

    yield export("Objects", ".objects", (".csv", ".geojson", ".gpkg"), partial(save_objects, False), True)
    yield export("Polygons", ".polygons", (".geojson", ".gpkg"), partial(save_objects, True), True)
    if (
        analysis.anomalies is not None
        and analysis.anomalies.review is not None
        and len(analysis.anomalies.review.pieces)
    ):
        yield export("Pieces", ".pieces", (".csv", ".geojson", ".gpkg"), save_pieces)
    for role in ("anomalies", "median", "mean", "residual", "score"):
        yield export(role.capitalize(), f".{role}", (".tif",), partial(save_layer, role))
    yield export("Report", "", (".html",), partial(save_report, SizeUnits.of(updater.session.plane())), True)
    yield export("Model", ".model", (".json",), save_model)
