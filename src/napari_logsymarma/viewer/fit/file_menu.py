"""The File menu of the Fit ROI widget: all that leaves it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtWidgets import QApplication, QMenu, QPushButton

from ...anomalies.null.remembered import remembered
from ...errors import InputError
from ...io.exports import with_map_coordinates, write_objects, write_raster
from ...io.report import write_report
from ...io.saving import save
from ...plots.overview import overlay
from ..layers import pyramids
from ..layers.maps import georeference_of
from ..layers.planes import Plane
from ..qt.dock import Dock
from .analysis import Analysis
from .result_tabs import ranking
from .script import python_code

LAYERS = ("median", "residual", "score", "anomalies")


def _objects(analysis: Analysis) -> pd.DataFrame:
    """In the whole image's pixels."""
    objects, extent = analysis.anomalies.objects, analysis.extent
    if analysis.anomalies.found is None:
        raise InputError("No anomalies were searched for, so there are none to save.")
    return objects.assign(row=objects.row + extent.top, column=objects.column + extent.left)


def _save_model(analysis: Analysis, path: str, overwrite: bool) -> None:
    model = remembered(analysis.fit or analysis.model)
    search, rule = analysis.anomalies.search, analysis.anomalies.rule
    settings = {name: getattr(search, name) for name in ("method", "window", "zeros")}
    settings |= {name: getattr(rule, name) for name in ("pfa", "side", "cleanup", "min_area", "max_area")}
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
    offset = (analysis.extent.top, analysis.extent.left)
    write_raster(path, pyramids.finest(maps[LAYERS.index(role)]), georeference(), offset=offset, overwrite=overwrite)


def _save_objects(analysis: Analysis, georeference: Callable[[], Any], path: str, overwrite: bool) -> None:
    write_objects(path, _objects(analysis), georeference(), overwrite=overwrite)


def _save_report(title: str, analysis: Analysis, georeference: Callable[[], Any], path: str, overwrite: bool) -> None:
    anomalies, fitted, tables = analysis.anomalies, analysis.fitted, {}
    if anomalies.found is not None:
        tables["Objects"] = with_map_coordinates(_objects(analysis), georeference())
    if fitted and fitted.selection:
        tables["Models tried"] = ranking(fitted.selection)
    rule = anomalies.rule
    notes = [f"Anomalies: method {anomalies.search.method}, side {rule.side}, false-alarm rate {rule.pfa:g}."]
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
    )


class FileMenu(QPushButton):
    def __init__(
        self, dock: Dock, result: Callable[[], tuple[Plane, Analysis]], load_model: Callable[[], None]
    ) -> None:
        """`result` gives what is shown, or raises an `InputError` if nothing is."""
        super().__init__("File")
        self._dock, self._result = dock, result
        self.setToolTip("Load or save a model, export layers, objects or a report, or copy the Python code.")
        self.entries: dict[str, Callable[[], None]] = {
            "Load model…": load_model,
            "Save model…": self._model,
            **{f"Export {role} as GeoTIFF…": partial(self._layer, role) for role in LAYERS},
            "Export objects as CSV…": partial(self._objects, "CSV", ".csv"),
            "Export objects as GeoJSON…": partial(self._objects, "GeoJSON", ".geojson"),
            "Export HTML report…": self._report,
            "Copy Python code": self._copy_code,
        }
        self.setMenu(QMenu(self))
        for text in self.entries:
            self.menu().addAction(text).triggered.connect(lambda *_, text=text: self.choose(text))

    def choose(self, text: str) -> None:
        with self._dock.explaining():
            self.entries[text]()

    def _ask(self, ending: str, kind: str, write: Callable[..., None]) -> None:
        plane, analysis = self._result()
        work = partial(write, analysis, georeference_of(plane.layer, plane.pixels.shape))
        stem = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in plane.layer.name)
        self._dock.save_as(stem + ending, f"{kind} (*{Path('x' + ending).suffix})", work)

    def _model(self) -> None:
        self._ask(".model.json", "Model", lambda analysis, _, path, overwrite: _save_model(analysis, path, overwrite))

    def _layer(self, role: str) -> None:
        self._ask(f".{role}.tif", "GeoTIFF", partial(_save_layer, role))

    def _objects(self, kind: str, suffix: str) -> None:
        self._ask(f".objects{suffix}", kind, _save_objects)

    def _report(self) -> None:
        self._ask(".html", "HTML", partial(_save_report, self._result()[0].name))

    def _copy_code(self) -> None:
        QApplication.clipboard().setText(python_code(self._dock.viewer, self._result()[1]))
        self._dock.say("The code is on the clipboard. Where it names viewer, run it in napari's console.")
