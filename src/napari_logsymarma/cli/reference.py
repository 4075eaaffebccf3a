"""Reading `--reference`: one earlier image, or the median of all earlier dates."""

from pathlib import Path
from typing import Any, NamedTuple

from .. import monitor
from ..anomalies.change.dates import MedianOfDates
from ..errors import InputError, UnitsWarning
from ..io.contents import SeveralImages
from ..io.rasters import Raster, are_units_unsure, identities_of, read_raster
from ..io.series.dated import DateSeries, dated_files, has_dated_bands
from ..io.series.slices import surest
from ..raster.matching.pairing import Pairing, pair_bands
from ..raster.units import reference_units
from .source import EARLIER, InputFile, in_units

_BOTH = "the image and the reference"


class Reference(NamedTuple):
    bands: dict[str, Any]  # under the names of the image's
    units: str
    pairing: Pairing
    name: str
    dates: list[str]  # whose median it is, if it is one

    @property
    def sentence(self) -> str:
        what = f"the reference image {self.name}"
        if self.dates:
            count = len(self.dates)
            last = self.dates[-1]
            what = last if count == 1 else f"the median of {count} dates, from {self.dates[0]} to {last}"
        is_named = any(band.is_named for pair in self.pairing.pairs for band in pair)
        return f"Compared with {what}" + (f" ({self.pairing})." if is_named else ".")


def _units(source: InputFile, own: str, is_sure: bool) -> str:
    """Return the units to take the reference in, and warn if they differ from an unsure guess at its `own`."""
    units = reference_units(source.units, source.raster.units_of(source.indices[0]), own, is_sure)
    if own != units and not is_sure:
        monitor.warn(
            UnitsWarning(f"The reference was taken as {units}, but could be {own}. Say which with --reference-units.")
        )
    return units


def _one_date(source: InputFile, raster: Raster, units: str | None) -> Reference:
    """Return the reference from one raster, with its bands paired to the image's and brought to its grid."""
    offered = identities_of(raster)
    if len(offered) == len(source.raster.names) > len(source.indices):
        # Pair whole files where they have as many bands, so that a position means the same in both.
        whole = pair_bands(identities_of(source.raster), offered, ("the image", raster.path.name))
        guessed = [at for at, index in enumerate(source.indices) if index in whole.by_position]
        pairing = Pairing(source.identities, offered, [whole.indices[index] for index in source.indices], guessed)
    elif any(band.is_named for band in source.identities) or len(offered) == len(source.indices):
        pairing = pair_bands(source.identities, offered, ("the image", raster.path.name))
    else:
        pairing = Pairing(source.identities, offered, [raster.index(name) for name in source.searched_bands], [])
    indices = pairing.announced(_BOTH)
    units = units or _units(source, raster.units_of(indices[0]), not are_units_unsure(raster, indices[0]))
    on_grid = [source.on_grid(raster, index) for index in indices]
    images = in_units(raster, indices, units, on_grid)
    return Reference(dict(zip(source.searched_bands, images, strict=True)), units, pairing, raster.path.name, [])


def _earlier_dates(source: InputFile, series: DateSeries, name: str, units: str | None, zeros: str) -> Reference:
    """Return the reference that is, band by band, the median of the series' dates before the image's."""
    count = sum(source.date is None or date < source.date for date in series.dates)
    if count == 0:
        raise InputError(
            f"No date of {name} is earlier than the image's, {source.date:%Y-%m-%d}. Choose a later --date."
        )
    channels = [band._replace(name=own) for band, own in zip(series.channels, series.names, strict=True)]
    pairing = pair_bands(source.identities, channels, ("the image", name))
    stacks = [series.slices[index][:count] for index in pairing.announced(_BOTH)]
    lead = surest(stacks[0])
    medians = [MedianOfDates(tuple(each.in_units(lead.units) for each in stack), zeros) for stack in stacks]
    units = units or _units(source, lead.units, not lead.is_unsure)
    return Reference(
        dict(zip(source.searched_bands, medians, strict=True)), units, pairing, name, series.labels[:count]
    )


def read_reference(source: InputFile, path: Path, units: str | None, zeros: str) -> Reference:
    """Read the reference with the image's options, and bring it to the image's grid."""
    if source.series is not None and str(path) == EARLIER:
        return _earlier_dates(source, source.series, source.raster.path.name, units, zeros)
    options: dict[str, Any] = source.options | {"variable": None}
    if not dated_files(path):
        try:
            raster = read_raster(path, **options)
        except SeveralImages:
            options = source.options
            raster = read_raster(path, **options)
        if not has_dated_bands(raster) or set(source.searched_bands) <= set(raster.names):
            return _one_date(source, raster, units)
    return _earlier_dates(source, DateSeries.read(path, options, source.grid), path.name, units, zeros)
