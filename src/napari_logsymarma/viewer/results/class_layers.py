"""The layers of a scene's classes: the marked regions, which can be painted, and the map."""

import math
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from ...raster import tiling
from ...raster.large.runs import Runs
from ...raster.region import Region
from ..layers import result_layers, visibility
from ..layers.pyramids import Levels
from ..layers.result_layers import Height
from ..session.brushwork import Edit, Paintable
from ..session.display import Display
from ..workspace.work import GroundClass, Purpose, Work
from .kind import ResultLayer

REGION_ROLES: dict[Purpose, str] = {"training": "training", "checking": "check regions"}
VIEW_ROLES = {"labels": "classes", "confidence": "confidence", "unlike": "unlike any class"}  # by the map's raster

_MAP_OPACITY = 0.5
_CHECK_LINE = 2  # pixels: check regions are outlined, and training regions filled


def _colour_map(kinds: tuple[GroundClass, ...]) -> CyclicLabelColormap:
    """Return the shortest cyclic colour map in which every class has its own entry."""
    for length in count(len(kinds)):
        cycle = {(kind.number - 1) % length: kind.colour for kind in kinds}
        if len(cycle) == len(kinds):
            break
    return CyclicLabelColormap(colors=["transparent", *(cycle.get(index, "white") for index in range(length))])


@dataclass(frozen=True)
class _ClassLayer(ResultLayer):
    kinds: tuple[GroundClass, ...]

    is_shared_by_bands = True

    def place_labels(self, display: Display, values: Any, opacity: float, extent: Region, step: int = 1) -> Any:
        """Put class numbers on the plane as a Labels layer in the classes' colours, and return it."""
        colours = _colour_map(self.kinds)
        layer = self.place(display, values, {"colormap": colours, "opacity": opacity}, extent, step=step)
        if not np.array_equal(layer.colormap.colors, colours.colors):  # Assigning them redraws the layer.
            layer.colormap = colours
        return layer


@dataclass(frozen=True)
class RegionsLayer(_ClassLayer):
    """The regions that are marked for training or for checking, as a layer to paint in."""

    purpose: Purpose
    regions: Runs

    height = Height.REGIONS

    @property
    def is_shown_with_its_scene(self) -> bool:
        return True

    @property
    def _cell(self) -> int:
        """The side of the squares in which the scene is painted: one pixel, unless it is huge."""
        return max(1, math.ceil(math.sqrt(math.prod(self.plane.pixels.shape) / tiling.LARGE)))

    def draw(self, display: Display) -> None:
        whole = Region.whole(self.plane.pixels.shape)
        dtype = np.min_scalar_type(max(kind.number for kind in self.kinds))
        values = self.regions.as_array(whole.box, self._cell, dtype)
        shown = result_layers.to_paint_on(display.find(self.plane, self.role), self.plane, values)
        layer = self.place_labels(display, shown, 1.0, whole, self._cell)
        if self.purpose == "checking" and layer.contour == 0:
            layer.contour = _CHECK_LINE
        display.brushwork.watch(layer, Paintable(self.scene, values, self._painted))

    def _painted(self, work: Work, before: np.ndarray, after: np.ndarray) -> Edit | None:
        """Return the edit that records what was painted or erased, or None if nothing was."""
        changed = before != after
        if not changed.any():
            return None
        erased = Runs.of_array(changed, step=self._cell)
        added = Runs.of_array(after * changed, step=self._cell)
        regions = work.classes.regions(self.purpose).without(erased).under(added).within(self.plane.pixels.shape)
        return Edit("Paint a class", replace(work, classes=work.classes.with_regions(self.purpose, regions)))


@dataclass(frozen=True)
class ClassMapLayer(_ClassLayer):
    """One raster of the class map: the classes, their confidence, or the pixels unlike any class."""

    raster: Levels = field(compare=False)
    extent: Region  # which is a new one with every map
    is_visible: bool

    height = Height.CLASS_MAP

    @property
    def is_shown_with_its_scene(self) -> bool:
        return self.is_visible

    def draw(self, display: Display) -> None:
        raster = self.raster
        style: dict[str, Any]
        if self.role == VIEW_ROLES["labels"]:
            layer = self.place_labels(display, raster, _MAP_OPACITY, self.extent)
        elif self.role == VIEW_ROLES["confidence"]:
            style = {"colormap": "magma", "contrast_limits": (0.0, 1.0)}
            layer = self.place(display, raster, style, self.extent)
        else:
            style = {"colormap": result_layers.SELECTED["colormap"], "opacity": _MAP_OPACITY}
            flags = [level.astype(np.uint8) for level in raster] if isinstance(raster, list) else raster.view(np.uint8)
            layer = self.place(display, flags, style, self.extent)
        layer.editable = False  # the regions are what is painted
        visibility.set_visible(layer, self.is_visible)
