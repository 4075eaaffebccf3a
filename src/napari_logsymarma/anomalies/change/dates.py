"""Many earlier dates as one reference, and a change's level on each date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import monitor
from ...errors import InputError
from ...raster import pixels, tiling
from ...raster.band import as_bands
from ...raster.matching.identity import identities
from ...raster.matching.pairing import pair_bands
from ...raster.region import Region
from ...raster.units import NO_DATA_MARKS, sample_patches
from ...raster.views import View
from ...raster.zeros import HALF_A_GREY_LEVEL, floor_of

_PIXELS_AT_ONCE = 2**19  # of each date


def _median(stack: np.ndarray) -> np.ndarray:
    """Return the median over the first axis, ignoring NaN, and leave the stack sorted.

    It is many times faster than `np.nanmedian`.
    """
    stack.sort(axis=0)
    count = np.count_nonzero(~np.isnan(stack), axis=0, keepdims=True)
    low = np.take_along_axis(stack, np.maximum(count - 1, 0) // 2, 0)[0]
    high = np.take_along_axis(stack, count // 2, 0)[0]
    return np.asarray(low / 2 + high / 2)


@dataclass(frozen=True)
class MedianOfDates(View):
    """Each pixel's median over the dates that have data there."""

    dates: tuple[Any, ...]
    zeros: str = "auto"

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dates[0].shape)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(np.float32, *(np.empty(0, date.dtype).real.dtype for date in self.dates))

    @property
    def is_striped(self) -> bool:
        return tiling.is_striped(self.dates[0])

    @cached_property
    def _floor(self) -> float:
        first = self.dates[0]
        return floor_of(first, "intensity", self.zeros, sample_patches(first).ravel(), None)

    def _values(self, date: Any, box: tiling.Box) -> np.ndarray:
        """Return one date's pixels in that box, with NaN where they are missing."""
        values = pixels.to_float(date[box])
        is_missing = np.isinf(values) | np.isin(values, NO_DATA_MARKS)
        if not self._floor:
            is_missing |= values == 0
        return np.where(is_missing, np.nan, values)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start), self.dtype)
        at_once = max(1, _PIXELS_AT_ONCE // max(1, out.shape[1]))
        for top in range(0, len(out), at_once):
            monitor.checkpoint()
            strip = out[top : top + at_once]
            box = slice(rows.start + top, rows.start + top + len(strip)), columns
            stack = np.empty((len(self.dates), *strip.shape), self.dtype)
            for layer, date in zip(stack, self.dates, strict=True):
                layer[:] = self._values(date, box)
            strip[:] = _median(stack)
        # Grey levels stay whole, so that their zeros are still taken for dark ground.
        return np.rint(out) if self.zeros == "auto" and self._floor == HALF_A_GREY_LEVEL else out


def _paired(dates: list[dict[str, Any]]) -> list[list[Any]]:
    """Return each band of the first date, with the same band of every other."""
    wanted = identities(dates[0])
    shape = next(iter(dates[0].values())).shape
    columns: list[list[Any]] = [[] for _ in wanted]
    for number, date in enumerate(dates, 1):
        images = list(date.values())
        if tuple(images[0].shape) != tuple(shape):
            raise InputError(
                f"Date {number} has shape {tuple(images[0].shape)}, but the first has {tuple(shape)}. "
                "Bring them to one grid, as regrid does."
            )
        pairing = pair_bands(wanted, identities(date), ("the first date", f"date {number}"))
        for column, index in zip(columns, pairing.announced(f"the first date and date {number}"), strict=True):
            column.append(images[index])
    return columns


def temporal_median(
    dates: Iterable[ArrayLike | Mapping[str, ArrayLike]], *, zeros: str = "auto"
) -> np.ndarray | dict[str, np.ndarray]:
    """Make one quiet reference from several dates, as each pixel's median.

    It has far less speckle than one date, and a ship or a shower on a few dates leaves no mark in it.

    Parameters
    ----------
    dates
        Each as `detect` takes an image, all on one grid and in the same units, which may be any. Named bands are
        paired by name or polarisation. A pixel with no data on some dates takes the median of the others.
    zeros : {"auto", "dark", "missing"}
        What a 0 is, as for `fit`.

    Returns
    -------
    array or dict
        In the form, the units and the names of the first date. Complex values give intensity. It is lazy if a date is.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> *earlier, august = np.random.default_rng(0).gamma(4, size=(8, 120, 120))
    >>> august[40:60, 50:70] /= 2
    >>> found = lsa.detect(august, None, "change", side="both", reference=lsa.temporal_median(earlier))
    >>> len(found.objects)
    1
    """
    if isinstance(dates, Mapping | str) or not isinstance(dates, Iterable):
        raise InputError("temporal_median takes a list of dates, each an image or a mapping from names to bands.")
    given = list(dates)
    if not given:
        raise InputError("temporal_median needs at least one date.")
    bands = [as_bands(date) for date in given]
    columns = _paired(bands)
    views = [MedianOfDates(tuple(column), zeros) for column in columns]
    is_lazy = any(tiling.is_lazy(image) for column in columns for image in column)
    medians = [tiling.as_dask(view, view.is_striped) if is_lazy else view[:, :] for view in views]
    if isinstance(given[0], Mapping):
        return dict(zip(bands[0], medians, strict=True))
    if len(medians) == 1 and np.ndim(given[0]) == 2:
        return medians[0]
    return np.stack(medians)


def levels_db(dates: Sequence[Any], units: str, ground: Region) -> np.ndarray:
    """Return the mean of those pixels' levels in dB on each date, or NaN where a date has none of them."""
    levels = np.full(len(dates), np.nan)
    for index, date in enumerate(dates):
        monitor.checkpoint()
        values = pixels.read(ground.crop(date), units)[ground.inside]
        in_db = pixels.convert(values, pixels.units_of(date, units), "db")
        if np.isfinite(in_db).any():
            levels[index] = in_db[np.isfinite(in_db)].mean()
    return levels
