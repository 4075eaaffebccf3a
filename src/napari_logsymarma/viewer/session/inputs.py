"""The scene in view, with the layers that its work names resolved to pixels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...anomalies.change.dates import MedianOfDates
from ...raster import pixels
from ...raster.georeference import Georeference
from ...raster.matching import grids
from ...raster.matching.grids import PixelGrid, Regridded
from ...raster.tiling import Box
from ...raster.views import InOtherUnits, View
from ..layers import maps
from ..layers.planes import Plane, channels_of
from ..workspace.work import Ref, Work
from .scenes import OpenScene, plane_at, ref_of
from .session import Session

_MOST_SLICES = 8  # More are likelier to be dates than bands.


def pixels_on(plane: Plane, grid: Plane) -> View:
    """Return a plane's pixels on another's grid: by their maps if both have one, and else as they lie in the viewer."""
    own = GroundGrid.of(plane).georeference
    target = GroundGrid.of(grid).georeference
    if own is not None and target is not None:
        moved = grids.on_grid(plane.pixels, own, PixelGrid(grid.pixels.shape, target), f"“{plane.name}”")
        if isinstance(moved, Regridded):
            return moved
    return plane.aligned_pixels(grid)


@dataclass(frozen=True)
class BandPixels:
    """One band for a worker to read. Two are equal only if they hold the same version of the same pixels."""

    pixels: View
    version: str
    units: str = "intensity"
    name: str = field(default="", compare=False)  # as the user sees it
    label: str = field(default="", compare=False)  # of the band within its product

    @classmethod
    def of(cls, session: Session, plane: Plane, grid: Plane | None = None, units: str | None = None) -> "BandPixels":
        """Take a plane's pixels. With `grid`, bring them to that plane's own, or raise `InputError`."""
        values = plane.pixels if grid is None or plane == grid else pixels_on(plane, grid)
        version = session.scenes.version(plane.layer)
        return cls(values, version, units or session.layer_units.of(plane.layer), plane.name, plane.band_name)

    @classmethod
    def median_of(cls, dates: list["BandPixels"], zeros: str) -> "BandPixels":
        """Return the median of several dates, in the units of the last."""
        last = dates[-1]
        versions = "+".join(f"{date.version} {date.units}" for date in dates)
        median = MedianOfDates(tuple(date._converted(last.units) for date in dates), zeros)
        return cls(median, versions, last.units, f"the median of {len(dates)} earlier dates", last.label)

    def in_units(self, units: str) -> Any:
        """Return the pixels in those units, and warn if they were resampled. It is for a worker to call."""
        sources = self.pixels.dates if isinstance(self.pixels, MedianOfDates) else [self.pixels]
        for each in sources:
            grids.announced(each)
        return self._converted(units)

    def _converted(self, units: str) -> View:
        own = pixels.units_of(self.pixels, self.units)
        if own == pixels.units_of(self.pixels, units):
            return self.pixels
        return InOtherUnits(self.pixels, own, units)


def by_name(bands: tuple[BandPixels, ...], named_like: tuple[BandPixels, ...] | None = None) -> dict[str, Any]:
    """Return the bands as the public functions take them: by name, and all in the units of the first."""
    names = [band.label for band in (named_like or bands)[: len(bands)]]
    if not all(names) or len(set(names)) < len(names):
        names = [str(index) for index in range(len(bands))]
    return {name: band.in_units(bands[0].units) for name, band in zip(names, bands, strict=True)}


def bands_with(session: Session, plane: Plane) -> tuple[Plane, ...]:
    """Return the bands of the plane's scene. A short stack of unnamed slices counts as bands here."""
    bands = session.scenes.of(session.viewer, plane).bands
    if len(bands) > 1 or not plane.label:
        return bands
    slices = channels_of(session.viewer, plane)
    return slices if len(slices) <= _MOST_SLICES else bands


class GroundGrid(NamedTuple):
    """The georeferencing and the pixel size, which give pixels their place and their size on the ground."""

    georeference: Georeference | None = None
    pixel_size: tuple[tuple[float, ...], ...] | None = None

    @classmethod
    def of(cls, plane: Plane) -> "GroundGrid":
        has_map = tuple(plane.axes) == tuple(maps.map_axes(plane.layer))
        georeference = maps.map_of(plane.layer) if has_map else None
        return cls(georeference, plane.pixel_size_in_metres())


def part_in_view(viewer: Any, plane: Plane, longest_side: int) -> Box:
    """Return the part of the plane around the middle of the screen."""
    centre = np.linalg.solve(plane.to_camera_matrix(viewer), [*viewer.scene.camera.center[-2:], 1])[:2]
    shape = np.array(plane.pixels.shape)
    size = np.minimum(shape, longest_side)
    top, left = np.clip(centre - size / 2, 0, shape - size).astype(int).tolist()
    height, width = size.tolist()
    return np.s_[top : top + height, left : left + width]


@dataclass(frozen=True, eq=False)
class SceneInView:
    """The state that each kind of result reads at an update. It holds layers, so it stays on the GUI thread."""

    session: Session
    scene: OpenScene
    plane: Plane  # the band in view
    work: Work

    @classmethod
    def of(cls, session: Session) -> "SceneInView | None":
        plane = session.plane_if_any()
        scene = session.scene
        if plane is None or scene is None:
            return None
        return cls(session, scene, plane, session.work)

    @cached_property
    def band(self) -> Ref:
        return ref_of(self.plane)

    @cached_property
    def lead(self) -> Plane:
        """The band that was in view when Fit was clicked. Its ROI and its model serve the search of all bands."""
        last_fit = self.work.last_fit
        lead = None if last_fit is None else plane_at(self.session.viewer, last_fit.band)
        return lead if lead is not None and lead in self.scene.bands else self.scene.bands[0]

    @cached_property
    def ground_grid(self) -> GroundGrid:
        return GroundGrid.of(self.lead)

    def planes_at(self, refs: tuple[Ref, ...]) -> list[Plane]:
        """Return those of the planes that are still open."""
        planes = (plane_at(self.session.viewer, ref) for ref in refs)
        return [plane for plane in planes if plane is not None]

    def part(self, longest_side: int) -> Box:
        """Return the box around the middle of the screen, with no side longer than that."""
        return part_in_view(self.session.viewer, self.plane, longest_side)
