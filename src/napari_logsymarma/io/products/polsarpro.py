"""PolSARpro folders."""

from pathlib import Path

from ...errors import InputError
from .. import arrays, gdal
from ..contents import Contents
from .envi import has_envi_header


def is_product(path: Path) -> bool:
    if path.is_dir():
        return bool(arrays.polsarpro_files(path))
    return path.suffix.lower() == ".bin" and path.with_name("config.txt").is_file()


def _read_file(path: Path) -> Contents:
    if has_envi_header(path):
        return gdal.read(path)
    return Contents([arrays.ArrayBand(arrays.read_polsarpro_band(path))], [path.stem])


def read(path: Path, variable: str | None = None) -> Contents:
    if not path.is_dir():
        return _read_file(path)
    files = arrays.polsarpro_files(path)
    parts = [_read_file(file) for file in files]
    bands = [part.bands[0] for part in parts]
    if len({band.shape for band in bands}) > 1:
        raise InputError(f"The files in {path.name} differ in size, so they are not one product.")
    return Contents(bands, [file.stem for file in files], next((p.georeference for p in parts if p.georeference), None))
