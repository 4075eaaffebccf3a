"""The bands of a file that rasterio can open."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import monitor
from ..errors import InputError, NetworkWarning
from ..raster.georeference import Georeference
from ..raster.views import View
from . import offline
from .bands import LookedUp, Masked, Stamp, decoded
from .contents import Contents, SeveralImages, chosen, no_such_image, stated_units, with_pairs_joined
from .gdal_settings import ignoring, small_cache

_LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601
_MOST_CLASSES = 32  # a picture uses more colours than this, and a map of classes fewer
_PALETTE_SAMPLE = 512  # pixels a side, among which the colours in use are counted
_SIDECARS = (".aux.xml", ".ovr")  # a GIS adds statistics and overviews, and the pixels stay as they were
_ANY_SCENE = 10**10  # values: several times the largest radar scene, which may be as sparse as it likes
_MOST_PER_BYTE = 1000  # values in a larger file: about what Deflate makes of a constant image
_LISTED = 5  # addresses in a notice: a mosaic has thousands
_TELLING_TAG = re.compile(
    r"polari[sz]ation|date|(acquisition|sensing|zero_doppler)_(start_)?(date|time|date_?time)", re.IGNORECASE
)
_NETCDF_OPENING = threading.Lock()


def _open(source: Path | str, mode: str, in_file_order: bool, options: dict[str, Any]) -> Any:
    import rasterio

    if not str(source).startswith("NETCDF:"):
        return rasterio.open(source, mode, **options)
    # The main thread's options reach all threads, so no other NetCDF file may open meanwhile.
    settings = {"GDAL_NETCDF_BOTTOMUP": "NO"} if in_file_order else {}
    with _NETCDF_OPENING, rasterio.Env(**settings):
        return rasterio.open(source, mode, **options)


@contextmanager
def gdal_open(
    path: Path | str, mode: str = "r", *, in_file_order: bool = False, is_online: bool = False, **options: Any
) -> Iterator[Any]:
    """Open a rasterio dataset with a small cache and, unless `is_online`, with the network blocked."""
    import rasterio  # slow to import

    with (
        ignoring(rasterio.errors.NotGeoreferencedWarning),  # plain images are welcome
        small_cache,
        rasterio.Env(GDAL_ERROR_ON_LIBJPEG_WARNING=True),
        nullcontext() if is_online else offline.blocked("rasterio", Path(path).name),
        _open(path, mode, in_file_order, options) as dataset,
    ):
        yield dataset


@contextmanager
def _opened(path: Path, part: str | None, in_file_order: bool, is_online: bool) -> Iterator[Any]:
    """Open a file or a part of it for reading, and turn rasterio's errors into messages with a remedy."""
    import rasterio

    try:
        with gdal_open(part or path, in_file_order=in_file_order, is_online=is_online) as dataset:
            yield dataset
    except rasterio.errors.RasterioError as error:
        if "not recognized as" in str(error) or path.suffix.lower() in (".csv", ".txt"):
            raise InputError(
                f"{path.name} is not a raster that can be read. Use GeoTIFF, a radar product as it was delivered, a "
                "raw file with its .hdr, .vrt or .xml beside it, .npy or .mat."
            ) from None
        raise InputError(f"{path.name} is truncated or damaged ({error.__cause__ or error}). Copy it again.") from None


def _check_claim(dataset: Any, path: Path) -> None:
    """Raise if a TIFF claims far more pixels than its size allows.

    A TIFF need not store its blocks, so a small one can claim more pixels than could ever be read.
    """
    values = dataset.count * dataset.height * dataset.width
    if dataset.driver != "GTiff" or values <= _ANY_SCENE:
        return
    size = path.stat().st_size
    if values > _MOST_PER_BYTE * size:
        bands = f" in {dataset.count:,} bands" if dataset.count > 1 else ""
        raise InputError(
            f"{path.name} claims {dataset.height:,}×{dataset.width:,} pixels{bands}, but has only {size:,} bytes. It "
            "is damaged or nearly empty. Copy it again, or cut out the part that holds data."
        )


@contextmanager
def _checked(path: Path, part: str | None, in_file_order: bool, is_online: bool) -> Iterator[Any]:
    """Open a file like `_opened`, and refuse an impossible size or, unless `is_online`, remote overviews."""
    with _opened(path, part, in_file_order, is_online) as dataset:
        _check_claim(dataset, path)
        overviews = None if is_online else dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS")
        if overviews:
            offline.refuse_overviews(path, overviews)
        yield dataset


@contextmanager
def reading(path: Path, part: str | None = None, in_file_order: bool = False) -> Iterator[Any]:
    """Open a file for reading once it has been checked. `part` is GDAL's name for one image inside it."""
    with _checked(path, part, in_file_order, bool(offline.allowed_addresses(path))) as dataset:
        yield dataset


@dataclass(frozen=True, eq=False)
class FileBand(View):
    """One band of a file that GDAL reads. It opens the file for each read, so any thread or worker may use it."""

    path: Path
    part: str | None
    index: int
    full_shape: tuple[int, int]
    stored: np.dtype
    has_mask: bool
    no_data: tuple[float, ...]
    gain: float
    offset: float
    is_striped: bool
    files: tuple[Stamp, ...]
    in_file_order: bool = False
    step: int = 1
    is_online: bool = False
    tags: str = ""  # those that give its polarisation or its date

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(-(-size // self.step) for size in self.full_shape)

    @property
    def dtype(self) -> np.dtype:
        is_as_stored = not (self.has_mask or self.no_data) and (self.gain, self.offset) == (1, 0)
        return self.stored if is_as_stored else np.result_type(self.stored, np.float32)

    def coarse(self, step: int) -> "FileBand":
        """Return the band at 1/`step` of its resolution. GDAL takes it from the file's overviews, if it has any."""
        return replace(self, step=self.step * step)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        size = (rows.stop - rows.start, columns.stop - columns.start)
        if min(size) <= 0:
            return np.empty(np.maximum(size, 0), self.dtype)
        for file in self.files:
            file.check()
        parts = zip((rows, columns), self.full_shape, strict=True)
        window = tuple((part.start * self.step, min(part.stop * self.step, full)) for part, full in parts)
        with _opened(self.path, self.part, self.in_file_order, self.is_online) as dataset:
            stored = dataset.read(self.index, window=window, out_shape=size)
            values = decoded(stored, self.dtype, self.no_data, self.gain, self.offset)
            if self.has_mask:
                values[dataset.read_masks(self.index, window=window, out_shape=size) == 0] = np.nan
        return values


def check_size(path: Path, needed: int) -> None:
    """Raise if a raw file has fewer than `needed` bytes, since GDAL would read the missing part as zeros."""
    size = path.stat().st_size
    if size < needed:
        raise InputError(f"{path.name} is truncated: its header describes {needed:,} bytes, but it has {size:,}.")


def _stored_type(dataset: Any, at: int) -> np.dtype:
    return np.dtype("complex64" if dataset.dtypes[at] == "complex_int16" else dataset.dtypes[at])


def _check_raw_size(dataset: Any, path: Path) -> None:
    header = dataset.tags(ns="ENVI")
    if dataset.driver in ("ENVI", "ISCE") and header.get("file_compression", "0") == "0":
        item = 4 if dataset.dtypes[0] == "complex_int16" else _stored_type(dataset, 0).itemsize
        check_size(path, dataset.count * dataset.height * dataset.width * item + int(header.get("header_offset", 0)))


def _through_palette(band: FileBand, palette: dict[int, tuple[int, ...]]) -> View:
    """Return a paletted picture's greys. A mask of 0 and 1, or a map of a few coloured classes, keeps its numbers."""
    colours = np.array([palette[index][:3] for index in range(len(palette))])
    greys = np.rint(colours @ _LUMINANCE).astype(np.uint8)
    sample = np.asarray(band.coarse(-(-max(band.shape) // _PALETTE_SAMPLE)))
    used = np.unique(sample[np.isfinite(sample)]).astype(int).clip(0, len(greys) - 1)
    is_mask = used.max(initial=0) <= 1
    is_classes = len(used) <= _MOST_CLASSES and np.ptp(colours[used], axis=1).any()
    return band if is_mask or is_classes else LookedUp((band,), greys)


def _band(dataset: Any, at: int, path: Path, part: str | None, in_file_order: bool, is_online: bool) -> View:
    """Return a lazy view of the dataset's band `at`, from 0, with its no-data, scale and palette applied."""
    stored = _stored_type(dataset, at)
    code = dataset.nodatavals[at]
    no_data = () if code is None or np.isnan(code) else (code,)
    flags = {flag.name for flag in dataset.mask_flag_enums[at]}
    # GDAL's mask also finds a float code that was rounded in the header, but it takes 0 + 1j for a no-data of 0.
    has_mask = "per_dataset" in flags or ("nodata" in flags and stored.kind == "f" and any(no_data))
    files = {path, *(Path(file) for file in dataset.files if not file.endswith(_SIDECARS))}
    tags = [*dataset.tags(dataset.indexes[at]).items(), *dataset.tags().items()]
    band = FileBand(
        path,
        part,
        dataset.indexes[at],
        dataset.shape,
        stored,
        has_mask,
        no_data,
        dataset.scales[at],
        dataset.offsets[at],
        is_striped=dataset.block_shapes[at][1] == dataset.width,
        files=tuple(Stamp.of(file) for file in files if file.is_file()),
        in_file_order=in_file_order,
        is_online=is_online,
        tags=" ".join(text for key, text in tags if _TELLING_TAG.fullmatch(key)),
    )
    if dataset.colorinterp[at].name == "palette":
        return _through_palette(band, dataset.colormap(band.index))
    return band


def _band_name(dataset: Any, at: int, first: int) -> str:
    name = dataset.descriptions[at] or dataset.tags(at + 1).get("POLARIMETRIC_INTERP") or f"band {first + at}"
    return name.strip().removesuffix(".bin")


def _is_alpha(dataset: Any, at: int) -> bool:
    return dataset.colorinterp[at].name == "alpha" and dataset.dtypes[at] == "uint8" and at > 0


def read_part(path: Path, part: str | None = None, *, first: int = 0, in_file_order: bool = False) -> Contents:
    """Open one image of a file, with its bands as they are stored. Those with no name are numbered from `first`."""
    is_online = bool(offline.allowed_addresses(path))
    with _checked(path, part, in_file_order, is_online) as dataset:
        if dataset.count == 0:
            raise InputError(f"{path.name} holds no image.")
        _check_raw_size(dataset, path)
        kept = [at for at in range(dataset.count) if not _is_alpha(dataset, at)]
        contents = Contents(
            [_band(dataset, at, path, part, in_file_order, is_online) for at in kept],
            [_band_name(dataset, at, first) for at in kept],
            Georeference.of(dataset),
            [stated_units(dataset.units[at]) for at in kept],
        )
    contents.bands[-1][-1:, -1:]  # a file cut short fails here and not halfway through the work
    return contents


def _page_masks(path: Path) -> dict[str, str]:
    """Map each TIFF page to its mask, by GDAL's names for the two. GDAL itself finds only the first page's mask."""
    import tifffile

    masks, owner = {}, ""
    with tifffile.TiffFile(path) as file:
        for number, page in enumerate(file.pages, 1):
            kind = page.aspage().subfiletype
            if kind & tifffile.FILETYPE.REDUCEDIMAGE:
                continue
            if kind & tifffile.FILETYPE.MASK:
                masks[owner] = f"GTIFF_DIR:{number}:{path}"
            else:
                owner = f"GTIFF_DIR:{number}:{path}"
    return masks


def _read_pages(path: Path, pages: list[str]) -> Contents:
    """Open a file's bands, followed by those of any further pages of a TIFF stack.

    A page of another size is a thumbnail, and is left out.
    """
    whole = read_part(path)
    bands = list(whole.bands)
    names = list(whole.names)
    units = whole.band_units
    masks = _page_masks(path) if pages[1:] else {}
    for page in pages[1:]:
        more = read_part(path, page, first=len(bands))
        if page in masks:
            mask = read_part(path, masks[page]).bands[0]
            more = more._replace(bands=[Masked((band, mask)) for band in more.bands])
        if more.bands[0].shape == bands[0].shape:
            bands = [*bands, *more.bands]
            names = [*names, *more.names]
            units = units + more.band_units
    return Contents(bands, names, whole.georeference, units)


def read(path: Path, variable: str | None = None) -> Contents:
    """Open any raster that GDAL reads: its own bands or, if it has none, the subdataset that `variable` names."""
    if addresses := offline.allowed_addresses(path):
        more = f" and {len(addresses) - _LISTED:,} more" if addresses[_LISTED:] else ""
        monitor.warn(NetworkWarning(f"{path.name} reads from the network: {', '.join(addresses[:_LISTED])}{more}."))
    with _checked(path, None, False, bool(addresses)) as dataset:
        driver = dataset.driver
        has_bands = dataset.count > 0
        parts = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    if has_bands or not parts:
        contents = _read_pages(path, parts if driver == "GTiff" else [])
        return chosen(with_pairs_joined(contents), variable, path.name)
    named = {}
    for part in parts:  # such as DRIVER:"path":name
        short_name = part.partition(":")[2].replace(str(path), "").strip('":/')
        named[short_name] = part
    if variable is None and len(named) > 1:
        raise SeveralImages(path.name, list(named))
    if variable is not None and variable not in named:
        raise no_such_image(path.name, variable, list(named))
    return with_pairs_joined(read_part(path, parts[0] if variable is None else named[variable]))
