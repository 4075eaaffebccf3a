"""The ground that is like the ROI, such as the sea without the land, as an area to search."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import checks
from ..errors import InputError, RoiError
from ..model.laws.families import LogNormal
from ..raster import tiling
from ..raster.region import Region
from ..raster.tiling import Box
from ..raster.views import View
from ..raster.zeros import ZEROS
from .contrast import read_intensities
from .inputs import Inputs
from .null import calibration
from .windows import Windows

DROPS = ("brighter", "darker", "both")
CONTRAST_DB = 3.0  # at 2.5 wind streaks count as land, and at 4 fields count as sea
MIN_AREA = 4000  # pixels: a ship of 400 by 60 m at 3 m covers 2,700

_CELL = 4  # pixels across: enough to average speckle, and to follow a coast
_MOST_CELLS = 32_000_000  # of a whole scene, beyond which cells grow to bound the memory
_NEIGHBOURHOOD = 5  # cells across, wider than most ships
_CORE, _CORE_SHARE = 9, 0.9  # land is solid somewhere, over this many cells across; an anchorage has gaps everywhere
_SPIT = 3  # cells across the narrowest land that is followed out from the coast
_MAJORITY = 0.6  # of a neighbourhood; over half, so that ships near each other do not add up to land
_ROI_PIXELS = 1_000_000  # fix a level to a hundredth of a dB


@dataclass(frozen=True, eq=False)
class _Enlarged(View):
    """A mask of cells, as one of pixels."""

    cells: np.ndarray
    cell: int
    shape: tuple[int, ...]

    dtype = np.dtype(bool)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        down, across = (np.arange(part.start, part.stop) // self.cell for part in (rows, columns))
        return self.cells[down][:, across]


def _cell_sums(values: np.ndarray, cell: int) -> np.ndarray:
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], cell), axis=axis, dtype=float)
    return values


def _levels(inputs: Inputs, cell: int, box: Box, inside: Any = True) -> np.ndarray:
    """Each cell's mean intensity in dB, and NaN where it has no valid pixel."""
    with np.errstate(all="ignore"):
        intensities, kept = read_intensities(inputs, box, ())
        kept = kept & inside
        means = _cell_sums(np.where(kept, intensities[0], 0), cell) / _cell_sums(kept, cell)
        return (10 * np.log10(means)).astype(np.float32)


def _scene_levels(inputs: Inputs, cell: int) -> np.ndarray:
    levels = np.empty([-(-size // cell) for size in inputs.shape], dtype=np.float32)
    boxes, work = tiling.blocks(inputs.image), partial(_levels, inputs, cell)
    parts = tiling.run_blocks(work, boxes) if tiling.is_lazy(inputs.image) else map(work, boxes)
    for (rows, columns), part in zip(boxes, parts, strict=True):
        levels[rows.start // cell :, columns.start // cell :][: part.shape[0], : part.shape[1]] = part
    return levels


def _large(cells: np.ndarray, least: float) -> np.ndarray:
    labels, _ = ndimage.label(cells)
    return cells & (np.bincount(labels.ravel()) >= least)[labels]


def _other_ground(differs: np.ndarray, valid: np.ndarray, least: float) -> np.ndarray:
    """A solid area of at least `least` cells of which most differ, with the narrow parts that join it."""

    def mostly(side: int, share: float) -> np.ndarray:
        votes, voters = (ndimage.uniform_filter(cells, side, np.float32) for cells in (differs, valid))
        return valid & (votes > share * voters)

    wide = _large(mostly(_NEIGHBOURHOOD, _MAJORITY), least)
    labels, count = ndimage.label(wide | mostly(_SPIT, _MAJORITY))
    has_core = np.zeros(count + 1, dtype=bool)
    has_core[labels[wide & mostly(_CORE, _CORE_SHARE)]] = True
    return has_core[labels]


def search_area(
    image: ArrayLike,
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
    image : array, (H, W)
        A lazy image is read once, block by block, and gives a dask array.
    roi : boolean array (H, W), optional
        The ground to keep. By default, the scene's commonest smooth ground.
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
    checks.one_of("zeros", zeros, ZEROS)
    checks.whole_number("min_area", min_area, 1)
    checks.whole_number("margin", margin, 0)
    if checks.finite_number("contrast_db", contrast_db) <= 0:
        raise InputError(f"contrast_db must be positive, not {contrast_db:g}.")
    inputs = Inputs.checked(image, units, None, None, ())
    method = calibration.Method("region", Windows.checked("region", 5, None, None), None, LogNormal(), zeros=zeros)
    with np.errstate(all="ignore"):
        inputs = inputs.with_floor(calibration.floor_of_scene(inputs, method).value)
        region = (
            calibration.commonest_ground(inputs, method) if roi is None else Region.of(roi, inputs.shape, "The ROI")
        )
    if region is None:
        raise RoiError("The image has no smooth ground to take for the background. Give an ROI.")
    cell = _CELL
    while inputs.shape[0] * inputs.shape[1] > _MOST_CELLS * cell**2:
        cell *= 2
    region = region.part(_ROI_PIXELS)
    own = _levels(inputs, cell, region.box, region.inside)
    if not np.isfinite(own).any():
        raise RoiError("The ROI holds no valid pixel. Mark a region that has data.")

    contrast = _scene_levels(inputs, cell)
    contrast -= np.median(own[np.isfinite(own)])
    valid, least = np.isfinite(contrast), min_area / cell**2
    other = np.zeros(valid.shape, dtype=bool)
    if drop != "darker":
        other |= _other_ground(contrast > contrast_db, valid, least)
    if drop != "brighter":
        other |= _other_ground(contrast < -contrast_db, valid, least)
    kept = valid
    if other.any():
        kept = valid & ~ndimage.maximum_filter(other, 2 * -(-margin // cell) + 1)
        # Roads and shadows leave pockets in the land, but an ROI drawn on a pond asks for ponds.
        kept = _large(kept, min(least, np.count_nonzero(region.inside) / cell**2 / 2))
    area = _Enlarged(kept, cell, inputs.shape)
    return tiling.as_dask(area) if tiling.is_lazy(inputs.image) else area[:, :]
