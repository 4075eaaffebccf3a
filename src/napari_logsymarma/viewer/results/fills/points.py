"""Kriging field samples onto an image's grid, or onto a grid of their own."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError
from ....geostats.point_grid import Grid, on_a_map, on_own_grid
from ....geostats.point_kriging import PointsRequest, krige_points
from ....raster.covariates import Covariate
from ....raster.georeference import Georeference
from ...layers import beside
from ...layers.maps import map_of
from ...layers.planes import Plane
from ...session.display import Display
from ...session.inputs import BandPixels
from ...session.scenes import plane_at
from ...workspace.steps import Plan, Results, Step
from ..kind import SharedKind
from .point_layers import KrigedLayers, KrigedMaps, Layout
from .samples import KAPPAS, FieldSamples, Kriging, Krigings, KrigingsRecord

TOPIC = "points"

_FLIP = np.diag([-1.0, 1, 1])  # north is up on a map, and rows run down


@dataclass(frozen=True)
class ImageGrid:
    """The grid of the image that the values are spread over."""

    shape: tuple[int, ...]
    to_world: tuple[tuple[float, ...], ...]
    units: tuple[Any, ...]
    georeference: Georeference | None
    name: str = field(compare=False)

    @classmethod
    def of(cls, plane: Plane) -> "ImageGrid":
        if plane.flat_placement() is None:
            raise InputError(f"Show the last two axes of “{plane.layer.name}” to krige over it.")
        to_world = tuple(map(tuple, plane.to_world_matrix().tolist()))
        return cls(plane.pixels.shape, to_world, tuple(plane.axis_units), map_of(plane.layer), plane.name)


class PlacedSamples(NamedTuple):
    sites: np.ndarray  # in the plane in which distances are taken
    grid: Grid
    layout: Layout


def _on_own_grid(samples: FieldSamples) -> PlacedSamples:
    """Place the samples on a grid that is made around them."""
    if samples.frame == "world":
        grid = Grid.around(samples.sites, north_up=False)
        return PlacedSamples(samples.sites, grid, Layout(grid.to_sites, samples.units, None, None))
    sites, grid, place = on_own_grid(samples.sites, samples.frame == "degrees")
    layout = Layout(_FLIP @ grid.to_sites, ("pixel", "pixel"), grid.pixels_of(sites), place, is_loose=True)
    return PlacedSamples(sites, grid, layout)


def _on_an_image(samples: FieldSamples, image: ImageGrid) -> PlacedSamples:
    """Place the samples on an image's grid.

    Distances are taken on the image's map if it has an affine one, and else as the viewer shows the image.
    """
    in_viewer = Grid(image.shape, np.array(image.to_world))
    place = image.georeference
    pixels = None  # of the sites, unless they are on a map
    if samples.frame == "world":
        pixels = in_viewer.pixels_of(samples.sites)
    elif samples.frame == "pixels" or (samples.frame == "table" and place is None):
        pixels = samples.sites
    if place is not None and place.transform is not None:
        on_map = samples.sites
        if pixels is not None:
            on_map = np.column_stack(place.to_map(*pixels.T)[::-1])
        sites, grid, _ = on_a_map(on_map, samples.frame == "degrees", place, image.shape)
    elif pixels is not None:
        sites = in_viewer.sites_of(pixels)
        grid = in_viewer
    elif place is None:
        raise InputError(
            f"“{image.name}” is not georeferenced, so longitudes cannot be placed on it. "
            "Open it with the LOGSYMARMA reader."
        )
    else:
        raise InputError(
            f"“{image.name}” is georeferenced only by ground control points. Terrain-correct it, or use a Points layer."
        )
    to_show = None if samples.frame == "world" else grid.pixels_of(sites)
    return PlacedSamples(sites, grid, Layout(in_viewer.to_sites, image.units, to_show, place))


@dataclass(frozen=True)
class KrigePoints(Step[KrigedMaps]):
    kriging: Kriging
    image: ImageGrid | None
    layers: tuple[BandPixels, ...]  # of the covariates

    label = "Kriging"
    topic = TOPIC

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(self.kriging.samples.names)

    def placed(self) -> PlacedSamples:
        """Return the sites in the plane in which distances are taken, the grid, and where it lies."""
        samples = self.kriging.samples
        return _on_own_grid(samples) if self.image is None else _on_an_image(samples, self.image)

    def run(self) -> KrigedMaps:
        """Place the samples on their grid, and krige them with the chosen covariates and covariance."""
        kriging = self.kriging
        sites, grid, layout = self.placed()
        pairs = zip(self.layers, kriging.covariates, strict=True)
        covariates = [Covariate(layer.name, layer.pixels, is_logged) for layer, (_, is_logged) in pairs]
        if kriging.trend:
            covariates += Covariate.trend(grid.shape)
        request = PointsRequest(
            sites,
            dict(kriging.samples.variables),
            grid,
            tuple(covariates),
            kappa=KAPPAS[kriging.covariance],
            serial=kriging.serial,
            method=kriging.method,
            joint_model=kriging.joint_model,
        )
        if kriging.above is not None:
            limit, *cutoffs = kriging.samples.on_own_scale([kriging.above, *kriging.cutoffs])
            request = request._replace(limit=limit, cutoffs=tuple(cutoffs))
        return KrigedMaps(krige_points(request), layout, kriging)


def kriged_maps(results: Results, kriging: Kriging) -> KrigedMaps | None:
    return results.value(KrigePoints, tuple(kriging.samples.names))


class KrigedPoints(SharedKind):
    """The kind of result that kriges field samples, the newest run first."""

    request_records = (KrigingsRecord,)

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._runs = (self.work.request(Krigings) or Krigings()).runs
        self._steps: list[KrigePoints] = []
        self._refusals: dict[tuple[str, ...], str] = {}
        for kriging in self._runs:
            try:
                self._steps.append(self._step(kriging))
            except InputError as error:
                self._refusals[tuple(kriging.samples.names)] = str(error)

    def _step(self, kriging: Kriging) -> KrigePoints:
        """Return the step for one run, or raise `InputError` if its image or a covariate cannot be used."""
        if kriging.over is None:
            return KrigePoints(kriging, None, ())
        refs = (kriging.over, *(ref for ref, _ in kriging.covariates))
        found = (plane_at(self.session.viewer, ref) for ref in refs)
        planes = [plane for plane in found if plane is not None]
        if len(planes) < len(refs):
            raise InputError("An image that the kriging used was closed. Choose another, and click Fill.")
        layers = tuple(BandPixels.of(self.session, plane, planes[0], "intensity") for plane in planes[1:])
        return KrigePoints(kriging, ImageGrid.of(planes[0]), layers)

    def plan(self, plan: Plan) -> None:
        for step in reversed(self._steps):
            plan.need(step)
        for key, reason in self._refusals.items():
            plan.refuse(KrigePoints, key, reason)

    def group(self, results: Results) -> KrigedLayers | None:
        found = (kriged_maps(results, kriging) for kriging in self._runs)
        runs = tuple(made for made in found if made is not None)
        if not runs:
            return None
        is_loose = any(made.layout.is_loose for made in runs)
        return KrigedLayers(runs, beside.anchor(self.session.viewer) if is_loose else None)
