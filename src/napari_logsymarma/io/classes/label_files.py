"""A raster file as labels: its codes and their names, and never the greys of its palette."""

from typing import NamedTuple

from ...errors import InputError
from ...raster.encoding.labels import LabelImage
from ...raster.matching import grids
from ...raster.matching.grids import PixelGrid
from ...raster.views import View
from ..bands import LookedUp
from ..rasters import Raster
from .legend import ClassLegend, read_legend


class LabelFile(NamedTuple):
    codes: LabelImage
    legend: ClassLegend


def codes_of(raster: Raster, index: int, grid: PixelGrid | None = None) -> View:
    """Return a band's stored numbers, with no-data as NaN, on that grid if one is given."""
    band = raster.bands[index]
    if isinstance(band, LookedUp):
        band = band.parts[0]
    if grid is None:
        return band
    return grids.announced(grids.on_grid(band, raster.georeference, grid, raster.path.name))


def labels_in(raster: Raster, band: str | None = None, grid: PixelGrid | None = None) -> LabelFile:
    name = raster.path.name
    if band is None and len(raster.names) > 1:
        raise InputError(f"{name} has several bands, but labels are one band of whole numbers. Give it as FILE:BAND.")
    index = raster.index(band or "0")
    return LabelFile(LabelImage(codes_of(raster, index, grid), name), read_legend(raster.path, index))
