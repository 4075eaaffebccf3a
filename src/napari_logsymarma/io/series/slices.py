"""One band of one file, as a slice of a stack."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ... import monitor
from ...errors import UnitsWarning
from ...raster import pixels
from ...raster.georeference import Georeference
from ...raster.matching import grids
from ...raster.matching.grids import PixelGrid
from ...raster.matching.identity import BandIdentity
from ...raster.units import reference_units
from ...raster.views import Mapped, View
from ..rasters import Raster, are_units_stated, are_units_unsure, identities_of


def _converted(source: str, target: str, values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return pixels.convert(values, source, target).astype(np.float32)


@dataclass(frozen=True)
class FileSlice:
    """One band of one file. Unlike a small `Raster` it holds no pixels, so many small files do not fill the memory."""

    path: Path
    identity: BandIdentity
    view: View
    georeference: Georeference | None
    units: str
    is_stated: bool  # whether the file gives the units
    is_unsure: bool

    @classmethod
    def all_of(cls, raster: Raster) -> list["FileSlice"]:
        slices = []
        for index, identity in enumerate(identities_of(raster)):
            slices.append(
                cls(
                    raster.path,
                    identity,
                    raster.bands[index],
                    raster.georeference,
                    units=raster.units_of(index),
                    is_stated=are_units_stated(raster, index),
                    is_unsure=are_units_unsure(raster, index),
                )
            )
        return slices

    @property
    def grid(self) -> PixelGrid:
        return PixelGrid(self.view.shape, self.georeference)

    def on_grid(self, grid: PixelGrid) -> "FileSlice":
        if self.georeference is grid.georeference and self.view.shape == grid.shape:
            return self
        view = grids.announced(grids.on_grid(self.view, self.georeference, grid, self.path.name))
        return replace(self, view=view, georeference=grid.georeference)

    def in_units(self, units: str) -> View:
        """Return the pixels in the stack's units. Complex values become intensity first."""
        own = reference_units(units, units, self.units, not self.is_unsure)
        name = self.path.name
        if own != units:
            monitor.warn(UnitsWarning(f"{name} was taken as {own}, and converted to the stack's {units}."))
        elif self.units != units:
            monitor.warn(UnitsWarning(f"{name} was taken as {units} like the stack, but may be {self.units}."))
        if own == units and self.view.dtype.kind != "c":
            return self.view
        return Mapped(self.view, partial(_converted, own, units), np.dtype(np.float32))


def surest(slices: list[FileSlice]) -> FileSlice:
    """Return the slice whose units a stack should take."""
    return min(slices, key=lambda each: (not each.is_stated, each.is_unsure))
