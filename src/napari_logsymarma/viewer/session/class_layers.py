"""The layers of a scene's classes: the marked regions, which can be painted, and the map."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from ...classes.drawn import Drawn
from ...raster.region import Region
from ..layers import result_layers, visibility
from ..layers.planes import Plane
from ..workspace.classifying import Picture, cell_for_painting
from ..workspace.work import Kind, Work
from .brushwork import Brushwork, Paintable
from .scenes import Scene
from .session import Session

REGIONS = {"training": "training", "checking": "check regions"}  # the layer for each field of the classes
VIEWS = {"labels": "classes", "confidence": "confidence", "unlike": "unlike any class"}
ROLES = (*VIEWS.values(), *REGIONS.values())

_MAP_OPACITY = 0.5
_CHECK_LINE = 2  # pixels: check regions are outlined, and training regions filled


def _colours(kinds: tuple[Kind, ...]) -> CyclicLabelColormap:
    """The shortest cyclic colour map in which every class has its own entry."""
    length = next(n for n in count(max(1, len(kinds))) if len({(x.number - 1) % n for x in kinds}) == len(kinds))
    cycle = {(kind.number - 1) % length: kind.colour for kind in kinds}
    return CyclicLabelColormap(colors=["transparent", *(cycle.get(index, "white") for index in range(length))])


def _painted(
    field: str, step: int, shape: tuple[int, ...], work: Work, before: np.ndarray, after: np.ndarray
) -> tuple[str, Work] | None:
    if not (changed := before != after).any():
        return None
    gone, new = (Drawn.of_array(values, step=step) for values in (changed, after * changed))
    drawn = getattr(work.classes, field).without(gone).under(new).within(shape)
    return "Paint a class", replace(work, classes=work.classes.with_regions(field, drawn))


class ClassLayers:
    def __init__(self, session: Session, brushwork: Brushwork) -> None:
        self._session, self._brushwork = session, brushwork
        self.view: str | None = "labels"  # one of VIEWS, or None for the bare image
        self.field = "training"  # the regions that are being drawn

    def find(self, plane: Plane, role: str) -> Any:
        return result_layers.find(self._session.viewer, result_layers.Tag(role, plane.layer.unique_id))

    def wanted(
        self, scene: Scene, plane: Plane, picture: Picture | None
    ) -> Iterator[tuple[str, Any, Callable[[], Any]]]:
        """For each layer: its role, the inputs that it shows (None if it is not needed) and a function to draw it."""
        classes = self._session.work.classes
        for field, role in REGIONS.items():
            drawn = getattr(classes, field)
            is_needed = classes.kinds and (drawn or field == self.field)
            yield role, (drawn, classes.kinds) if is_needed else None, partial(self._put_regions, scene, plane, field)
        for name, role in VIEWS.items():
            is_needed = picture is not None and name in ("labels", self.view)
            made_from = (picture, classes.kinds, self.view) if is_needed else None
            yield role, made_from, partial(self._put_map, plane, picture, name)

    def _place(self, plane: Plane, role: str, values: Any, style: dict[str, Any], *where: Any, **how: Any) -> Any:
        """Place a layer. Labels get the class colours, which are assigned only on a change because that redraws."""
        colours = _colours(self._session.work.classes.kinds)
        layer = result_layers.place(
            self._session.viewer, plane, role, values, {"colormap": colours} | style, *where, **how
        )
        if "colormap" not in style and not np.array_equal(layer.colormap.colors, colours.colors):
            layer.colormap = colours
        return layer

    def _put_regions(self, scene: Scene, plane: Plane, field: str) -> None:
        classes, shape, role = self._session.work.classes, plane.pixels.shape, REGIONS[field]
        step, whole = cell_for_painting(shape), Region.whole(shape)
        dtype = np.min_scalar_type(max(kind.number for kind in classes.kinds))
        values = getattr(classes, field).as_array(whole.box, step, dtype)
        shown = result_layers.to_paint_on(self.find(plane, role), plane, values)
        layer = self._place(plane, role, shown, {"opacity": 1.0}, whole, step=step)
        if field == "checking" and layer.contour == 0:
            layer.contour = _CHECK_LINE
        self._brushwork.watch(layer, Paintable(scene.key, values, partial(_painted, field, step, shape)))

    def _put_map(self, plane: Plane, picture: Any, name: str) -> None:
        values = picture.rasters[name]
        style: dict[str, Any] = {"opacity": _MAP_OPACITY}
        if name == "confidence":
            style = {"colormap": "magma", "contrast_limits": (0.0, 1.0)}
        elif name == "unlike":
            style |= {"colormap": result_layers.SELECTED["colormap"]}
            values = [x.astype(np.uint8) for x in values] if isinstance(values, list) else values.view(np.uint8)
        layer = self._place(plane, VIEWS[name], values, style, picture.extent)
        layer.editable = False  # the regions are what is painted
        visibility.set_visible(layer, name == self.view)
