"""The layers of a fit, which stay on their source when it is moved."""

from typing import Any

from . import layers
from .analysis import Analysis
from .planes import Plane

_TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units")


class FitLayers:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._anchors: dict[Any, tuple[Plane, int, int]] = {}
        viewer.layers.events.removed.connect(self._forget)

    def find(self, source: Any, role: str) -> Any:
        return layers.find(self._viewer, layers.Tag(role, source.unique_id))

    def show(self, plane: Plane, analysis: Analysis) -> None:
        source, corner = plane.layer, (analysis.extent.top, analysis.extent.left)
        maps = {
            "median": (analysis.median, layers.look_of(plane, analysis.median)),
            "residual": (analysis.residual, layers.DIVERGING),
            "anomalies": (analysis.anomalies, layers.MASK),
        }
        placement = plane.placement(*corner)
        with layers.keeping_the_view(self._viewer):
            for role, (values, style) in maps.items():
                tag, name = layers.Tag(role, source.unique_id), f"{source.name} {role}"
                layer = layers.put(self._viewer, tag, name, plane.lift(values), placement, style, role == "median")
                layers.carry(layer, analysis.fit, plane.name)
        self._anchors[source.unique_id] = (plane, *corner)
        for name in _TRANSFORMS:
            getattr(source.events, name).connect(self._follow)

    def reveal(self, source: Any, role: str) -> None:
        """Hide the opaque layers that cover the one with this role."""
        for name in ("median", "residual"):
            if (layer := self.find(source, name)) is not None:
                layer.visible = name == role

    def _follow(self, event: Any) -> None:
        if (anchor := self._anchors.get(event.source.unique_id)) is None:
            return
        plane, top, left = anchor
        for tag, layer in layers.tagged(self._viewer):
            if tag.source == event.source.unique_id and "fit" in layer.metadata:
                layers.move(layer, plane.placement(top, left))

    def _forget(self, event: Any) -> None:
        self._anchors.pop(event.value.unique_id, None)
