"""The File menu of the Fit ROI widget: loading, saving and exporting."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from ...anomalies.rule import Rule
from ...errors import InputError
from ...model.model import Model
from ..layers.maps import georeference_of
from ..qt.workspace_dock import DockMenu, WorkspaceDock
from ..results.analysis import NO_RESULT, RoiAnalysis, analysis_completer, analysis_in_view
from . import exports
from .script import python_code

LAYERS = ("median", "residual", "score", "anomalies")


class FitMenu(DockMenu):
    def __init__(self, dock: WorkspaceDock) -> None:
        entries: dict[str, Callable[[], None]] = {
            "Load model…": partial(dock.load_file, self._use_loaded),
            "Save model…": partial(self._ask, ".model.json", "Model", exports.save_model),
            **{
                f"Export {role} as GeoTIFF…": partial(
                    self._ask, f".{role}.tif", "GeoTIFF", partial(exports.save_layer, role)
                )
                for role in LAYERS
            },
            "Export objects as CSV…": partial(self._objects, ".objects.csv", "CSV"),
            "Export objects as GeoJSON…": partial(self._objects, ".objects.geojson", "GeoJSON"),
            "Export polygons as GeoJSON…": partial(self._objects, ".polygons.geojson", "GeoJSON"),
            "Export polygons as GeoPackage…": partial(self._objects, ".polygons.gpkg", "GeoPackage"),
            "Export HTML report…": self._report,
            "Copy Python code": self._copy_code,
        }
        tip = "Save or open the workspace or a model, export layers, objects or a report, or copy the Python code."
        super().__init__(dock, tip, entries)
        self.menu().addSeparator()
        self.with_rejected = self.menu().addAction("Include rejected objects in exports")
        self.with_rejected.setCheckable(True)

    def export_objects(self) -> None:
        with self.dock.explaining():
            self._objects(".objects.csv", "CSV", ";;GeoJSON (*.geojson);;GeoPackage (*.gpkg)")

    def _analysis(self) -> RoiAnalysis:
        if (analysis := analysis_in_view(self.dock.updater)) is None:
            raise InputError(NO_RESULT)
        return analysis

    def _ask(self, ending: str, kind: str, write: Callable[..., None], more_kinds: str = "") -> None:
        plane, completed = self.dock.session.plane_if_any(), analysis_completer(self.dock.updater)
        assert plane is not None
        place = georeference_of(plane.layer, plane.pixels.shape)

        def work(path: str, overwrite: bool) -> None:
            write(completed(), place, path, overwrite)

        self.dock.save_as(plane.layer.name + ending, f"{kind} (*{Path('x' + ending).suffix}){more_kinds}", work)

    def _objects(self, ending: str, kind: str, more_kinds: str = "") -> None:
        write = partial(exports.save_objects, "polygons" in ending, self.with_rejected.isChecked())
        self._ask(ending, kind, write, more_kinds)

    def _report(self) -> None:
        self._ask(".html", "HTML", partial(exports.save_report, self.with_rejected.isChecked()))

    def _copy_code(self) -> None:
        QApplication.clipboard().setText(python_code(self.dock.viewer, self._analysis()))
        self.dock.say("The code is on the clipboard. If it refers to “viewer”, run it in napari's console.")

    def _use_loaded(self, path: str, model: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(f"“{Path(path).name}” is not the model of one band. Load it in the widget that saved it.")
        work, saved = self.dock.session.work, model.metadata.get("detection")
        search, rule = work.search, work.rule
        if isinstance(saved, dict):  # an invalid saved setting is ignored
            for name in exports.SAVED_SEARCH:
                with suppress(KeyError, InputError):
                    search = replace(search, **{name: saved[name]})
            with suppress(TypeError, InputError):
                rule = Rule(**{name: saved[name] for name in exports.SAVED_RULE if name in saved})
        options = replace(work.options, family=None, zeta=(), loaded=model, loaded_from=path)
        self.dock.session.act("Load a model", options=options, search=search, rule=rule)
        text = f"Loaded {model}. Click Fit to apply it to this image."
        if model.n_covariates:
            text += f" It needs its covariates: {model.metadata.get('covariates', model.n_covariates)}."
        self.dock.say(text)
        self.dock.mute()
