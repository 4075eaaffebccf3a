"""Several bands, files or dates as the slices of one layer."""

from typing import Any

import numpy as np

from ... import monitor
from ...errors import InputError
from ...io.rasters import Raster, is_large, read_raster
from ...io.series.dated import DateSeries
from ...io.series.slices import FileSlice, surest
from ...plots.stretch import radar_look
from ...raster.matching.pairing import pair_bands
from ...raster.units import sample_patches
from ...raster.views import View
from . import maps, pyramids

MOST_LAYERS = 8  # for the bands of one file; more would crowd the layer list
AS_DATES = "dates"  # the "form" in the metadata of a time series

_COARSEST = 1500  # pixels along a side: about what a screen shows


def levels_of(views: list[View]) -> list[Any]:
    """Return a lazy pyramid of one view, or of several as a stack."""
    of_views = [pyramids.of_view(view, _COARSEST) for view in views]
    return [np.stack(level) if len(views) > 1 else level[0] for level in zip(*of_views, strict=True)]


def _layer(slices: list[FileSlice], name: str, band: int, entries: dict[str, Any]) -> Any:
    """Return one band's stack. `entries` go into its metadata."""
    lead = surest(slices)
    views = [each.in_units(lead.units) for each in slices]
    if is_large((len(views), *views[0].shape)):
        levels = levels_of(views)
        sample = sample_patches(views[0])
        data = levels if len(levels) > 1 else levels[0]
    else:
        data = sample = np.stack([np.asarray(view, view.dtype.newbyteorder("=")) for view in views])
    metadata = maps.new_metadata(data, slices[0].georeference) | entries
    metadata |= {
        "channels": [band],
        "units": lead.units,
        "units_are_stated": all(each.is_stated for each in slices),
        "units_are_unsure": lead.is_unsure,
    }
    limits, gamma = radar_look(sample, lead.units)
    options = {"name": name, "metadata": metadata, "rgb": False, "multiscale": isinstance(data, list)}
    return data, options | {"contrast_limits": limits, "gamma": gamma, "visible": band == 0}, "image"


def _stackable(first: list[FileSlice], other: list[FileSlice]) -> list[FileSlice]:
    """Return another file's bands in the order and on the grid of the first's."""
    names = first[0].path.name, other[0].path.name
    if (first[0].georeference is None) != (other[0].georeference is None):
        without = names[0] if first[0].georeference is None else names[1]
        raise InputError(f"{without} is not georeferenced, but the other is.")
    if len(first) > 1 or len(other) > 1:  # Single bands may be stacked to be the channels of one scene.
        pairing = pair_bands([each.identity for each in first], [each.identity for each in other], names)
        if pairing.mixes_polarisations or len(first) != len(other):
            raise InputError(f"they have other bands, which would pair {pairing}.")
        other = [other[index] for index in pairing.announced(" and ".join(names))]
    return [each.on_grid(first[0].grid) for each in other]


def _in_given_order(files: list[list[FileSlice]], how: dict[str, Any], only: list[int] | None) -> list[Any]:
    """Return one layer per band, or for `only` those, with a slice for each file in the order given."""
    first, path = files[0], files[0][0].path
    if len(first) > MOST_LAYERS:
        raise InputError(f"{path.name} has {len(first)} bands, so it is a stack already. Open the files one by one.")
    ordered = [first]
    for other in files[1:]:
        try:
            ordered.append(_stackable(first, other))
        except InputError as error:
            raise InputError(
                f"Cannot stack {other[0].path.name} on {path.name}: {error} Or open the files one by one."
            ) from None
    paths = [file[0].path for file in files]
    entries = how | {"paths": [str(each) for each in paths], "bands": [each.stem for each in paths]}
    layers = []
    for band, stack in enumerate(zip(*ordered, strict=True)):
        if only is None or band in only:
            name = f"{path.stem} stack"
            if len(first) > 1:
                name += f" {stack[0].identity.name}"
            layers.append(_layer(list(stack), name, band, entries))
    return layers


def _by_date(series: DateSeries, paths: list[str], how: dict[str, Any], only: list[int] | None) -> list[Any]:
    """Return one layer per band of a time series, or for `only` those, with a slice for each date."""
    stem = series.slices[0][0].path.stem
    if len(paths) > 1:
        stem += " stack"
    entries = how | {"form": AS_DATES, "paths": paths, "bands": series.labels, "group": "\n".join(paths)}
    layers = []
    for band, (stack, channel) in enumerate(zip(series.slices, series.names, strict=True)):
        if only is None or band in only:
            name = f"{stem} {channel}" if len(series.names) > 1 else stem
            layers.append(_layer(stack, name, band, entries | {"band": channel}))
    return layers


def layers_of(
    first: Raster, others: list[str], how: dict[str, Any], only: list[int] | None = None, by_date: bool = True
) -> list[Any]:
    """Return one stack per band, or for `only` those: a slice per date if all have one, and else per file.

    `how` holds the options of `read_raster`. A single file that is no series gives nothing.
    """
    files = [FileSlice.all_of(first), *(FileSlice.all_of(read_raster(path, **how)) for path in others)]
    with monitor.collect_warnings() as notices:
        series = DateSeries.of([each for file in files for each in file]) if by_date else None
    if series is None or len(series.dates) < 2 or len(series.channels) > MOST_LAYERS:
        return _in_given_order(files, how, only) if others else []
    for notice in notices:
        monitor.warn(notice)
    return _by_date(series, [str(file[0].path) for file in files], how, only)
