"""Reading the image, the ROI and the model that a command's options name."""

import argparse
import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import monitor
from ..classes.classifier import Classifier
from ..errors import InputError, NoDataWarning, RoiError, UnitsWarning
from ..io.classes.label_files import codes_of, labels_in
from ..io.classes.regions import class_columns, read_class_regions
from ..io.contents import SeveralImages
from ..io.rasters import Raster, are_units_unsure, grid_of, identities_of, read_raster
from ..io.saving import load
from ..io.series.dated import DateSeries, dated_files
from ..io.shapes import is_vector_file, read_shapes_csv, vector_mask
from ..model.laws.families import family
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Order
from ..raster import pixels, tiling
from ..raster.covariates import Covariate
from ..raster.georeference import Georeference
from ..raster.large.runs import Runs
from ..raster.matching import grids
from ..raster.matching.grids import PixelGrid
from ..raster.matching.identity import BandIdentity, is_backscatter
from ..raster.outlines import rasterise
from ..raster.region import Region, check_roi_size
from ..raster.units import reference_units, unsure_sentence
from ..raster.views import InOtherUnits, Mapped
from .exit_codes import UsageError

if TYPE_CHECKING:
    from ..plots.results.detection import SceneMaps

_WINDOW = re.compile(r"\[?(\d*):(\d*),(\d*):(\d*)\]?")
_NOT_SETTINGS = (
    "command",
    "default_of",
    "files",
    "output",
    "overwrite",
    "json",
    "quiet",
    "report",
    "figures",
    "width",
    "dpi",
)
_OUTSIDE = "outside:"
EARLIER = "earlier"  # as a reference: all dates before the image's, in its own file or folder
_ROWS_AT_ONCE = 1024  # rows of a mask read at a time, since it may be read as floats


def chosen_family(arguments: argparse.Namespace) -> Family:
    return family(arguments.family or "log-normal", *arguments.zeta)


def saved_model(arguments: argparse.Namespace, with_roi: bool = False) -> Model | None:
    """Load the model of --model, or return None if there is none. `with_roi` allows --roi beside it."""
    if arguments.model is None:
        return None
    if (arguments.roi and not with_roi) or arguments.order or arguments.family or arguments.offset:
        raise UsageError(
            "--model is applied as it is. Leave out --roi, --order, --family and --offset, or leave out --model."
        )
    model = load(arguments.model)
    if isinstance(model, Classifier):
        raise InputError(f"{arguments.model} holds a classifier. Give a model, or use classify --classifier.")
    if not isinstance(model, Model):
        raise InputError(f"{arguments.model} holds a texture of several channels. Give a single-channel model.")
    return model


def need_output(arguments: argparse.Namespace, *flags: str) -> None:
    """Raise `UsageError` if one of those flags is given without --output."""
    for flag in flags:
        if getattr(arguments, flag) and arguments.output is None:
            raise UsageError(f"--{flag} writes files, so it needs --output FOLDER.")


def settings_of(arguments: argparse.Namespace, **used: Any) -> dict[str, Any]:
    """Return every option that affects the result, for a report. `used` holds what the defaults resolved to."""
    settings = {name: value for name, value in vars(arguments).items() if name not in _NOT_SETTINGS} | used
    return {name.replace("_", " "): str(x) if isinstance(x, Order) else x for name, x in settings.items()}


def _split(text: str) -> tuple[Path, str | None]:
    """Split FILE or FILE:PART into the path and the part."""
    path, _, part = text.rpartition(":")
    if path and not Path(text).exists() and Path(path).is_file():
        return Path(path), part
    return Path(text), None


def names_vector_file(text: str) -> bool:
    return is_vector_file(_split(text)[0])


def _marked(invert: bool, values: np.ndarray) -> np.ndarray:
    return (values > 0) != invert


def _ready(image: Any, on_cluster: bool) -> Any:
    """Return an image in the form to compute on: a dask array for a cluster, and otherwise in memory unless lazy."""
    if on_cluster:  # Even a small image is sent to the cluster.
        return tiling.as_dask(image, tiling.is_striped(image))
    return image if tiling.is_lazy(image) else pixels.in_memory(image)


def in_units(raster: Raster, indices: list[int], units: str, images: list[Any]) -> list[Any]:
    """Convert the other bands to `units`, the first band's. SNAP, for example, stores dB bands next to intensity."""
    first = raster.units_of(indices[0])
    out = images[:1]
    for index, image in zip(indices[1:], images[1:], strict=True):
        own = reference_units(units, first, raster.units_of(index), not are_units_unsure(raster, index))
        out.append(image if own == units else InOtherUnits(image, own, units))
    return out


def _asks_for_earlier_dates(arguments: argparse.Namespace) -> bool:
    reference = getattr(arguments, "reference", None)
    return reference is not None and str(reference) == EARLIER and not reference.exists()


def _backscatter_bands(raster: Raster) -> list[int]:
    """Return the indices of the bands whose names allow them to be backscatter, and warn of the others."""
    kept = [index for index, name in enumerate(raster.names) if is_backscatter(name)]
    if others := [name for name in raster.names if not is_backscatter(name)]:
        monitor.warn(NoDataWarning(f"These bands were left out, since they are not backscatter: {', '.join(others)}."))
    if not kept:
        raise InputError("By their names, none of the bands is backscatter. Choose one with --band.")
    return kept


@dataclass(frozen=True)
class InputFile:
    """One input image as the options chose it: its bands, its units and its date."""

    image: Any
    units: str
    georeference: Georeference | None
    band_name: str
    raster: Raster
    options: dict[str, Any]  # of `read_raster`
    searched_bands: dict[str, Any]  # by name: the image alone, or all bands
    indices: list[int]  # of those bands in the raster
    series: DateSeries | None  # of which the raster is one date
    date: datetime | None

    @classmethod
    def open(cls, path: Path, arguments: argparse.Namespace, all_bands: bool = False) -> "InputFile":
        """Read a file, or one date of a series, and take the bands that the options name or else `all_bands`."""
        options = {name: getattr(arguments, name) for name in ("variable", "scale", "denoise", "band_axis")}
        series, date = None, None
        if arguments.date or dated_files(path) or _asks_for_earlier_dates(arguments):
            series = DateSeries.read(path, options)
            position = series.index(arguments.date) if arguments.date else len(series.dates) - 1
            raster = series.raster(position, path)
            date = series.dates[position]
        else:
            raster = read_raster(path, **options)
        chosen = arguments.band if isinstance(arguments.band, list) else [arguments.band]
        indices = _backscatter_bands(raster) if all_bands else list(dict.fromkeys(map(raster.index, chosen)))
        date = date or identities_of(raster)[indices[0]].date
        index = indices[0]
        on_cluster = bool(getattr(arguments, "scheduler", None))
        images = [_ready(raster.bands[each], on_cluster) for each in indices]
        units = arguments.units or raster.units_of(index)
        # Filling gaps has no use for the units, and no option for them.
        if not arguments.units and hasattr(arguments, "zeros") and are_units_unsure(raster, index):
            monitor.warn(UnitsWarning(f"{unsure_sentence(units)} Say which with --units."))
        names = [raster.names[each] for each in indices]
        images = in_units(raster, indices, units, images)
        if len(set(names)) < len(names):
            names = [str(each) for each in indices]
        bands = dict(zip(names, images, strict=True))
        return cls(
            images[0], units, raster.georeference, raster.names[index], raster, options, bands, indices, series, date
        )

    @property
    def grid(self) -> PixelGrid:
        return grid_of(self.raster)

    @property
    def identities(self) -> list[BandIdentity]:
        """The identities of the searched bands."""
        own = identities_of(self.raster)
        return [own[index] for index in self.indices]

    @property
    def named_bands(self) -> dict[str, Any]:
        """The searched bands, under their polarisations where only a tag or the file's name gives those."""
        names = [str(band) for band in self.identities]
        if len(set(names)) < len(names):
            return self.searched_bands
        return dict(zip(names, self.searched_bands.values(), strict=True))

    def on_grid(self, raster: Raster, index: int) -> Any:
        """Return a band of another file, on this image's grid."""
        return grids.announced(grids.on_grid(raster.bands[index], raster.georeference, self.grid, raster.path.name))

    def _covariate(self, name: Path) -> Any:
        """Return a covariate's pixels: FILE or FILE:BAND brought to this grid, or another band of the image."""
        path, band = _split(str(name))
        if path.exists():
            try:
                raster = read_raster(path)
            except SeveralImages:
                raster = read_raster(path, variable=band)
                band = None
            return self.on_grid(raster, raster.index(band or "0"))
        if str(name).casefold() not in (own.casefold() for own in self.raster.names):
            raise InputError(
                f"{name} does not exist as a file, and the image's bands are {', '.join(self.raster.names)}. "
                "Name one or the other."
            )
        index = self.raster.index(str(name))
        if self.raster.names[index] == self.band_name:
            raise InputError(f"{name} is the band that is modelled, so it cannot be a covariate. Name another.")
        return self.raster.bands[index]

    def maps(self, roi: Region | None) -> "SceneMaps":
        """Return what is needed to draw the image and its ROI."""
        from ..plots.map_axes import MapFrame  # matplotlib is slow to import
        from ..plots.results.detection import SceneMaps

        return SceneMaps(MapFrame(Region.whole(self.image.shape).box, self.georeference), self.image, self.units, roi)

    def covariates(self, arguments: argparse.Namespace) -> list[Covariate]:
        files = [(path, False) for path in arguments.covariate] + [(path, True) for path in arguments.log_covariate]
        layers = [Covariate(path.name, self._covariate(path), logged) for path, logged in files]
        if arguments.trend:
            layers += Covariate.trend(self.image.shape)
        return layers

    def region(self, text: str | None, any_size: bool = False) -> Region:
        """Return the region that a text such as that of --roi names, or the whole image for None."""
        if text is None:
            return Region.whole(self.image.shape)
        if drawn := self._drawn(text, any_size):
            return drawn
        mask = self.mask(text)
        box = getattr(mask, "box", np.s_[0 : mask.shape[0], 0 : mask.shape[1]])
        rows, columns = box
        size = (rows.stop - rows.start, columns.stop - columns.start)
        if hasattr(mask, "box") and not any_size:
            check_roi_size(*size)
        inside = np.empty(size, dtype=bool)
        for part, _ in tiling.cores(box, _ROWS_AT_ONCE, max(size[1], 1)):
            inside[part.start - rows.start : part.stop - rows.start] = mask[part, columns]
        return Region(rows.start, columns.start, inside).trimmed()

    def _drawn(self, text: str, any_size: bool) -> Region | None:
        """Return the region of a window such as 0:100,50:200 or of a Shapes CSV, or None for any other text."""
        if window := _WINDOW.fullmatch(text.replace(" ", "")):
            top, bottom, left, right = (int(part) if part else None for part in window.groups())
            inside = Region.whole(self.image.shape).inside[top:bottom, left:right]
            if inside.size == 0:
                raise RoiError(f"The window {text} is empty or outside the image, which is {self.image.shape}.")
            return Region(top or 0, left or 0, inside)
        if text.lower().endswith(".csv") and Path(text).exists():
            return rasterise(read_shapes_csv(text), self.image.shape, any_size)
        return None

    def classes(self, text: str, column: str | None) -> tuple[Runs, dict[int, str]]:
        """Return the regions of known class in a file of polygons or a raster, and the name of each class."""
        path, part = _split(text)
        if is_vector_file(path):
            if column is None:
                columns = ", ".join(class_columns(path, part)) or "none"
                raise InputError(f"Say with --column which column of {path.name} holds the classes. It has {columns}.")
            return read_class_regions(path, column, self.georeference, self.image.shape, layer=part)
        codes, legend = labels_in(read_raster(path), part, self.grid)
        drawn = Runs.of_labels(codes, self.image.shape, path.name)
        if not drawn:
            raise InputError(f"{path.name} marks no pixel. Give each class a positive number.")
        return drawn, {number: legend.names.get(number, f"class {number}") for number in drawn.counts()}

    def mask(self, text: str) -> Any:
        """Return what `region` does, but as a lazy mask of the image's shape."""
        invert = text.startswith(_OUTSIDE)
        text = text.removeprefix(_OUTSIDE)
        if drawn := self._drawn(text, any_size=True):
            values: Any = drawn.as_raster(self.image.shape)
        else:
            path, part = _split(text)
            if not path.exists():
                raise InputError(f"{text} is neither a file nor a window such as 0:100,50:200.")
            if is_vector_file(path):
                return vector_mask(path, self.georeference, self.image.shape, invert=invert, layer=part)
            raster = read_raster(path)
            values = codes_of(raster, raster.index(part or "0"), self.grid)
        return Mapped(values, partial(_marked, invert), np.dtype(bool))
