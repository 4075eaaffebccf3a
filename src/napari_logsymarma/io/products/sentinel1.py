"""Sentinel-1 GRD and SLC products, as σ⁰ = |DN|² / A²."""

import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar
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
_LEAST_SIGNAL = 0.01  # of the noise, left where it exceeds the pixel: the models need positive values


@dataclass(frozen=True, eq=False)
class Sigma0(View):
    measurement: Measurement
    calibration: tables.Table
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


@dataclass(frozen=True)
class _Safe:
    """The files of a product, by their names within it."""

    path: Path  # the folder or the zip
    prefix: str | None  # of the names in a zip
    files: frozenset[str]

    @classmethod
    def at(cls, path: Path) -> "_Safe":
        if path.name == _MANIFEST or path.is_dir():
            folder = path if path.is_dir() else path.parent
            patterns = (_MANIFEST, "measurement/*", "annotation/*", "annotation/calibration/*")
            return cls(
                folder, None, frozenset(f.relative_to(folder).as_posix() for p in patterns for f in folder.glob(p))
            )
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        except zipfile.BadZipFile:
            raise InputError(f"{path.name} is truncated or damaged: it is no whole zip. Download it again.") from None
        prefixes = [name.removesuffix(_MANIFEST) for name in names if name.split("/")[-1] == _MANIFEST] or [""]
        if len(prefixes) > 1:
            raise InputError(f"{path.name} holds {len(prefixes)} products. Unpack it, and open one of them.")
        return cls(path, prefixes[0], frozenset(name.removeprefix(prefixes[0]) for name in names))

    def read(self, name: str) -> bytes:
        if self.prefix is None:
            return read_bytes(self.path / name)
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.read(self.prefix + name)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"Cannot unpack {name} from {self.path.name} ({error}). Download it again.") from None

    def parsed(self, name: str, parse: Callable[[ElementTree.Element], Parsed]) -> Parsed:
        data = self.read(name)
        try:
            return parse(ElementTree.fromstring(data))
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"{name} in {self.path.name} is damaged ({error}). Download the product again.") from None

    def measurement(self, name: str, shape: tuple[int, int]) -> Measurement:
        if self.prefix is not None:
            return Measurement(self.path, self.prefix + name, shape, Stamp.of(self.path))
        measurement = Measurement(self.path / name, None, shape, Stamp.of(self.path / name))
        measurement.read(*(range(size - 1, size) for size in shape))  # a file cut short fails here
        return measurement


@dataclass(frozen=True)
class _Image:
    swath: str
    polarisation: str
    stem: str

    @property
    def files(self) -> tuple[str, str, str, str]:
        """Measurement, annotation, calibration and noise."""
        extra = f"annotation/calibration/{{}}-{self.stem}.xml"
        return (
            f"measurement/{self.stem}.tiff",
            f"annotation/{self.stem}.xml",
            extra.format("calibration"),
            extra.format("noise"),
        )

    def band(self, safe: _Safe, denoise: bool) -> Sigma0:
        measurement, annotation, calibration, noise = self.files
        return Sigma0(
            safe.measurement(measurement, safe.parsed(annotation, tables.shape)),
            safe.parsed(calibration, tables.calibration),
            safe.parsed(noise, tables.Noise.of) if denoise else None,
        )


def is_product(path: Path) -> bool:
    if _DOWNLOAD.fullmatch(path.name):  # even a broken one, so that the message fits it
        return True
    if not (path.name == _MANIFEST or path.suffix.lower() == ".zip" or (path / _MANIFEST).is_file()):
        return False
    try:
        safe = _Safe.at(path)
        return _MANIFEST in safe.files and b"sentinel-1" in safe.read(_MANIFEST).lower()
    except InputError:
        return False


def _listed_images(safe: _Safe) -> list[_Image]:
    """Co-polarised first. Each vignette of the wave mode counts as a swath."""
    if _MANIFEST not in safe.files:
        raise InputError(f"{safe.path.name} lacks {_MANIFEST}. Download or unpack the whole product again.")
    found = set(_IMAGE.findall(" ".join([safe.read(_MANIFEST).decode(errors="replace"), *safe.files])))
    if not found:
        raise InputError(f"{safe.path.name} lists no GRD or SLC image. Download the Level-1 product, not RAW or OCN.")
    images = (
        _Image(swath.upper() + (f"-{number}" if swath.startswith("wv") else ""), polarisation.upper(), stem)
        for stem, swath, polarisation, number in found
    )
    return sorted(images, key=lambda image: (image.swath, len(set(image.polarisation)), image.polarisation))


def read(path: Path, *, variable: str | None = None, denoise: bool = False) -> Contents:
    """`variable` is a swath, a polarisation, or both, as in IW1/VV."""
    safe = _Safe.at(path)
    listed = _listed_images(safe)
    wanted = set(variable.upper().split("/")) if variable else set()
    images = [image for image in listed if wanted <= {image.swath, image.polarisation}]
    if not images:
        known = dict.fromkeys([image.swath for image in listed] + [image.polarisation for image in listed])
        raise InputError(f"{safe.path.name} has no {variable!r}. Its swaths and polarisations are {', '.join(known)}.")
    missing = {
        image: [name for name in image.files[: 4 if denoise else 3] if name not in safe.files] for image in images
    }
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
    bands = [image.band(safe, denoise) for image in whole]
    if len({band.shape for band in bands}) > 1:
        raise SeveralImages(safe.path.name, [f"{image.swath}/{image.polarisation}" for image in whole])
    georeference = safe.parsed(whole[0].files[1], tables.georeference)
    return Contents(bands, [image.polarisation for image in whole], georeference, "intensity")
