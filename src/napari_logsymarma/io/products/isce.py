"""ISCE images: a raw file, described by a .vrt or an .xml beside it."""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError
from .. import gdal, offline
from ..contents import Contents, chosen
from ..files import read_bytes

_HEADER_BYTES = 4096  # either header shows its kind well within this
_MARKS = {".vrt": b"VRTRawRasterBand", ".xml": b"<imageFile"}


def _data_file(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _MARKS else path


def _header(data: Path) -> Path | None:
    for suffix, mark in _MARKS.items():
        header = data.with_name(data.name + suffix)
        if header.is_file() and mark in read_bytes(header, _HEADER_BYTES):
            return header
    return None


def is_product(path: Path) -> bool:
    return path.is_file() and _header(_data_file(path)) is not None


def _check_sizes(header: Path) -> None:
    """Raise if a raw file that a VRT describes is missing, or shorter than its band needs."""
    try:
        root = ElementTree.fromstring(read_bytes(header))
        rows, columns = (int(root.get(key, 1)) for key in ("rasterYSize", "rasterXSize"))
        ends = {}  # for each file, the byte after its band's last pixel
        for band in root.iterfind("VRTRasterBand[@subClass='VRTRawRasterBand']"):
            file = header.parent / band.findtext("SourceFilename", "").strip()
            start = int(band.findtext("ImageOffset", "0"))
            line_step = int(band.findtext("LineOffset", "0"))
            pixel_step = int(band.findtext("PixelOffset", "0"))
            last_pixel = start + (rows - 1) * line_step + (columns - 1) * pixel_step
            ends[file] = last_pixel + _item_size(band.get("dataType", "Byte"))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{header.name} is truncated or damaged ({error}). Copy it again.") from None
    for file, end in ends.items():
        if not file.is_file():
            raise InputError(f"{header.name} describes {file.name}, which is missing. Copy it too.")
        gdal.check_size(file, end)


def _item_size(gdal_type: str) -> int:
    """Return the bytes per pixel of a GDAL type, such as Byte, Float32 or CInt16."""
    bits = int(re.sub(r"\D", "", gdal_type) or 8)
    n_parts = 2 if gdal_type.startswith("C") else 1
    return bits // 8 * n_parts


def read(path: Path, variable: str | None = None) -> Contents:
    data = _data_file(path)
    header = _header(data)
    if header is not None and header.suffix == ".vrt":
        if header != path:  # only a VRT that the user named may use the network
            offline.refuse_addresses(header)
        _check_sizes(header)
        contents = gdal.read(header)
    elif data.is_file():
        contents = gdal.read(data)
    else:
        raise InputError(f"{path.name} describes {data.name}, which is missing. Copy it too.")
    if list(contents.names) == ["band 0"]:
        contents = contents._replace(names=[data.suffix[1:] or data.name])
    return chosen(contents, variable, path.name)
