"""The layers of a fit."""

from collections.abc import Iterator
from typing import Any

from ..layers import result_layers
from ..layers.planes import Plane
from .analysis import Analysis

_OPAQUE = ("median", "residual", "score")


class FitLayers:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer

    def find(self, source: Any, role: str) -> Any:
        return result_layers.find(self._viewer, result_layers.Tag(role, source.unique_id))

    def show(self, plane: Plane, analysis: Analysis) -> Iterator[None]:
        yield from self._put(plane, analysis, "median", analysis.median, result_layers.look_of(plane))
        yield from self._put(plane, analysis, "residual", analysis.residual, result_layers.DIVERGING)

    def show_anomalies(self, plane: Plane, analysis: Analysis) -> Iterator[None]:
        yield from self._put(plane, analysis, "score", analysis.anomalies.score, result_layers.SCORE)
        yield from self._put(plane, analysis, "anomalies", analysis.anomalies.mask, result_layers.MASK)

    def reveal(self, source: Any, role: str) -> None:
        """Hide the opaque layers that cover the one with this role."""
        for name in _OPAQUE:
            if (layer := self.find(source, name)) is not None:
                layer.visible = name == role

    def outline_mask(self, source: Any, as_outline: bool) -> None:
        if (layer := self.find(source, "anomalies")) is not None and bool(layer.contour) != as_outline:
            layer.contour, layer.opacity = (1, 1.0) if as_outline else (0, result_layers.MASK["opacity"])

    def _put(self, plane: Plane, analysis: Analysis, role: str, values: Any, style: dict[str, Any]) -> Iterator[None]:
        before = self.find(plane.layer, role)
        layer = yield from result_layers.put_on(
            self._viewer, plane, role, values, style, analysis.extent, role == "median"
        )
        result_layers.carry(layer, analysis.fit, plane, analysis.roi)
        if layer is not before:
            ordered = (self.find(plane.layer, each) for each in (*_OPAQUE, "anomalies"))
            result_layers.stack(self._viewer, [each for each in ordered if each is not None])
