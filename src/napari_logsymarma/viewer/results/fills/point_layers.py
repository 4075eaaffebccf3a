"""The layers of kriged points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points

from ....geostats.point_kriging import PointsResult
from ....plots.stretch import contrast_limits
from ....raster.georeference import Georeference
from ...layers import beside, result_layers
from ...layers.planes import Plane
from ...layers.result_layers import KRIGED, Tag
from ...session.display import Display
from ...workspace.work import SHARED
from ..kind import LayerGroup
from .samples import Kriging, Krigings

_WIDEST_SPAN = 1e4  # in cells. napari's sliders overflow when the layers span billions of the smallest pixel.


class Layout(NamedTuple):
    """The place of a kriging grid in the viewer and on the map."""

    to_world: np.ndarray  # 3×3, from the grid's pixels
    units: tuple[Any, ...]
    sites_to_show: np.ndarray | None  # in the grid's pixels, for points that are not a layer yet
    place: Georeference | None
    is_loose: bool = False  # whether its coordinates have nothing to do with those of the viewer's images


@dataclass(frozen=True, eq=False)
class KrigedMaps:
    result: PointsResult
    layout: Layout
    kriging: Kriging

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """The rasters, by the names of their layers."""
        maps = {}
        samples = self.kriging.samples
        if self.result.exceedance is not None:
            name = samples.names[0]
            if samples.is_logged:
                name = name.removeprefix("log ")
            maps[f"chance of {name} above {self.kriging.above:g}"] = self.result.exceedance
        for name, (mean, variance) in self.result.maps.items():
            maps[f"{name} mean"] = mean
            maps[f"{name} variance"] = variance
        return maps

    def georeference(self) -> Georeference | None:
        """Return the georeferencing of the rasters, which may hold only some pixels of the grid."""
        from rasterio import Affine

        place, step = self.layout.place, self.result.step
        if place is None or place.transform is None:
            return place if step == 1 else None
        cell = Affine.translation((1 - step) / 2, (1 - step) / 2) * Affine.scale(step)
        return Georeference(place.crs, place.transform * cell)


def _placement(viewer: Any, made: KrigedMaps, anchor: Plane | None) -> dict[str, Any]:
    """Return the layer arguments that place the grid.

    A loose grid goes below the images and at their size, or both would be mere dots.
    """
    if not made.layout.is_loose or anchor is None:
        return {"affine": made.layout.to_world, "units": made.layout.units}
    first_map = next(iter(made.maps.values()))
    side = max(first_map.shape) * made.result.step
    top = beside.first_free(viewer, anchor, axis=0)
    return beside.on_grid(anchor, top, 0, step=max(anchor.pixels.shape) / side)


def _are_at_one_scale(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two affine matrices are near enough in cell size and origin to be shown together."""
    cells = [abs(np.linalg.det(matrix[:2, :2])) ** 0.5 for matrix in (first, second)]
    return bool(max(*cells, *np.abs(first[:2, 2] - second[:2, 2])) < _WIDEST_SPAN * min(cells))


@dataclass(frozen=True)
class KrigedLayers(LayerGroup):
    runs: tuple[KrigedMaps, ...]  # the newest last
    anchor: Plane | None

    source = KRIGED

    def draw(self, display: Display) -> Iterator[None]:
        """Show the maps of the newest run and of others at its scale, with the points on top."""
        viewer, newest = display.viewer, self.runs[-1]
        placements = {made: _placement(viewer, made, self.anchor) for made in self.runs}
        newest_affine = placements[newest]["affine"]
        shown = [made for made in self.runs if _are_at_one_scale(placements[made]["affine"], newest_affine)]
        for tag, layer in result_layers.tagged(viewer):
            if self.owns(tag) and not any(tag.role in made.maps for made in shown):
                viewer.layers.remove(layer)
        for made in shown:
            cell = np.diag([made.result.step, made.result.step, 1])
            placement = placements[made] | {"affine": placements[made]["affine"] @ cell}
            for role, values in reversed(made.maps.items()):
                style = {
                    "colormap": "viridis" if role.endswith("mean") else "magma",
                    "contrast_limits": list(contrast_limits(values)),
                    "visible": role == next(iter(newest.maps)),
                }
                layer = result_layers.put(viewer, Tag(role, KRIGED), role, values, placement, style, restyle=True)
                result_layers.show_colour_bar(layer)
                yield
        if newest.layout.sites_to_show is not None:
            look: dict[str, Any] = {"canvas_size_limits": (5, 5), "border_color": "black"}
            sites = Points(newest.layout.sites_to_show, name="sites", **placements[newest], **look)
            result_layers.add(viewer, sites, Tag("sites", KRIGED))
        for layer in [each for each in viewer.layers if isinstance(each, Points)]:
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))

    def on_deleted(self, display: Display) -> None:
        session = display.session
        session.workspace.act("Remove the kriged maps", SHARED, session.shared.without(Krigings))
