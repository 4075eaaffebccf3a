"""Raw files with an ENVI header."""

from pathlib import Path

from ...errors import InputError
from .. import gdal
from ..contents import Contents

_SUFFIXES = ("", ".bin", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".slc")


def has_envi_header(path: Path) -> bool:
    return path.with_suffix(".hdr").is_file() or path.with_name(path.name + ".hdr").is_file()


def data_file(path: Path) -> Path:
    """Return the file of pixels, whether it or its header was named."""
    if path.suffix.lower() != ".hdr":
        return path
    for suffix in _SUFFIXES:
        beside = path.with_name(path.stem + suffix)
        if beside.is_file():
            return beside
    raise InputError(f"{path.name} is an ENVI header, but its data file is not beside it.")


def is_product(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() != ".npy" and has_envi_header(path)


def read(path: Path, variable: str | None = None) -> Contents:
    return gdal.read(data_file(path), variable)
