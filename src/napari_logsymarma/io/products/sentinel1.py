"""Sentinel-1 GRD and SLC products, as σ⁰ = |DN|² / A²."""

import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar
from xml.etree import ElementTree

import numpy as np

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...raster.views import View
from ..bands import Stamp
from ..contents import Contents, SeveralImages
from ..files import read_bytes
from . import sentinel1_tables as tables
from .sentinel1_pixels import Measurement

Parsed = TypeVar("Parsed")

_MANIFEST = "manifest.safe"
_DOWNLOAD = re.compile(r"S1[A-Z]_.*\.(SAFE|zip)", re.IGNORECASE)
_IMAGE = re.compile(r"measurement/(s1[a-z]-(\w+)-(?:grd|slc)-([hv]{2})-[\w-]+-(\d+)(?:-cog)?)\.tiff")
_SHORT_IMAGE = re.compile(r"measurement/((iw\d?|ew\d?|s\d)-([hv]{2}))\.tiff")  # as cloud stores rename it
_MOST_XML_BYTES = 2**25  # a real file has 1 to 2 MB
_MOST_XML_TAGS = 1_000_000  # a real file has tens of thousands, and each costs memory
_FIRST_SCALED_NOISE = 2.5  # the version of the processor from which the noise tables are in DN²
_LEAST_SIGNAL = 0.01  # of the noise, left where it exceeds the pixel: the models need positive values


@dataclass(frozen=True, eq=False)
class Sigma0(View):
    """One polarisation as calibrated σ⁰, with the thermal noise subtracted if its tables are given."""

    measurement: Measurement
    calibration: tables.AnnotationGrid
    noise: tables.Noise | None
    step: int = 1

    dtype = np.dtype(np.float32)
    is_striped = True

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(-(-size // self.step) for size in self.measurement.shape)

    def coarse(self, step: int) -> "Sigma0":
        return replace(self, step=self.step * step)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """Read and calibrate those pixels. A stored 0 is no-data."""
        lines, pixels = (
            range(part.start * self.step, min(part.stop * self.step, size), self.step)
            for part, size in zip((rows, columns), self.measurement.shape, strict=True)
        )
        if not (lines and pixels):
            return np.empty((len(lines), len(pixels)), self.dtype)
        stored = self.measurement.read(lines, pixels)
        power = np.square(stored.real, dtype=np.float32)
        if stored.dtype.kind == "c":
            power += np.square(stored.imag)
        power[power == 0] = np.nan
        if self.noise is not None:
            noise = self.noise.at(lines, pixels)
            power = np.maximum(power - noise, _LEAST_SIGNAL * noise)
        gain = self.calibration.at(lines, pixels)
        power /= np.square(gain, out=gain)
        return power


def _tree(data: bytes) -> ElementTree.Element:
    """Parse XML, but refuse any that could take unbounded memory."""
    if b"\0" in data:  # as in UTF-16, which would hide what is looked for next
        raise ValueError("it is not text in UTF-8")
    if b"<!ENTITY" in data:
        raise ValueError("it defines entities, which can expand to any size")
    if data.count(b"<") + data.count(b"=") > _MOST_XML_TAGS:
        raise ValueError(f"it has over {_MOST_XML_TAGS:,} tags and attributes")
    return ElementTree.fromstring(data)


@dataclass(frozen=True)
class _Safe:
    """The files of a product, by their names within it."""

    path: Path  # the folder or the zip
    prefix: str | None  # of the names in a zip
    files: frozenset[str]

    @classmethod
    def at(cls, path: Path) -> "_Safe":
        """List a product's files, from its folder, its manifest or its zip."""
        if path.name == _MANIFEST or path.is_dir():
            folder = path if path.is_dir() else path.parent
            patterns = (_MANIFEST, "measurement/*", "annotation/*", "annotation/calibration/*")
            files = (file for pattern in patterns for file in folder.glob(pattern))
            return cls(folder, None, frozenset(file.relative_to(folder).as_posix() for file in files))
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        except zipfile.BadZipFile:
            raise InputError(
                f"{path.name} is truncated or damaged: it is not a complete zip. Download it again."
            ) from None
        prefixes = [name.removesuffix(_MANIFEST) for name in names if name.split("/")[-1] == _MANIFEST] or [""]
        if len(prefixes) > 1:
            raise InputError(f"{path.name} holds {len(prefixes)} products. Unpack it, and open one of them.")
        return cls(path, prefixes[0], frozenset(name.removeprefix(prefixes[0]) for name in names))

    def _check_size(self, name: str, size: int) -> None:
        if size > _MOST_XML_BYTES:
            raise InputError(
                f"{name} in {self.path.name} holds {size / 2**20:,.0f} MB, but the limit for a product's XML is "
                f"{_MOST_XML_BYTES // 2**20} MB. Download the product again."
            )

    def read(self, name: str) -> bytes:
        """Read one of the product's XML files, unless it is too large."""
        if self.prefix is None:
            file = self.path / name
            self._check_size(name, file.stat().st_size if file.is_file() else 0)
            return read_bytes(file)
        try:
            with zipfile.ZipFile(self.path) as archive:
                info = archive.getinfo(self.prefix + name)
                self._check_size(name, info.file_size)
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile bounds no other
                    raise InputError(
                        f"{name} in {self.path.name} is compressed by another method than deflate. "
                        "Download the product again, or open it unpacked."
                    )
                with archive.open(info) as member:
                    # With a count, no more is inflated than was stated, and a false size fails the checksum.
                    return member.read(info.file_size + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"Cannot unpack {name} from {self.path.name} ({error}). Download it again.") from None

    def parsed(self, name: str, parse: Callable[[ElementTree.Element], Parsed]) -> Parsed:
        data = self.read(name)
        try:
            return parse(_tree(data))
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"{name} in {self.path.name} is damaged ({error}). Download the product again.") from None

    def measurement(self, name: str, shape: tuple[int, int]) -> Measurement:
        if self.prefix is not None:
            return Measurement(self.path, self.prefix + name, shape, Stamp.of(self.path))
        measurement = Measurement(self.path / name, None, shape, Stamp.of(self.path / name))
        measurement.read(*(range(size - 1, size) for size in shape))  # a file cut short fails here
        return measurement


class _SafeImageFiles(NamedTuple):
    """The names of one image's files within its product."""

    measurement: str
    annotation: str
    calibration: str
    noise: str


@dataclass(frozen=True)
class _Image:
    swath: str
    polarisation: str
    stem: str

    @property
    def files(self) -> _SafeImageFiles:
        return _SafeImageFiles(
            measurement=f"measurement/{self.stem}.tiff",
            annotation=f"annotation/{self.stem}.xml",
            calibration=f"annotation/calibration/calibration-{self.stem}.xml",
            noise=f"annotation/calibration/noise-{self.stem}.xml",
        )

    def needed_files(self, denoise: bool) -> list[str]:
        return [name for name in self.files if denoise or name != self.files.noise]

    def with_short_name(self) -> "_Image":
        """Return the image under the name that cloud stores give it, such as iw-vv."""
        return replace(self, stem=f"{self.swath}-{self.polarisation}".lower())

    def band(self, safe: _Safe, denoise: bool) -> Sigma0:
        measurement, annotation, calibration, noise = self.files
        bursts = safe.parsed(annotation, tables.Bursts.of) if denoise else None
        return Sigma0(
            safe.measurement(measurement, safe.parsed(annotation, tables.shape)),
            safe.parsed(calibration, tables.calibration),
            None if bursts is None else safe.parsed(noise, partial(tables.Noise.of, bursts=bursts)),
        )


def is_product(path: Path) -> bool:
    if _DOWNLOAD.fullmatch(path.name):  # even a broken one, so that the message fits it
        return True
    if not (path.name == _MANIFEST or path.suffix.lower() == ".zip" or (path / _MANIFEST).is_file()):
        return False
    try:
        safe = _Safe.at(path)
    except InputError:
        return False
    try:
        return _MANIFEST in safe.files and b"sentinel-1" in safe.read(_MANIFEST).lower()
    except InputError:
        return True  # so that no other reader tries a manifest that was refused


def _listed_images(safe: _Safe) -> list[_Image]:
    """List a product's images by swath, co-polarised first. Each vignette of the wave mode counts as a swath."""
    if _MANIFEST not in safe.files:
        raise InputError(f"{safe.path.name} lacks {_MANIFEST}. Download or unpack the whole product again.")
    listing = " ".join([safe.read(_MANIFEST).decode(errors="replace"), *safe.files])
    images = set()
    for stem, swath, polarisation, number in _IMAGE.findall(listing):
        name = f"{swath.upper()}-{number}" if swath.startswith("wv") else swath.upper()
        images.add(_Image(name, polarisation.upper(), stem))
    renamed = {_Image(swath.upper(), both.upper(), stem) for stem, swath, both in _SHORT_IMAGE.findall(listing)}
    if renamed:  # the manifest keeps ESA's names
        images = {image if image.files.measurement in safe.files else image.with_short_name() for image in images}
        known = {(image.swath, image.polarisation) for image in images}
        images |= {image for image in renamed if (image.swath, image.polarisation) not in known}
    if not images:
        raise InputError(f"{safe.path.name} lists no GRD or SLC image. Download the Level-1 product, not RAW or OCN.")
    return sorted(images, key=lambda image: (image.swath, len(set(image.polarisation)), image.polarisation))


def _check_noise_is_scaled(safe: _Safe) -> None:
    version = safe.parsed(_MANIFEST, tables.processor_version)
    if version is None or version < _FIRST_SCALED_NOISE:
        origin = "names no version" if version is None else f"was made by version {version:.2f}"
        raise InputError(
            f"Thermal noise cannot be removed: {safe.path.name} {origin} of ESA's processor (IPF), and before "
            f"{_FIRST_SCALED_NOISE:.2f} the noise tables are not on the scale of the pixels. Open it without denoising."
        )


def read(path: Path, *, variable: str | None = None, denoise: bool = False) -> Contents:
    """Open one swath of a product as σ⁰. `variable` is a swath, a polarisation, or both, as in IW1/VV."""
    safe = _Safe.at(path)
    listed = _listed_images(safe)
    wanted = set(variable.upper().split("/")) if variable else set()
    images = [image for image in listed if wanted <= {image.swath, image.polarisation}]
    if not images:
        known = dict.fromkeys([image.swath for image in listed] + [image.polarisation for image in listed])
        raise InputError(f"{safe.path.name} has no {variable!r}. Its swaths and polarisations are {', '.join(known)}.")
    missing = {image: [name for name in image.needed_files(denoise) if name not in safe.files] for image in images}
    whole = [image for image in images if not missing[image]]
    swaths = list(dict.fromkeys(image.swath for image in whole))
    if len(swaths) > 1:
        raise SeveralImages(safe.path.name, ["/".join([swath, *wanted]) for swath in swaths])
    if lacking := ", ".join(name for names in missing.values() for name in names):
        remedy = "Download or unpack the whole product again"
        if not whole:
            raise InputError(f"{safe.path.name} lacks {lacking}. {remedy}.")
        opened = " and ".join(image.polarisation for image in whole)
        monitor.warn(
            LogsymarmaWarning(
                f"Only {swaths[0]} {opened} is opened: {safe.path.name} lacks {lacking}. {remedy} for the rest."
            )
        )
    if denoise:
        _check_noise_is_scaled(safe)
    bands = [image.band(safe, denoise) for image in whole]
    if len({band.shape for band in bands}) > 1:
        raise SeveralImages(safe.path.name, [f"{image.swath}/{image.polarisation}" for image in whole])
    georeference = safe.parsed(whole[0].files.annotation, tables.georeference)
    return Contents(bands, [image.polarisation for image in whole], georeference, "intensity")
