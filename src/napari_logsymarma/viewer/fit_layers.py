"""The layers of a fit."""

from typing import Any

from . import layers
from .analysis import Analysis
from .planes import Plane

_OPAQUE = ("median", "residual", "score")


class FitLayers:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer

    def find(self, source: Any, role: str) -> Any:
        return layers.find(self._viewer, layers.Tag(role, source.unique_id))

    def show(self, plane: Plane, analysis: Analysis) -> None:
        look = layers.look_of(plane)
        self._put(
            plane, analysis, {"median": (analysis.median, look), "residual": (analysis.residual, layers.DIVERGING)}
        )

    def show_anomalies(self, plane: Plane, analysis: Analysis) -> None:
        score, mask = analysis.anomalies.score, analysis.anomalies.mask
        self._put(plane, analysis, {"score": (score, layers.SCORE), "anomalies": (mask, layers.MASK)})

    def reveal(self, source: Any, role: str) -> None:
        """Hide the opaque layers that cover the one with this role."""
        for name in _OPAQUE:
            if (layer := self.find(source, name)) is not None:
                layer.visible = name == role

    def outline_mask(self, source: Any, as_outline: bool) -> None:
        if (layer := self.find(source, "anomalies")) is not None and bool(layer.contour) != as_outline:
            layer.contour, layer.opacity = (1, 1.0) if as_outline else (0, layers.MASK["opacity"])

    def _put(self, plane: Plane, analysis: Analysis, maps: dict[str, tuple[Any, dict[str, Any]]]) -> None:
        source, corner = plane.layer, (analysis.extent.top, analysis.extent.left)
        placement, count = plane.placement(*corner), len(self._viewer.layers)
        with layers.keeping_the_view(self._viewer):
            for role, (values, style) in maps.items():
                tag, name = layers.Tag(role, source.unique_id), f"{source.name} {role}"
                layer = layers.put(self._viewer, tag, name, plane.lift(values), placement, style, role == "median")
                layers.carry(layer, analysis.fit, plane.label)
                layers.anchor(layer, plane, *corner)
            if len(self._viewer.layers) > count:
                ordered = (self.find(source, role) for role in (*_OPAQUE, "anomalies"))
                layers.stack(self._viewer, [layer for layer in ordered if layer is not None])
