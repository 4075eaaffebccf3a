"""PolSARpro folders: the diagonal of a covariance or coherency matrix, or the four terms of a scattering matrix."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from .. import gdal
from ..bands import RawBand, Stamp
from ..contents import Contents, chosen
from ..files import read_bytes
from .envi import has_envi_header

_SCATTERING = ("s11", "s12", "s21", "s22")
_MATRICES = (*([f"{matrix}{term}{term}" for term in range(1, 10)] for matrix in "CT"), _SCATTERING)


def _files(folder: Path) -> list[Path]:
    """Return the files of the first matrix of which the folder has any terms."""
    for terms in _MATRICES:
        paths = (folder / f"{term}.bin" for term in terms)
        found = [path for path in paths if path.is_file()]
        if found:
            return found
    return []


def is_product(path: Path) -> bool:
    if path.is_dir():
        return bool(_files(path))
    return path.suffix.lower() == ".bin" and path.with_name("config.txt").is_file()


def _without_header(path: Path) -> RawBand:
    """Open a raw file that has no ENVI header, with the size that config.txt gives."""
    config = read_bytes(path.with_name("config.txt")).decode("latin-1")
    sizes = [re.search(rf"{key}\s+([1-9]\d*)", config) for key in ("Nrow", "Ncol")]
    if not all(sizes):
        raise InputError(f"config.txt beside {path.name} does not give Nrow and Ncol.")
    rows, columns = (int(size[1]) for size in sizes if size)
    file = Stamp.of(path)
    dtype = np.dtype("<c8" if path.stem.lower() in _SCATTERING else "<f4")
    if file.size != dtype.itemsize * rows * columns:
        raise InputError(
            f"{path.name} is truncated, or is not {rows}×{columns} {dtype.name} values as config.txt says."
        )
    return RawBand(file, (rows, columns), dtype, 0, (columns * dtype.itemsize, dtype.itemsize))


def _read_file(path: Path) -> Contents:
    return gdal.read(path) if has_envi_header(path) else Contents([_without_header(path)], [path.stem])


def read(path: Path, variable: str | None = None) -> Contents:
    if not path.is_dir():
        return chosen(_read_file(path), variable, path.name)
    files = _files(path)
    parts = [_read_file(file) for file in files]
    bands = [part.bands[0] for part in parts]
    if len({band.shape for band in bands}) > 1:
        raise InputError(f"The files in {path.name} differ in size, so they are not one product.")
    georeference = next((part.georeference for part in parts if part.georeference), None)
    return chosen(Contents(bands, [file.stem for file in files], georeference), variable, path.name)
