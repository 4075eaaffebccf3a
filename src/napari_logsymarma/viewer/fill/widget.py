"""The Fill gaps widget."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Points
from qtpy.QtWidgets import QTabWidget

from ...geostats.gaps import Filled
from ...geostats.point_kriging import PointsResult, krige_points
from ...plots.stretch import contrast_limits
from ...plots.variograms import indicator_variograms, point_variogram
from ...raster.region import Region
from ..layers import result_layers, visibility
from ..layers.maps import georeference_of
from ..layers.planes import Plane, units_of_layer
from ..qt.controls import Choice, Form, folded
from ..qt.dock import Dock
from ..qt.figure_view import FigureView
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from .gaps_panel import GapsPanel, fill
from .points_panel import Layout, PointsPanel
from .results_row import ResultsRow

_POINTS = "kriged points"  # in place of a source layer


def _colours(values: np.ndarray, colormap: str, visible: bool) -> dict[str, Any]:
    return {"colormap": colormap, "contrast_limits": list(contrast_limits(values)), "gamma": 1.0, "visible": visible}


def _is_at_the_scale_of(layer: Any, affine: np.ndarray) -> bool:
    """napari's sliders overflow when the layers span billions of the smallest pixel."""
    cells = [abs(np.linalg.det(matrix[:2, :2])) ** 0.5 for matrix in (layer.affine.affine_matrix, affine)]
    return bool(max(*cells, *np.abs(layer.affine.translate - affine[:2, 2])) < 1e4 * min(cells))


class FillWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fill", "Krige, and add the estimate and its uncertainty as layers.")
        self.mode = Choice(
            {"The image's no-data": "no-data", "Selected shapes, and no-data": "shapes", "Between points": "points"}
        )
        self.source, self.gaps, self.points = (
            SourcePanel(self.viewer),
            GapsPanel(),
            PointsPanel(self.viewer, self.explaining),
        )
        self.source.show_units(False)
        self.figure, self.table, self.tabs = FigureView(self.viewer), FrameTable("The fitted models."), QTabWidget()
        self.tabs.addTab(self.figure, "Variograms")
        self.tabs.addTab(self.table, "Models")
        form = Form()
        form.add("Fill", "Holes in an image, or the space between field samples.", self.mode)
        options = folded("Options", "Quantiles, the model and covariates.", [self.gaps, self.points.options])
        self.results = ResultsRow(self)
        for part in (form, self.source, self.points, options, self.actions_row, self.message, self.results):
            self.column.addWidget(part)
        self.column.addWidget(self.tabs, stretch=1)
        self.say("Choose what to fill, then click Fill.")
        self.mode.changed.connect(self._show_mode)
        self._show_mode()

    def _show_mode(self) -> None:
        is_points = self.mode.value == "points"
        for part in (self.source, self.gaps, self.points, self.points.options):
            part.setVisible(is_points == (part in (self.points, self.points.options)))
        self.source.show_roi(self.mode.value == "shapes")

    def _start(self) -> None:
        if self.mode.value == "points":
            request, layout = self.points.request()
            self.launch(partial(krige_points, request), partial(self._show_points, layout))
            return
        plane = self.source.plane()
        request_gaps = self.gaps.request(
            plane.pixels, self.source.outlines(plane) if self.mode.value == "shapes" else ()
        )
        self.launch(partial(fill, request_gaps), partial(self._show_gaps, plane), [plane.layer])

    def _show_gaps(self, plane: Plane, result: tuple[Filled, dict[str, np.ndarray]], warnings: Any) -> Iterator[None]:
        filled, maps = result
        prefix = f"{plane.label}: " if plane.label else ""  # each band keeps its own layers
        # Remove the layers left from an earlier fill, which could be mistaken for results of this one.
        for tag, layer in result_layers.tagged(self.viewer):
            is_optional = tag.role.startswith(prefix) and tag.role.endswith(("quantile", "exceedance"))
            if tag.source == plane.layer.unique_id and is_optional and tag.role.removeprefix(prefix) not in maps:
                self.viewer.layers.remove(layer)
        visibility.stretch_if_untouched(
            self.viewer, plane, units_of_layer(self.viewer, plane.layer)
        )  # the results take its look
        styles = {
            "filled": result_layers.look_of(plane) | {"visible": True},
            "filled std": _colours(np.append(filled.std[filled.gaps], 0)[None], "magma", False),
            "exceedance": {"colormap": "magma", "contrast_limits": [0.0, 1.0], "visible": False},
        }
        shown = {}
        for role, values in maps.items():
            style, extent = (
                styles.get(role, result_layers.look_of(plane) | {"visible": False}),
                Region.whole(values.shape),
            )
            layer = yield from result_layers.put_on(
                self.viewer, plane, prefix + role, values, style, extent, restyle=True
            )
            shown[layer] = values
            if role in ("filled std", "exceedance"):
                result_layers.show_colour_bar(layer)
        self.results.offer(dict(reversed(shown.items())), georeference_of(plane.layer, plane.pixels.shape))
        self.tabs.setTabEnabled(0, True)
        self.figure.show_figure(partial(indicator_variograms, filled))
        self.table.show_frame(filled.variograms)
        self.say(str(filled), warnings)

    def _show_points(self, layout: Layout, result: PointsResult, warnings: Any) -> Iterator[None]:
        placement = {"affine": layout.to_world @ np.diag([result.step, result.step, 1]), "units": layout.units}
        for tag, layer in result_layers.tagged(self.viewer):
            if tag.source != _POINTS:
                continue
            # Another variable's map could cover this one's, and one from other coordinates has no place here.
            layer.visible = False
            if tag.role == "sites" or not _is_at_the_scale_of(layer, placement["affine"]):
                self.viewer.layers.remove(layer)
        was_empty, first = not self.viewer.layers, next(iter(result.maps))
        shown = {}
        for name, (mean, variance) in reversed(result.maps.items()):
            for kind, values, colormap in (("variance", variance, "magma"), ("mean", mean, "viridis")):
                role, style = f"{name} {kind}", _colours(values, colormap, kind == "mean" and name == first)
                with result_layers.keeping_the_view(self.viewer):
                    tag = result_layers.Tag(role, _POINTS)
                    layer = result_layers.put(self.viewer, tag, role, values, placement, style, restyle=True)
                result_layers.show_colour_bar(layer)
                shown[layer] = values
                yield
        self.results.offer(dict(reversed(shown.items())), partial(layout.georeference, result.step))
        if layout.sites_to_show is not None:
            self._show_sites(layout)
        for layer in [layer for layer in self.viewer.layers if isinstance(layer, Points)]:
            self.viewer.layers.move(self.viewer.layers.index(layer), len(self.viewer.layers))
        if was_empty or self.points.over.value is None:
            self.viewer.fit_to_view()
        self.table.show_frame(result.table)
        self.tabs.setTabEnabled(0, bool(result.fits))
        if result.fits:
            self.figure.show_figure(partial(point_variogram, result.fits))
        self.say(result.text, warnings)

    def _show_sites(self, layout: Layout) -> None:
        style = {"canvas_size_limits": (5, 5), "border_color": "black"}
        sites = Points(layout.sites_to_show, name="sites", affine=layout.to_world, units=layout.units, **style)
        result_layers.add(self.viewer, sites, result_layers.Tag("sites", _POINTS))
