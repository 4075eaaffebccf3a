"""No-data that a file does not declare: runs of zeros in dB, constant runs far below the speckle, and faint strips.

A faint strip is the border noise of older Sentinel-1 GRDs: speckled like ground, but further below the scene than water
or shadow is, in every pixel.

Only the rule depends on the whole image. Under it a pixel depends on none more than `_MARGIN` away, so a tile
that is read with that margin equals the same part of the whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import monitor
from ..errors import NoDataWarning
from . import pixels, tiling
from .region import Region
from .tiling import Box, Tile
from .units import sample_patches, varied
from .views import View, coarse

_LONG_RUN = 32  # touching pixels of one value: more than rounding, or enlarging five times, makes by chance
_SHORT_RUN = 2  # of zeros, among values so finely resolved that neighbours are hardly ever equal
_RARE_TIES = 0.01
_DARK_SHARE = 0.1  # the quantile that stands for the darkest ground
_FAR_BELOW_DB = 20.0  # under that quantile; the fill of a border lies 30 dB or more below it
_FAINT_DB = 30.0  # under the median; calm water lies up to 25 dB under a town, and border noise 40 dB under the sea
_SQUARE = 16  # pixels across, a power of 2; dark ground has a brighter pixel in every such square, even when denoised
_COARSE_STEP = 4  # pixels, a power of 2 under that
_STRIP_LENGTH = 48  # pixels, over which the speckle along an edge is never all faint
_TEETH = 8  # pixels by which a strip's ragged edge is followed beyond the squares
_MARGIN = _SQUARE + _STRIP_LENGTH + _TEETH + 2  # 2 for bridging gaps
_PROBE_DEPTHS = (64, 512, 2048)  # pixels from an edge; a GRD's border is no wider than the last
_PROBE_PLACES = (0.2, 0.5, 0.8)  # as shares of the height
_FEWEST_VARIED = 100
_LEAST_VARIED_SHARE = 0.2  # under which the image is a drawing, whose flat parts are meant
PATCH_SIDE = 32
_ROWS_AT_ONCE = 1024  # which bounds the memory for labels


def _lowered(value: float, decibels: float, units: str) -> float:
    """Return a value in those units, lowered by so many dB."""
    if units == "db":
        return value - decibels
    decibels_per_decade = 20 if units == "amplitude" else 10
    return value / 10 ** (decibels / decibels_per_decade)


class _FillLimits(NamedTuple):
    """The rule by which fill is recognised in one image."""

    lowest: float  # values up to this are invalid as they are
    ceiling: float  # values under this are far below the speckle
    faint: float  # values under this may be border noise
    zero_run: int  # how many touching zeros are no-data; 0 where zeros need no rule

    @classmethod
    def of(cls, patches: np.ndarray, units: str) -> "_FillLimits":
        """Set the limits from sample patches of the image.

        With too little speckle, no value counts as dark or faint.
        """
        lowest = min(pixels.DB_MARKS) if units == "db" else 0.0
        valid = patches[(patches > lowest) & (patches < np.inf) & (patches != 0)]
        speckle = varied(valid)
        ceiling = faint = lowest
        if speckle.size >= max(_FEWEST_VARIED, _LEAST_VARIED_SHARE * valid.size):
            ranks = [int(_DARK_SHARE * speckle.size), speckle.size // 2]
            dark, median = np.partition(speckle, ranks)[ranks].tolist()
            ceiling = _lowered(dark, _FAR_BELOW_DB, units)
            faint = _lowered(median, _FAINT_DB, units)
        if units != "db":
            return cls(lowest, ceiling, faint, 0)
        is_fine = speckle.size >= (1 - _RARE_TIES) * valid.size or np.unique(speckle).size > speckle.size / 2
        return cls(lowest, ceiling, faint, _SHORT_RUN if is_fine else _LONG_RUN)

    def dark_runs(self, values: np.ndarray) -> np.ndarray | None:
        """Return the long runs of one value far below the speckle, or None if there are none."""
        dark = values < self.ceiling
        if np.count_nonzero(dark) < _LONG_RUN:
            return None
        levels, counts = np.unique(values[dark], return_counts=True)
        repeated = np.setdiff1d(levels[(counts >= _LONG_RUN) & (levels > self.lowest)], pixels.DB_MARKS)
        if repeated.size == 0:
            return None
        dark[dark] = np.isin(values[dark], repeated)
        kinds = np.zeros(values.shape, np.int32)
        kinds[dark] = 1 + np.searchsorted(repeated, values[dark])
        return _runs(kinds, _LONG_RUN)

    def zero_runs(self, values: np.ndarray) -> np.ndarray | None:
        """Return the runs of zeros that are no-data in dB, or None if there are none."""
        if not self.zero_run:
            return None
        is_zero = values == 0
        return _runs(is_zero, self.zero_run) if is_zero.any() else None

    def ground(self, values: np.ndarray) -> np.ndarray:
        """Return the valid pixels that are too bright to be border noise."""
        ground = (values >= self.faint) & (values > self.lowest)
        return ground & (values != 0) if self.zero_run else ground

    def faint_pixels(self, values: np.ndarray) -> np.ndarray:
        """Return the valid pixels that are faint enough to be border noise."""
        faint = (values < self.faint) & (values > self.lowest)
        return faint & (values != max(pixels.DB_MARKS)) if self.zero_run else faint

    def _may_have_a_square_without_ground(self, values: np.ndarray) -> bool:
        """Look only at a coarse grid, on which such a square would show too. Most images end here."""
        if not values.size:
            return False
        rows, columns = (np.append(np.arange(0, size, _COARSE_STEP), size - 1) for size in values.shape)
        side = _SQUARE // _COARSE_STEP
        ground = self.ground(values[np.ix_(rows, columns)])
        return not _any_in_squares(np.pad(ground, side - 1), side).all()

    def faint_areas(self, values: np.ndarray) -> np.ndarray | None:
        """Return the faint pixels that lie in a square without ground, or None if there are none.

        The square may reach over no-data and the array's edge.
        """
        if not self._may_have_a_square_without_ground(values):
            return None
        faint = self.faint_pixels(values)
        if not faint.any():
            return None
        lacks_ground = ~_any_in_squares(np.pad(self.ground(values), _SQUARE - 1))
        faint &= _any_in_squares(lacks_ground)
        return faint if faint.any() else None

    def strips(self, values: np.ndarray) -> np.ndarray | None:
        """Return the faint areas that are long enough to be border noise, with their ragged edges, or else None."""
        areas = self.faint_areas(values)
        if areas is None or np.count_nonzero(areas) < _STRIP_LENGTH // 3:  # bridging can triple them
            return None
        from scipy import ndimage  # slow to import, and most images never need it

        bridged = ~_grown(~_grown(areas)) & ~self.ground(values)  # the faintest counts are rounded to 0
        labels, _ = ndimage.label(bridged, np.ones((3, 3)))
        is_long = [max(part.stop - part.start for part in box) >= _STRIP_LENGTH for box in ndimage.find_objects(labels)]
        if not any(is_long):
            return None
        strips = np.array([False, *is_long])[labels] & areas
        faint = self.faint_pixels(values)
        for _ in range(_TEETH):
            strips = _grown(strips) & faint
        return strips


def _any_in_squares(mask: np.ndarray, side: int = _SQUARE) -> np.ndarray:
    """Return whether each square that fits in the mask holds a pixel of it. `side` is a power of 2.

    Shifts are many times quicker than SciPy's filters.
    """
    for shift in 2 ** np.arange(side.bit_length() - 1):
        mask = mask[shift:] | mask[:-shift]
        mask = mask[:, shift:] | mask[:, :-shift]
    return mask


def _grown(mask: np.ndarray) -> np.ndarray:
    """Return the mask dilated by a 3×3 square."""
    mask = np.pad(mask, 1)
    mask = mask[2:] | mask[1:-1] | mask[:-2]
    return mask[:, 2:] | mask[:, 1:-1] | mask[:, :-2]


def _runs(kinds: np.ndarray, fewest: int) -> np.ndarray | None:
    """Return where at least `fewest` pixels of one kind touch, corners included, or else None. Kind 0 is no kind."""
    from skimage.measure import label  # slow to import, and most images never need it

    labels = label(kinds, connectivity=2)
    marked = labels > 0
    members = labels[marked]
    marked[marked] = np.bincount(members)[members] >= fewest
    return marked if marked.any() else None


def _can_hold_fill(image: Any, units: str) -> bool:
    """Return whether fill can be told from ground in this type and these units.

    In 8 bits, or in whole dB, flat dark ground is ordinary.
    """
    dtype = np.dtype(image.dtype)
    return dtype.kind == "f" or (dtype.kind in "iu" and dtype.itemsize > 1 and units != "db")


@dataclass(frozen=True, eq=False)
class _WithoutFill(View):
    """A lazy image whose fill is read as no-data."""

    image: Any
    rule: _FillLimits

    def coarse(self, step: int) -> Any:
        """Return every `step`-th pixel, from the file's overviews if it has any. It is for display, so fill stays."""
        return coarse(self.image, step)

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
        tile, data = _padded(self.image, (rows, columns), self.rule)
        return _cleared(data, self.rule).data[tile.inner]


def _padded(image: Any, box: Box, rule: _FillLimits, near: np.ndarray | None = None) -> tuple[Tile, np.ndarray]:
    """Read the box with the margin that it needs, and return its tile and its pixels.

    `near` is the box with a margin of `_LONG_RUN`, if that is read already. Only a faint strip needs more.
    """
    tile = Tile.around(box, _LONG_RUN, image.shape)
    if near is None:
        near = pixels.in_memory(image[tile.padded])
    areas = rule.faint_areas(_values(near))
    if areas is None or not areas[Tile.around(tile.inner, _TEETH, near.shape).padded].any():
        return tile, near
    tile = Tile.around(box, _MARGIN, image.shape)
    return tile, pixels.in_memory(image[tile.padded])


def _values(data: np.ndarray) -> np.ndarray:
    """Return the pixels as a plain array, with masked ones as NaN, or as 0 in an integer type."""
    return np.ma.filled(data, np.nan if data.dtype.kind == "f" else 0)


class _Cleared(NamedTuple):
    data: np.ndarray  # copied only if it held fill
    dark_runs: np.ndarray | None
    strips: np.ndarray | None


def _cleared(data: np.ndarray, rule: _FillLimits) -> _Cleared:
    """Return the pixels with their fill set to NaN, or to 0 in an integer type, and where it was found."""
    out = data
    found: dict[str, np.ndarray] = {}
    height, width = data.shape
    blank = np.nan if data.dtype.kind == "f" else 0
    for core in tiling.cores(np.s_[0:height, 0:width], _ROWS_AT_ONCE, max(1, width)):
        tile = Tile.around(core, _MARGIN, data.shape)
        values = _values(data[tile.padded])
        kinds = {"dark": rule.dark_runs(values), "zeros": rule.zero_runs(values), "strips": rule.strips(values)}
        for kind, fill in kinds.items():
            if fill is not None:
                if out is data:
                    out = data.copy()
                np.ma.getdata(out)[core][fill[tile.inner]] = blank
                found.setdefault(kind, np.zeros(data.shape, dtype=bool))[core] = fill[tile.inner]
    return _Cleared(out, found.get("dark"), found.get("strips"))


def _notice_of(data: np.ndarray, cleared: _Cleared, box: Box = np.s_[:, :], inside: Any = True) -> NoDataWarning | None:
    """Return the warning about the dark runs or faint strips that lie `inside` that box, or None if none do."""

    def values_of(fill: np.ndarray | None) -> np.ndarray:
        if fill is None:
            return np.empty(0)
        return np.ma.compressed(data[box][fill[box] & inside])

    constant = values_of(cleared.dark_runs)
    faint = values_of(cleared.strips)
    remedy = "Set them to NaN to leave them out without this notice."
    if faint.size and (constant.size == 0 or faint.min() < faint.max()):
        return NoDataWarning(
            f"A strip of pixels that all lie more than {_FAINT_DB:.0f} dB below the scene was taken as no-data, like "
            f"the border noise of Sentinel-1 GRDs from before March 2018. {remedy}"
        )
    if constant.size == 0:
        return None
    return NoDataWarning(
        f"A run of pixels that all hold {constant[0]:.3g}, far below the speckle, was taken as no-data, like the fill "
        f"beside a scene's border. {remedy}"
    )


def _probes(shape: tuple[int, ...]) -> Iterator[list[Box]]:
    """Yield, for some places on each side of the image, a list of boxes that reach ever deeper into it.

    The top and the bottom have one place each, as files are stored in rows.
    """
    height, width = shape

    def span(size: int, share: float) -> slice:
        return slice(int(share * size), min(size, int(share * size) + PATCH_SIDE))

    def inwards(size: int) -> list[list[slice]]:
        return [
            [slice(0, min(size, depth)) for depth in _PROBE_DEPTHS],
            [slice(max(0, size - depth), size) for depth in _PROBE_DEPTHS],
        ]

    for share in _PROBE_PLACES:
        for side in inwards(width):
            yield [(span(height, share), columns) for columns in side]
    for side in inwards(height):
        yield [(rows, span(width, 0.5)) for rows in side]


def _notice_of_border(image: Any, rule: _FillLimits) -> NoDataWarning | None:
    """Return the warning about fill along a lazy image's edges, or None. It reads only as far in as the ground."""
    if not rule.faint > rule.lowest:
        return None
    for boxes in _probes(image.shape):
        for box in boxes:
            tile, data = _padded(image, box, rule)
            notice = _notice_of(data, _cleared(data, rule), tile.inner)
            if notice is not None:
                return notice
            if rule.ground(_values(data[tile.inner])).any():
                break
    return None


def crop_without_fill(image: Any, roi: Region, units: str) -> tuple[np.ndarray, NoDataWarning | None]:
    """Return the ROI's box in memory with its fill as no-data, and the notice if dark fill lies in the ROI.

    Only the box and its margin are read.
    """
    if not _can_hold_fill(image, units):
        return roi.crop(image), None
    near = pixels.in_memory(image[Tile.around(roi.box, _LONG_RUN, image.shape).padded])
    rule = _FillLimits.of(sample_patches(near, PATCH_SIDE), units)
    tile, data = _padded(image, roi.box, rule, near)
    cleared = _cleared(data, rule)
    return cleared.data[tile.inner], _notice_of(data, cleared, tile.inner, roi.inside)


def without_fill(image: Any, units: str, patches: np.ndarray | None = None) -> Any:
    """Return `image` with its fill as no-data, and warn of it.

    A lazy image stays lazy, and gets a warning only of the fill that samples show.
    """
    if not _can_hold_fill(image, units):
        return image
    if patches is None:
        patches = sample_patches(image, PATCH_SIDE)
    rule = _FillLimits.of(patches, units)
    is_in_memory = isinstance(image, np.ndarray)
    data = image if is_in_memory else np.vstack(list(patches))
    cleared = _cleared(data, rule)
    notice = _notice_of(data, cleared)
    if notice is None and not is_in_memory:
        notice = _notice_of_border(image, rule)
    if notice is not None:
        monitor.warn(notice)
    return cleared.data if is_in_memory else _WithoutFill(image, rule)
