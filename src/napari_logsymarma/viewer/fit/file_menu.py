"""The File menu of the Fit ROI widget: all that leaves it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtWidgets import QApplication, QMenu, QPushButton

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
from ..layers.maps import georeference_of
from ..layers.planes import Plane
from ..qt.dock import Dock
from .analysis import Analysis
from .result_tabs import ranking
from .script import python_code

LAYERS = ("median", "residual", "score", "anomalies")


def _objects(analysis: Analysis) -> pd.DataFrame:
    """Those that were not rejected, in the whole image's pixels."""
    objects = analysis.anomalies.objects
    if objects is None:
        raise InputError("No anomalies were searched for, so there are none to save.")
    return objects[objects.status != REJECTED]


def _mask(analysis: Analysis) -> Any:
    """Over the whole image."""
    mask, extent, shape = pyramids.finest(analysis.anomalies.mask), analysis.extent, analysis.request.image.shape
    return mask if mask.shape == shape else Region(extent.top, extent.left, mask != 0).as_raster(shape)


def _settings(analysis: Analysis) -> dict[str, Any]:
    request, search, rule = analysis.request, analysis.anomalies.search, analysis.anomalies.rule
    settings = {
        "units": request.units,
        "ROI": None,
        "model": request.loaded_from if request.loaded else "automatic" if request.family is None else "chosen",
        "family": analysis.model.family,
        "order": str(analysis.model.order),
        "criterion": request.criterion,
        "outliers left out": analysis.fit.n_outliers if analysis.fit and request.robust else None,
        "link": analysis.model.link,
        "covariates": [covariate.label for covariate in request.covariates],
        "layers cover": "the ROI alone" if request.roi_only else "the whole image",
        "method": search.method,
        **{name: side or None for name, side in METHODS[search.method].asked(search.window).windows._asdict().items()},
        "zeros": search.zeros,
        "reference": search.reference_name or None,
        "search": search.area_name or None,
        **{name.replace("_", " "): value for name, value in asdict(rule).items()},
    }
    if analysis.roi is not None:
        settings["ROI"] = "within " + ",".join(f"{side.start}:{side.stop}" for side in analysis.roi.box)
    if analysis.anomalies.found is not None:
        settings["threshold"] = f"{analysis.anomalies.found.threshold:.2f}"
    return settings


def _save_model(analysis: Analysis, path: str, overwrite: bool) -> None:
    model = remembered(analysis.fit or analysis.model)
    search, rule = analysis.anomalies.search, analysis.anomalies.rule
    settings = {name: getattr(search, name) for name in ("method", "window", "zeros")}
    settings |= {
        name: getattr(rule, name)
        for name in ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area", "step_db")
    }
    labels = [covariate.label for covariate in analysis.request.covariates]
    save(
        replace(model, metadata=model.metadata | {"detection": settings, "covariates": labels}),
        path,
        overwrite=overwrite,
    )


def _save_layer(role: str, analysis: Analysis, georeference: Callable[[], Any], path: str, overwrite: bool) -> None:
    if role in ("score", "anomalies"):
        _objects(analysis)
    maps = (analysis.median, analysis.residual, analysis.anomalies.score, analysis.anomalies.mask)
    values, kept = pyramids.finest(maps[LAYERS.index(role)]), analysis.anomalies.kept
    if role == "anomalies" and kept is not None and METHODS[analysis.anomalies.search.method].compares_dates:
        values = kept.signed_mask
    write_raster(path, values, georeference(), offset=(analysis.extent.top, analysis.extent.left), overwrite=overwrite)


def _save_objects(
    as_polygons: bool, analysis: Analysis, georeference: Callable[[], Any], path: str, overwrite: bool
) -> None:
    objects = _objects(analysis)
    write_objects(path, objects, georeference(), mask=_mask(analysis) if as_polygons else None, overwrite=overwrite)


def _save_report(title: str, analysis: Analysis, georeference: Callable[[], Any], path: str, overwrite: bool) -> None:
    anomalies, fitted, settings, tables, findings = analysis.anomalies, analysis.fitted, _settings(analysis), {}, None
    if anomalies.found is not None:
        tables["Objects"] = _objects(analysis)
        findings = Findings(analysis.request.image, analysis.request.units, _mask(analysis), tables["Objects"])
    if fitted and fitted.selection:
        tables["Models tried"] = ranking(fitted.selection)
    rule = anomalies.rule
    notes = [f"Anomalies: method {anomalies.search.method}, side {rule.side}."]
    if anomalies.found is not None:
        notes.append(f"Background alone would give about {anomalies.found.expected_false_objects:.2g} objects.")
    if anomalies.change_sentence:
        notes.append(anomalies.change_sentence)
    if settings["reference"]:
        notes.append(f"Compared with the reference image {settings['reference']}.")
    corner = (analysis.extent.top, analysis.extent.left)
    write_report(
        path,
        overwrite,
        title=title,
        model=analysis.model,
        checks=fitted and fitted.checks,
        overlay=partial(overlay, analysis.request.image, analysis.roi, pyramids.finest(anomalies.mask), corner),
        notes=[*notes, *map(str, anomalies.warnings)],
        tables=tables,
        settings=settings,
        findings=findings,
    )


class FileMenu(QPushButton):
    def __init__(
        self, dock: Dock, result: Callable[[], tuple[Plane, Callable[[], Analysis]]], load_model: Callable[[], None]
    ) -> None:
        """`result` gives the plane that is shown and a way to its analysis, or raises an `InputError` if nothing is."""
        super().__init__("File")
        self._dock, self._result = dock, result
        self.setToolTip("Load or save a model, export layers, objects or a report, or copy the Python code.")
        self.entries: dict[str, Callable[[], None]] = {
            "Load model…": load_model,
            "Save model…": self._model,
            **{f"Export {role} as GeoTIFF…": partial(self._layer, role) for role in LAYERS},
            "Export objects as CSV…": partial(self._objects, "CSV", ".csv"),
            "Export objects as GeoJSON…": partial(self._objects, "GeoJSON", ".geojson"),
            "Export polygons as GeoJSON…": partial(self._objects, "GeoJSON", ".geojson", as_polygons=True),
            "Export polygons as GeoPackage…": partial(self._objects, "GeoPackage", ".gpkg", as_polygons=True),
            "Export HTML report…": self._report,
            "Copy Python code": self._copy_code,
        }
        self.setMenu(QMenu(self))
        for text in self.entries:
            self.menu().addAction(text).triggered.connect(lambda *_, text=text: self.choose(text))

    def choose(self, text: str) -> None:
        with self._dock.explaining():
            self.entries[text]()

    def export_objects(self) -> None:
        with self._dock.explaining():
            self._ask(
                ".objects.csv", "CSV", partial(_save_objects, False), ";;GeoJSON (*.geojson);;GeoPackage (*.gpkg)"
            )

    def _ask(self, ending: str, kind: str, write: Callable[..., None], more_kinds: str = "") -> None:
        plane, analysis = self._result()
        georeference = georeference_of(plane.layer, plane.pixels.shape)

        def work(path: str, overwrite: bool) -> None:
            write(analysis(), georeference, path, overwrite)

        self._dock.save_as(plane.layer.name + ending, f"{kind} (*{Path('x' + ending).suffix}){more_kinds}", work)

    def _model(self) -> None:
        self._ask(".model.json", "Model", lambda analysis, _, path, overwrite: _save_model(analysis, path, overwrite))

    def _layer(self, role: str) -> None:
        self._ask(f".{role}.tif", "GeoTIFF", partial(_save_layer, role))

    def _objects(self, kind: str, suffix: str, as_polygons: bool = False) -> None:
        write = partial(_save_objects, as_polygons)
        self._ask(f".{'polygons' if as_polygons else 'objects'}{suffix}", kind, write)

    def _report(self) -> None:
        self._ask(".html", "HTML", partial(_save_report, self._result()[0].name))

    def _copy_code(self) -> None:
        QApplication.clipboard().setText(python_code(self._dock.viewer, self._result()[1]()))
        self._dock.say("The code is on the clipboard. Where it names viewer, run it in napari's console.")
