"""The totals of kriged variables over the shapes that are drawn on their map."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import monitor
from ...errors import InputError
from ...raster.outlines import Outline
from ..layers import result_layers, roi
from ..layers.planes import Plane
from ..qt.controls import Form, Text, button
from ..results.fills.point_layers import KrigedMaps
from ..session.rois import HOLES

if TYPE_CHECKING:
    from ..dock.base import Dock

_OWNER = "kriged areas"  # marks the layer, so that it is neither an ROI nor an image's holes
_ELLIPSE_VERTICES = 90
_OF_LOGS = "The values were logged, so these are geometric means. For totals, untick “log” and fill again."


def _vertices(outline: Outline) -> np.ndarray:
    """Return a shape's vertices, with an ellipse as a polygon of many sides."""
    corners = np.array(outline.vertices)
    if outline.kind != "ellipse":
        return corners
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second)


def _sentence(made: KrigedMaps, outline: Outline) -> str:
    """Give a shape's area and each variable's mean and total over it, or its geometric mean if it was logged."""
    found = made.result.areal(_vertices(outline))
    samples = made.kriging.samples
    parts = []
    table = np.column_stack([found.mean, found.std, found.total, found.total_std])
    for name, (mean, std, total, total_std) in zip(samples.names, table, strict=True):
        if samples.is_logged:
            parts.append(f"{name.removeprefix('log ')} {np.exp(mean):.4g}, ×÷ {np.exp(std):.3f}")
        else:
            parts.append(f"{name} has a mean of {mean:.4g} ± {std:.2g}, and a total of {total:.4g} ± {total_std:.2g}")
    return f"area {found.area:.4g}; {'; '.join(parts)}."


def _lines(made: KrigedMaps, outlines: tuple[Outline, ...]) -> str:
    """Return a line for each shape, with its totals and warnings or with the reason why it has none."""
    lines = []
    for number, outline in enumerate(outlines, 1):
        with monitor.collect_warnings() as warnings:
            try:
                sentence = _sentence(made, outline)
            except InputError as error:
                sentence = str(error)
        lines.append(" ".join([f"Shape {number}: {sentence}", *map(str, warnings)]))
    if made.kriging.samples.is_logged:
        lines.append(_OF_LOGS)
    return "\n".join(lines)


class TotalsPanel(Form):
    def __init__(self, dock: "Dock") -> None:
        super().__init__()
        self._dock = dock
        self._viewer = dock.viewer
        self.runner = dock.status_area.new_runner()
        self._made: KrigedMaps | None = None
        self._shown: tuple[Any, ...] = ()
        tip = "Drag over the map for the mean there, and the total: the mean times the area, in the points' units."
        self.draw_button = button("Draw an area", tip, partial(dock.attempt, self._draw))
        self.text = Text()
        self.add("", "", self.draw_button)
        self.add("", "", self.text)
        self.runner.failed.connect(self.text.setText)

    @property
    def layer(self) -> Any:
        return next((layer for layer in self._viewer.layers if layer.metadata.get(HOLES) == _OWNER), None)

    def _plane(self) -> Plane | None:
        """Return the plane of the first kriged map, or None if it has no layer."""
        if self._made is None:
            return None
        role = next(iter(self._made.maps))
        layer = result_layers.find(self._viewer, result_layers.Tag(role, result_layers.KRIGED))
        return None if layer is None else Plane(layer, (None, None))

    def _draw(self) -> None:
        if (plane := self._plane()) is None:
            raise InputError("There is no map to draw on yet. Click Fill first.")
        self._dock.session.tool_taken.emit(self._dock)
        look = {"name": _OWNER, "edge_color": roi.HOLE_COLOUR, "metadata": {HOLES: _OWNER}}
        roi.arm(self._viewer, self.layer or roi.add_roi_layer(self._viewer, plane, **look))
        self.follow(self._made)

    def _on_drawn(self, _event: Any) -> None:
        self.follow(self._made)

    def follow(self, made: KrigedMaps | None) -> None:
        """Work out the totals again if the map or the shapes have changed."""
        self._made, layer = made, self.layer
        plane = self._plane()
        outlines: tuple[Outline, ...] = ()
        self.draw_button.setEnabled(plane is not None)
        if layer is not None:
            layer.events.data.connect(self._on_drawn)
        if layer is not None and plane is not None and layer.nshapes:
            drawn = roi.outlines_on(plane, layer, list(range(layer.nshapes)))
            outlines = tuple(each for each in drawn if each.has_area)
        if (made, outlines) != self._shown:
            self._shown = made, outlines
            self.runner.cancel()
            self.text.clear()
            if made is not None and outlines:
                work = partial(_lines, made, outlines)
                self.runner.start(work, lambda text, _: self.text.setText(text), patient=True)
