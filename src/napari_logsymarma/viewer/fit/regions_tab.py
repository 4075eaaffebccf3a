"""Several shapes fitted one by one, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from napari.layers import Labels
from qtpy.QtWidgets import QWidget

from ... import monitor
from ...errors import InputError
from ...io.files import write_csv
from ...model.inference.features import feature_table
from ...raster.outlines import Outline, rasterise
from ..dock.base import Dock
from ..exports.export import Export
from ..layers import roi
from ..layers.planes import Plane
from ..qt.controls import Text, button, column, row
from ..qt.table import FrameTable
from ..results.fits import TOPIC, FitRequest, fit_roi
from ..workspace.work import WITH_SEARCH


def fit_each(request: FitRequest, outlines: Mapping[str, Outline]) -> pd.DataFrame:
    shape = request.band.pixels.shape
    with monitor.stage(0.0, 1.0, "Fitting each shape"):
        return feature_table(outlines, lambda outline: fit_roi(request, rasterise([outline], shape))[0])


class RegionsTab(QWidget):
    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._made_from: tuple[FitRequest, dict[str, Any]] | None = None
        self.features, self.notice = pd.DataFrame(), Text()
        self.table = FrameTable("One row of estimates and statistics per shape.")
        tip = "Fit each selected shape by itself, or every shape if fewer than two are selected."
        self.fit_button = button("Fit each shape", tip, self._fit)
        head = row(self.fit_button, self.notice)
        head.layout().setStretch(1, 1)
        column(self, head, self.table).setStretch(1, 1)
        self.refresh()

    def _request(self) -> FitRequest:
        session = self._dock.session
        options = session.work.options
        if options.offset == WITH_SEARCH:  # Rows with different offsets could not be compared.
            options = replace(options, offset=0.0)
        return FitRequest.of(session, session.plane(), (), options, session.work.search.zeros)

    def refresh(self) -> None:
        """Clear the table if the image has changed. Mark it as out of date if a shape or an option has changed."""
        is_current, session = False, self._dock.session
        if self._made_from is not None:
            (request, outlines), plane = self._made_from, session.plane_if_any()
            if plane is None or (plane.pixels, session.scenes.version(plane.layer)) != (
                request.band.pixels,
                request.band.version,
            ):
                self._made_from, self.features = None, pd.DataFrame()
                self.table.setRowCount(0)
            else:
                try:
                    now = roi.outlines_on(plane, session.roi, list(range(getattr(session.roi, "nshapes", 0))))
                    is_current = self._request() == request and set(outlines.values()) <= set(now)
                except (InputError, AttributeError):  # the shapes or a covariate are gone
                    pass
        is_stale = self._made_from is not None and not is_current
        self.notice.setText("⚠ Out of date: a shape or an option has changed. Fit each shape again." * is_stale)
        self.table.setEnabled(not is_stale)

    def _named_outlines(self, plane: Plane) -> dict[str, Outline]:
        layer = self._dock.session.roi
        if isinstance(layer, Labels):
            raise InputError("Fitting each shape needs a Shapes layer as the ROI.")
        names = roi.separate_shapes(self._dock.viewer, layer)
        return dict(zip(names.values(), roi.outlines_on(plane, layer, list(names)), strict=True))

    def _fit(self) -> None:
        with self._dock.explaining():
            plane = self._dock.session.plane()
            made_from = self._request(), self._named_outlines(plane)
            roi.label_shapes(self._dock.viewer, self._dock.session.roi)
            self._dock.launch(partial(fit_each, *made_from), partial(self._show, made_from), [plane.layer])

    def _show(self, made_from: Any, features: pd.DataFrame, warnings: Sequence[Warning]) -> None:
        self._made_from, self.features = made_from, features
        self.table.show_frame(features)
        self.refresh()
        fitted = features["family"].count() if "family" in features else 0
        self._dock.say(f"Fitted {fitted} of {len(features)} shapes. The last column has any remarks.", warnings)

    def exports(self) -> list[Export]:
        if self._made_from is None:
            return []
        write, notice = partial(write_csv, self.features), self.notice.text().removeprefix("⚠ ")
        return [Export("Regions", TOPIC, "regions", (".csv",), lambda _: write, notice=notice)]
