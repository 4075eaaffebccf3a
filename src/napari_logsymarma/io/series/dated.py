"""A time series: the dates of a folder, of several files or of one file's bands, in order and on one grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ... import monitor
from ...errors import InputError, NoDataWarning
from ...raster.matching.grids import PixelGrid
from ...raster.matching.identity import BandIdentity, date_in, is_backscatter
from ...raster.matching.pairing import paired_by_name
from ..bands import ArrayBand
from ..rasters import Raster, identities_of, is_readable_product, read_raster
from .slices import FileSlice, surest

_USUAL_ORDER = ("HH", "HV", "VV", "VH")
_SUFFIXES = (".tif", ".tiff", ".vrt", ".img", ".nc", ".h5", ".npy")


def dated_files(folder: Path) -> list[Path]:
    """Return the images with a date in their names, in a folder and in the folders directly inside it."""
    if not folder.is_dir() or is_readable_product(folder):
        return []
    paths = sorted([*folder.glob("*"), *folder.glob("*/*")])
    files = [path for path in paths if path.suffix.lower() in _SUFFIXES and date_in(path.stem) and path.is_file()]
    files = [path for path in files if is_backscatter(path.stem) and not path.name.startswith(".")]
    # Products come with other layers, such as areas and pictures, which have no polarisation.
    return [path for path in files if BandIdentity.of(path.stem).polarisation] or files


def has_dated_bands(raster: Raster) -> bool:
    dates = {band.date for band in identities_of(raster) if band.is_backscatter}
    return None not in dates and len(dates) > 1


def _usual_place(band: FileSlice) -> int:
    polarisation = band.identity.polarisation
    return _USUAL_ORDER.index(polarisation) if polarisation in _USUAL_ORDER else len(_USUAL_ORDER)


def _labels(dates: Sequence[datetime]) -> list[str]:
    days = [f"{date:%Y-%m-%d}" for date in dates]
    return days if len(set(days)) == len(days) else [f"{date:%Y-%m-%d %H:%M:%S}" for date in dates]


def _no_data(like: FileSlice, date: datetime) -> FileSlice:
    empty = ArrayBand(np.broadcast_to(np.float32(np.nan), like.view.shape))
    return replace(like, view=empty, identity=like.identity._replace(date=date))


@dataclass(frozen=True)
class DateSeries:
    dates: list[datetime]  # the earliest first
    channels: list[BandIdentity]
    slices: list[list[FileSlice]]  # by channel, then by date

    @classmethod
    def of(cls, slices: Sequence[FileSlice], grid: PixelGrid | None = None) -> "DateSeries | None":
        """Arrange the backscatter among those slices, on the latest date's grid unless one is given.

        Return None unless each has a date, and a date's bands can be told apart.
        """
        by_date: dict[datetime, list[FileSlice]] = defaultdict(list)
        for each in slices:
            if each.identity.is_backscatter:
                if each.identity.date is None:
                    return None
                by_date[each.identity.date].append(each)
        if not by_date:
            return None
        dates = sorted(by_date)
        fullest = max((by_date[date] for date in reversed(dates)), key=len)
        fullest.sort(key=_usual_place)
        channels = [each.identity for each in fullest]
        places = {}
        for date in dates:
            offered = [each.identity for each in by_date[date]]
            places[date] = paired_by_name(channels, offered)
            if len(offered) == len(channels) and not any(band.is_named for band in (*offered, *channels)):
                is_one_file = len({each.path for each in by_date[date]}) == 1
                places[date] = dict(enumerate(range(len(channels)))) if is_one_file else {}
            if len(places[date]) < len(offered):
                return None
        grid = grid or by_date[dates[-1]][0].grid
        stacks = []
        for index, example in enumerate(fullest):
            present = {date: by_date[date][at[index]].on_grid(grid) for date, at in places.items() if index in at}
            if missing := [date for date in dates if date not in present]:
                monitor.warn(NoDataWarning(f"There is no {example.identity.channel} on {', '.join(_labels(missing))}."))
            like = next(iter(present.values()))
            stacks.append([present.get(date) or _no_data(like, date) for date in dates])
        return cls(dates, channels, stacks)

    @classmethod
    def read(cls, path: Path, options: dict[str, Any], grid: PixelGrid | None = None) -> "DateSeries":
        """Read a folder of dates or a file of dated bands. `options` are those of `read_raster`."""
        files = dated_files(path) or [path]
        series = cls.of([each for file in files for each in FileSlice.all_of(read_raster(file, **options))], grid)
        if series is None:
            raise InputError(
                f"{path.name} is not a series of dates. Each band needs a date, as in 20240123_VV, in its own name or "
                "its file's, and each date needs the same bands, once."
            )
        return series

    @property
    def labels(self) -> list[str]:
        return _labels(self.dates)

    @property
    def names(self) -> list[str]:
        """The channels' names."""
        return [band.channel or f"band {index}" for index, band in enumerate(self.channels)]

    def index(self, text: str) -> int:
        """Find a date, in any form that a band's name may have."""
        wanted = date_in(text)
        on_that_day = [at for at, date in enumerate(self.dates) if wanted and date.date() == wanted.date()]
        if wanted is None or not on_that_day:
            raise InputError(f"There is no date {text}. Choose one of: {', '.join(self.labels)}.")
        return min(on_that_day, key=lambda at: abs(self.dates[at] - wanted))

    def raster(self, index: int, path: Path) -> Raster:
        """Return one date, with its bands named by channel."""
        leads = [surest(stack) for stack in self.slices]
        bands = tuple(stack[index].in_units(lead.units) for stack, lead in zip(self.slices, leads, strict=True))
        units = tuple(None if lead.is_unsure else lead.units for lead in leads)
        return Raster(path, tuple(self.names), self.slices[0][index].georeference, bands=bands, _stated_units=units)
