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
from ...anomalies.shapes.sizes import measure_objects
from ...errors import InputError
from ...io.exports import write_objects, write_raster
from ...io.report import Findings, write_report
from ...io.saving import save
from ...plots.map_axes import MapFrame
from ...plots.maps import Overlay
from ...plots.results.detection import SceneMaps, overlay_names
from ...plots.sheets import Sheet
from ...plots.shrinking import Placed
from ...raster.region import Region
from ..layers import pyramids
from ..layers.maps import georeference_of, map_of
from ..layers.planes import Plane
from ..results import out_of_date
from ..results.analysis import RoiAnalysis, SearchOutcome, analysis_completer, analysis_in_view
from ..results.fits import MAP_KINDS, TOPIC, ranking
from ..results.maps import Maps
from ..results.search import Review, mask_of
from ..results.search_request import earlier_date_of
from ..results.updater import Updater
from ..session.sizes import SizeUnits
from .export import Export, ExportChoice, Writer, possible
from .frames import frame_of

Place = Callable[[], Any]  # gives the georeferencing, and warns if it was lost

SAVED_SEARCH = ("method", "window", "zeros")
SAVED_RULE = ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area", "step_db")


def anomalies_in(analysis: RoiAnalysis) -> SearchOutcome:
    """Return the outcome of the search, or raise `InputError` if it did not cover the image."""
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
    review = _review(analysis)
    shape = analysis.request.band.pixels.shape
    mask = review.painted.mask if with_rejected else pyramids.finest(review.mask)
    extent = review.flagged.extent
    if mask.shape == shape:
        return mask
    return Region(extent.top, extent.left, mask != 0).as_raster(shape)


def _settings(analysis: RoiAnalysis) -> dict[str, Any]:
    """Return the settings of the fit and the search, as the report lists them."""
    request = analysis.request
    options = analysis.request.options
    anomalies = anomalies_in(analysis)
    search, roi = anomalies.search, analysis.band.roi
    roi_box = None
    if roi is not None:
        roi_box = "within " + ",".join(f"{side.start}:{side.stop}" for side in roi.box)
    if options.loaded:
        origin = options.loaded_from
    elif options.family is None:
        origin = "automatic"
    else:
        origin = "chosen"
    windows = METHODS[search.method].asked(search.window).windows
    return {
        "units": request.band.units,
        "ROI": roi_box,
        "model": origin,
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
        **{name: side or None for name, side in windows._asdict().items()},
        "zeros": search.zeros,
        "reference": "; ".join(band.name for band in search.references) or None,
        "search": search.area_name or None,
        **{name.replace("_", " "): value for name, value in asdict(anomalies.rule).items()},
        "threshold": None if anomalies.found is None else f"{anomalies.found.threshold:.2f}",
    }


def save_model(analysis: RoiAnalysis, _: Place, path: str, overwrite: bool) -> None:
    """Save the model, with the names of its covariates and the settings of the search."""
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
    """Write one of the model's maps, the score or the anomaly mask as a raster."""
    values: Any
    if role in MAP_KINDS:
        values = analysis.band.tiled(role)
        extent = analysis.band.extent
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


def _scene_maps(analysis: RoiAnalysis, frame: MapFrame, image: Any, with_rejected: bool = False) -> SceneMaps:
    """Gather what the maps of a search are drawn from. `image` is the band, or its pyramid."""
    band = analysis.request.band
    anomalies = anomalies_in(analysis)
    maps = SceneMaps(frame, image, band.units, analysis.band.roi, mask_of(anomalies.search.area, band.pixels.shape))
    review = anomalies.review
    if review is None:
        return maps
    mask = review.painted.signed_mask if with_rejected else review.mask
    if anomalies.is_change and not with_rejected and isinstance(mask, list):  # A huge scene's layer has one colour.
        mask = review.kept.signed_mask
    placed = Placed(mask, (review.flagged.extent.top, review.flagged.extent.left))
    objects = _objects(analysis, with_rejected)
    return replace(maps, overlay=Overlay(placed, overlay_names(anomalies.search.method), objects))


def _map_sheet(role: str, analysis: RoiAnalysis, maps: SceneMaps, shown: Maps | None) -> Sheet:
    """Lay out the map of that role. `shown` are the window's maps, whose pyramids save a pass over a huge scene."""
    if role == "anomalies":
        return Sheet.of(maps.anomalies())
    if role == "score":
        flagged = _review(analysis).flagged
        return Sheet.of(maps.score(Placed(flagged.score, (flagged.extent.top, flagged.extent.left))))
    extent = analysis.band.extent
    values: Any = analysis.band.tiled(role)
    is_shown = shown is not None and shown.band.model is analysis.model and shown.extent.box == extent.box
    if shown is not None and is_shown and role in ("median", "residual"):
        values = shown.of(role)
    placed = Placed(values, (extent.top, extent.left))
    if role in ("median", "mean"):
        return Sheet.of(maps.level(placed, f"Fitted {role}"))
    return Sheet.of(maps.residual(placed, analysis.model, MAP_KINDS[role]))


def _map_drawer(updater: Updater, role: str, shown: Maps | None, choice: ExportChoice) -> Callable[[], Sheet]:
    """Return a function that finishes the analysis, and lays out the map of that role."""
    plane = updater.session.plane()
    completed = analysis_completer(updater)
    frame = frame_of(updater.session, plane, choice)
    image = plane.pyramid

    def draw() -> Sheet:
        analysis = completed()
        return _map_sheet(role, analysis, _scene_maps(analysis, frame, image, choice.with_rejected), shown)

    return draw


def _image_drawer(updater: Updater, plane: Plane, choice: ExportChoice) -> Callable[[], Sheet]:
    session = updater.session
    maps = SceneMaps(frame_of(session, plane, choice), plane.pyramid, session.layer_units.of(plane.layer))
    return lambda: Sheet.of(maps.anomalies())


def _table_maker(updater: Updater, of_pieces: bool, choice: ExportChoice) -> Callable[[], pd.DataFrame]:
    completed = analysis_completer(updater)
    place = map_of(updater.session.image)
    if of_pieces:
        return lambda: measure_objects(_review(completed()).pieces.drop(columns="status"), place)
    return lambda: measure_objects(_objects(completed(), choice.with_rejected), place)


def save_report(
    units: SizeUnits, frame: MapFrame, with_rejected: bool, analysis: RoiAnalysis, _: Place, path: str, overwrite: bool
) -> None:
    """Write the HTML report of a fit and its search."""
    anomalies = anomalies_in(analysis)
    fitted = analysis.band.fitted
    band = analysis.request.band
    settings = _settings(analysis)
    tables = {}
    findings = None
    review = anomalies.review
    notes = [f"Anomalies: method {anomalies.search.method}, side {anomalies.rule.side}."]
    if anomalies.found is not None:
        tables["Objects"] = _objects(analysis, with_rejected)
        findings = Findings(band.pixels, band.units, _mask(analysis, with_rejected), tables["Objects"])
        notes.append(f"Background alone would give about {anomalies.found.expected_false_objects:.2g} false objects.")
    if fitted and fitted.selection:
        tables["Models tried"] = ranking(fitted.selection)
    if review is not None:
        notes += filter(None, [anomalies.change_sentence(review.objects, units)])
    if settings["reference"]:
        notes.append(f"Compared with the reference image {settings['reference']}.")
    write_report(
        path,
        overwrite,
        title=band.name,
        model=analysis.model,
        checks=None if fitted is None else fitted.checks,
        maps=_scene_maps(analysis, frame, band.pixels, with_rejected),
        covariates=analysis.request.covariates,
        notes=notes,
        warnings=[*anomalies.warnings, *analysis.fit_warnings],
        tables=tables,
        settings=settings,
        findings=findings,
    )


def _writer(updater: Updater, write: Callable[..., None], has_rejected: bool, choice: ExportChoice) -> Writer:
    """Return a writer that finishes the analysis, and then passes it to `write`."""
    plane = updater.session.plane()
    completed = analysis_completer(updater)
    place = georeference_of(plane.layer, plane.pixels.shape)
    if has_rejected:
        write = partial(write, choice.with_rejected)
    return lambda path, overwrite: write(completed(), place, path, overwrite)


def _of_analysis(updater: Updater, plane: Plane, analysis: RoiAnalysis) -> Iterator[Export]:
    """Yield the exports of an analysis: its objects, its rasters, the report and the model."""
    place = map_of(plane.layer)
    notice = out_of_date.of_fit(updater.session)

    def export(title: str, ending: str, suffixes: tuple[str, ...], write: Any, has_rejected: bool = False) -> Export:
        prepare = partial(_writer, updater, write, has_rejected)
        formats = possible(suffixes, place)
        return Export(
            title, TOPIC, plane.layer.name + ending, formats, prepare, has_rejected=has_rejected, notice=notice
        )

    table_formats = (".csv", ".geojson", ".gpkg")
    objects = export("Objects", ".objects", table_formats, partial(save_objects, False), has_rejected=True)
    yield objects._replace(table=partial(_table_maker, updater, False))
    yield export("Polygons", ".polygons", (".geojson", ".gpkg"), partial(save_objects, True), has_rejected=True)
    review = None if analysis.anomalies is None else analysis.anomalies.review
    if review is not None and len(review.pieces):
        pieces = export("Pieces", ".pieces", table_formats, save_pieces)
        yield pieces._replace(table=partial(_table_maker, updater, True))
    for role in ("anomalies", "median", "mean", "residual", "quantile residual", "score"):
        raster = export(role.capitalize(), f".{role}", (".tif",), partial(save_layer, role))
        yield raster._replace(figure=partial(_map_drawer, updater, role, analysis.maps), is_map=True)
    frame = frame_of(updater.session, plane, ExportChoice(".html"))
    yield export("Report", "", (".html",), partial(save_report, SizeUnits.of(plane), frame), has_rejected=True)
    yield export("Model", ".model", (".json",), save_model)


def exports(updater: Updater) -> Iterator[Export]:
    plane = updater.session.plane_if_any()
    analysis = analysis_in_view(updater)
    if plane is None or analysis is None:
        return
    yield from _of_analysis(updater, plane, analysis)
    for title, each in (("Image", plane), ("Earlier date", earlier_date_of(updater.session, plane))):
        if each is not None:
            yield Export(title, TOPIC, each.layer.name, figure=partial(_image_drawer, updater, each), is_map=True)
