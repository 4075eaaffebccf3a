"""The ground that is like the ROI, such as the sea without the land, as an area to search."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import checks
from ..choices import DROPS
from ..errors import InputError, RoiError
from ..raster import tiling
from ..raster.band import as_bands
from ..raster.blocks import block_means
from ..raster.large.sampling import sampled_boxes
from ..raster.region import Region
from ..raster.scene import Scene
from ..raster.tiling import Box
from ..raster.views import View
from .calibration import commonest_ground
from .contrast import Contrast
from .windows import Windows

CONTRAST_DB = 3.0  # At 2.5 dB wind streaks count as land, and at 4 dB fields count as sea.
MIN_AREA = 4000  # pixels: a ship of 400 by 60 m at 3 m covers 2,700

_CELL = 4  # pixels across: enough to average speckle, and to follow a coast
_MOST_CELLS = 32_000_000  # of a whole scene, beyond which cells grow to bound the memory
_NEIGHBOURHOOD = 5  # cells across, wider than most ships
_CORE, _CORE_SHARE = 9, 0.9  # Land is solid somewhere over this many cells, but an anchorage has gaps all over.
_SPIT = 3  # cells across the narrowest land that is followed out from the coast
_MAJORITY = 0.6  # of a neighbourhood; over half, so that ships near each other do not add up to land
_ROI_PIXELS = 1_000_000  # These fix a level to a hundredth of a dB.


@dataclass(frozen=True, eq=False)
class CoarseMask(View):
    """A mask that is kept in square cells, and read as pixels."""

    cells: np.ndarray
    cell: int
    shape: tuple[int, ...]

    dtype = np.dtype(bool)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        if self.cell == 1:
            return self.cells[rows, columns]
        down, across = (np.arange(part.start, part.stop) // self.cell for part in (rows, columns))
        return self.cells[down][:, across]


def _levels(scene: Scene, cell: int, box: Box, inside: Any = True) -> np.ndarray:
    """Return each cell's mean intensity in dB, and NaN where it has no valid pixel."""
    with np.errstate(all="ignore"):
        (intensity,), valid = scene.intensities(box)
        return (10 * np.log10(block_means(intensity, valid & inside, cell))).astype(np.float32)


def _contrast(scene: Scene, roi: Region, cell: int) -> np.ndarray:
    """Return each cell's level in dB over the ROI's, for a scene of one band."""
    own = _levels(scene, cell, roi.box, roi.inside)
    if not np.isfinite(own).any():
        raise RoiError("The ROI holds no valid pixel. Mark a region that has data.")
    contrast = scene.reduced(partial(_levels, scene, cell), cell, np.float32)
    contrast -= np.median(own[np.isfinite(own)])
    return contrast


def _large(cells: np.ndarray, least: float) -> np.ndarray:
    """Return the connected areas that have at least `least` cells."""
    labels, _ = ndimage.label(cells)
    return cells & (np.bincount(labels.ravel()) >= least)[labels]


def _other_ground(differs: np.ndarray, valid: np.ndarray, least: float) -> np.ndarray:
    """Return the solid areas of at least `least` cells of which most differ, with the narrow parts that join them."""

    def mostly(side: int, share: float) -> np.ndarray:
        """Return the valid cells around which over that share of a square's valid cells differ."""
        differing = ndimage.uniform_filter(differs, side, np.float32)
        known = ndimage.uniform_filter(valid, side, np.float32)
        return valid & (differing > share * known)

    wide = _large(mostly(_NEIGHBOURHOOD, _MAJORITY), least)
    labels, count = ndimage.label(wide | mostly(_SPIT, _MAJORITY))
    has_core = np.zeros(count + 1, dtype=bool)
    has_core[labels[wide & mostly(_CORE, _CORE_SHARE)]] = True
    return has_core[labels]


def cell_for(shape: tuple[int, ...]) -> int:
    """Return the side in pixels of the cells for an image of that shape. It grows to bound their number."""
    cell = _CELL
    while shape[0] * shape[1] > _MOST_CELLS * cell**2:
        cell *= 2
    return cell


def with_targets(own: np.ndarray, valid: np.ndarray, cell: int, shape: tuple[int, ...]) -> CoarseMask:
    """Return a search area from the cells of one kind of ground.

    It takes in the specks on that ground, which may be targets, and keeps back from its border.
    """
    other = _other_ground(valid & ~own, valid, MIN_AREA / cell**2)
    margin_in_cells = -(-_CELL // cell)
    kept = valid & ~ndimage.maximum_filter(other, 2 * margin_in_cells + 1)
    pieces, count = ndimage.label(kept)
    # A piece that is mostly other ground was only too small to be left out.
    is_own = 2 * np.bincount(pieces[own], minlength=count + 1) > np.bincount(pieces.ravel())
    return CoarseMask(kept & is_own[pieces], cell, shape)


def search_area(
    image: ArrayLike | Mapping[str, ArrayLike],
    roi: ArrayLike | Region | None = None,
    *,
    units: str = "intensity",
    drop: str = "brighter",
    contrast_db: float = CONTRAST_DB,
    min_area: int = MIN_AREA,
    margin: int = _CELL,
    zeros: str = "auto",
) -> np.ndarray:
    """Find the ground that is like the ROI, such as the sea without the land, to give to `detect` as its `mask`.

    Wide areas whose level differs from the ROI's are left out, and so are the small pockets that they enclose. A ship
    at sea is too small for that and stays in. A moored ship goes with the land, so look at the area before you use it.

    Parameters
    ----------
    image : array, (H, W) or (C, H, W)
        Or several bands in any form that `detect` takes. Ground that differs in any of them is left out.
        A lazy image is read once, block by block, and gives a dask array.
    roi : boolean array (H, W), optional
        The ground to keep. By default, the scene's most common smooth ground.
    units : {"intensity", "amplitude", "db"}
        Of the image.
    drop : {"brighter", "darker", "both"}
        Which other ground to leave out. At sea, darker ground is calm water or a slick, which should be searched. With
        an ROI on land, "darker" leaves out the water.
    contrast_db : float
        How far from the ROI's level other ground lies.
    min_area : int
        The smallest other ground, in pixels. Keep it above the area of the largest object that you seek.
    margin : int
        How many pixels to keep clear of other ground, rounded up to cells of 4.
    zeros : {"auto", "dark", "missing"}
        What a 0 is, as for `detect`.

    Returns
    -------
    boolean array, (H, W)
        True where to search.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> scene = np.random.default_rng(0).gamma(4, size=(300, 300))
    >>> scene[:, 200:] *= 10  # land
    >>> scene[100:106, 50:70] *= 30  # a ship
    >>> roi = np.zeros(scene.shape, dtype=bool)
    >>> roi[200:, :150] = True
    >>> sea = lsa.search_area(scene, roi)
    >>> bool(sea[:, :190].all()), bool(sea[:, 200:].any())
    (True, False)
    """
    checks.one_of("drop", drop, DROPS)
    checks.whole_number("min_area", min_area, 1)
    checks.whole_number("margin", margin, 0)
    if checks.finite_number("contrast_db", contrast_db) <= 0:
        raise InputError(f"contrast_db must be positive, not {contrast_db:g}.")
    images = as_bands(image)
    area = cells_like(images, roi, units, drop, contrast_db, min_area, margin, zeros)
    return tiling.as_dask(area) if any(map(tiling.is_lazy, images.values())) else area[:, :]


def cells_like(
    images: dict[str, Any],
    roi: ArrayLike | Region | None,
    units: str,
    drop: str = "brighter",
    contrast_db: float = CONTRAST_DB,
    min_area: int = MIN_AREA,
    margin: int = _CELL,
    zeros: str = "auto",
) -> CoarseMask:
    """Return the result of `search_area`, as the cells in which it is decided."""
    shape = next(iter(images.values())).shape
    region = None if roi is None else Region.of(roi, shape, "The ROI")
    scene = Scene.prepare(images, units, zeros, region)
    with np.errstate(all="ignore"):
        region = region or commonest_ground(scene, sampled_boxes(scene), Contrast(Windows(1)))
    if region is None:
        raise RoiError("The image has no smooth ground to take for the background. Give an ROI.")
    cell = cell_for(scene.shape)
    region = region.part(_ROI_PIXELS)
    least = min_area / cell**2
    shape_in_cells = tuple(-(-size // cell) for size in scene.shape)
    valid = np.zeros(shape_in_cells, dtype=bool)
    other = np.zeros(shape_in_cells, dtype=bool)
    for band in scene.each_band():
        contrast = _contrast(band, region, cell)
        known = np.isfinite(contrast)
        valid |= known
        if drop != "darker":
            other |= _other_ground(contrast > contrast_db, known, least)
        if drop != "brighter":
            other |= _other_ground(contrast < -contrast_db, known, least)
    kept = valid
    if other.any():
        margin_in_cells = -(-margin // cell)
        kept = valid & ~ndimage.maximum_filter(other, 2 * margin_in_cells + 1)
        # Roads and shadows leave pockets in the land, but an ROI drawn on a pond asks for ponds.
        kept = _large(kept, min(least, region.size / cell**2 / 2))
    return CoarseMask(kept, cell, scene.shape)
