"""No-data that a file does not declare: runs of exact zeros in dB, and constant runs far below the speckle.

Only the rule depends on the whole image. Under it a pixel depends on none more than `_LONG_RUN` away, so a tile
that is read with that margin equals the same part of the whole.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import monitor
from ..errors import NoDataWarning
from . import pixels, tiling
from .region import Region
from .tiling import Tile
from .units import sample_patches, varied
from .views import View

_LONG_RUN = 32  # touching pixels of one value: more than rounding, or enlarging five times, makes by chance
_SHORT_RUN = 2  # of zeros, among values so finely resolved that neighbours are hardly ever equal
_RARE_TIES = 0.01
_DARK_SHARE = 0.1  # the quantile that stands for the darkest ground
_FAR_BELOW_DB = 20.0  # under that quantile; the fill of a border lies 30 dB or more below it
_FEWEST_VARIED = 100
_LEAST_VARIED_SHARE = 0.2  # under which the image is a drawing, whose flat parts are meant
PATCH_SIDE = 32
_ROWS_AT_ONCE = 1024  # which bounds the memory for labels


class _Rule(NamedTuple):
    lowest: float  # values up to this are invalid as they are
    ceiling: float  # values under this are far below the speckle
    zero_run: int  # how many touching zeros are no-data; 0 where zeros need no rule

    @classmethod
    def of(cls, patches: np.ndarray, units: str) -> "_Rule":
        lowest = min(pixels.DB_MARKS) if units == "db" else 0.0
        valid = patches[(patches > lowest) & (patches < np.inf) & (patches != 0)]
        speckle, ceiling = varied(valid), lowest
        if speckle.size >= max(_FEWEST_VARIED, _LEAST_VARIED_SHARE * valid.size):
            rank = int(_DARK_SHARE * speckle.size)
            dark = float(np.partition(speckle, rank)[rank])
            factor = 10 ** (_FAR_BELOW_DB / (20 if units == "amplitude" else 10))
            ceiling = dark - _FAR_BELOW_DB if units == "db" else dark / factor
        if units != "db":
            return cls(lowest, ceiling, 0)
        is_fine = speckle.size >= (1 - _RARE_TIES) * valid.size or np.unique(speckle).size > speckle.size / 2
        return cls(lowest, ceiling, _SHORT_RUN if is_fine else _LONG_RUN)

    def dark_runs(self, values: np.ndarray) -> np.ndarray | None:
        dark = values < self.ceiling
        if np.count_nonzero(dark) < _LONG_RUN:
            return None
        dark &= values > self.lowest
        levels, counts = np.unique(values[dark], return_counts=True)
        repeated = np.setdiff1d(levels[counts >= _LONG_RUN], pixels.DB_MARKS)
        if repeated.size == 0:
            return None
        dark[dark] = np.isin(values[dark], repeated)
        kinds = np.zeros(values.shape, np.int32)
        kinds[dark] = 1 + np.searchsorted(repeated, values[dark])
        return _runs(kinds, _LONG_RUN)

    def zero_runs(self, values: np.ndarray) -> np.ndarray | None:
        return _runs(zero, self.zero_run) if self.zero_run and (zero := values == 0).any() else None


def _runs(kinds: np.ndarray, fewest: int) -> np.ndarray | None:
    """Where at least that many pixels of one kind touch, corners included. Kind 0 is no kind."""
    from skimage.measure import label  # slow to import, and most images never need it

    labels = label(kinds, connectivity=2)
    marked = labels > 0
    members = labels[marked]
    marked[marked] = np.bincount(members)[members] >= fewest
    return marked if marked.any() else None


def _can_hold_fill(image: Any, units: str) -> bool:
    """In 8 bits, or in whole dB, flat dark ground is ordinary."""
    dtype = np.dtype(image.dtype)
    return dtype.kind == "f" or (dtype.kind in "iu" and dtype.itemsize > 1 and units != "db")


@dataclass(frozen=True, eq=False)
class _WithoutFill(View):
    image: Any
    rule: _Rule

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.image.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.image.dtype)

    @property
    def is_lazy(self) -> bool:
        return tiling.is_lazy(self.image)

    @property
    def is_striped(self) -> bool:
        return tiling.is_striped(self.image)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        tile = Tile.around((rows, columns), _LONG_RUN, self.shape)
        return _cleared(pixels.in_memory(self.image[tile.padded]), self.rule)[0][tile.inner]


def _cleared(data: np.ndarray, rule: _Rule) -> tuple[np.ndarray, np.ndarray | None]:
    """`data`, copied only if it holds fill, and where the dark runs are."""
    values, out, dark = np.ma.getdata(data), data, None
    (height, width), blank = data.shape, np.nan if data.dtype.kind == "f" else 0
    for core in tiling.cores(np.s_[0:height, 0:width], _ROWS_AT_ONCE, max(1, width)):
        tile = Tile.around(core, _LONG_RUN, data.shape)
        dark_runs = rule.dark_runs(values[tile.padded])
        for runs in (dark_runs, rule.zero_runs(values[tile.padded])):
            if runs is not None:
                out = data.copy() if out is data else out
                np.ma.getdata(out)[core][runs[tile.inner]] = blank
        if dark_runs is not None:
            dark = np.zeros(data.shape, dtype=bool) if dark is None else dark
            dark[core] = dark_runs[tile.inner]
    return out, dark


def _notice_of(data: np.ndarray, dark: np.ndarray | None, inside: Any = True) -> NoDataWarning | None:
    values = np.empty(0) if dark is None else np.ma.compressed(data[dark & inside])
    if values.size == 0:
        return None
    return NoDataWarning(
        f"A run of pixels that all hold {values[0]:.3g}, far below the speckle, was taken as no-data, like the fill "
        "beside a scene's border. Set them to NaN to leave them out without this notice."
    )


def crop_without_fill(image: Any, roi: Region, units: str) -> tuple[np.ndarray, NoDataWarning | None]:
    """The ROI's box in memory, and the notice if a dark run lies in the ROI. Only the box and its margin are read."""
    if not _can_hold_fill(image, units):
        return roi.crop(image), None
    tile = Tile.around(roi.box, _LONG_RUN, image.shape)
    data = pixels.in_memory(image[tile.padded])
    out, dark = _cleared(data, _Rule.of(sample_patches(data, PATCH_SIDE), units))
    return out[tile.inner], _notice_of(data[tile.inner], None if dark is None else dark[tile.inner], roi.inside)


def without_fill(image: Any, units: str, patches: np.ndarray | None = None) -> Any:
    """`image` with its fill as no-data. A lazy one stays lazy, and gets a notice only of runs that its patches show."""
    if not _can_hold_fill(image, units):
        return image
    patches = sample_patches(image, PATCH_SIDE) if patches is None else patches
    rule = _Rule.of(patches, units)
    data = image if isinstance(image, np.ndarray) else np.vstack(list(patches))
    out, dark = _cleared(data, rule)
    if notice := _notice_of(data, dark):
        monitor.warn(notice)
    return out if data is image else _WithoutFill(image, rule)
