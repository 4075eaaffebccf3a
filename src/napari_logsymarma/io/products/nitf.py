"""NITF images, among them SICD."""

import re
from pathlib import Path

import numpy as np

from ...raster.georeference import Georeference, from_corners, usable_map
from .. import gdal
from ..bands import LookedUp
from ..contents import Contents, SeveralImages, chosen, no_such_image, with_pairs_joined

_XML_BYTES = 2**22  # SICD's XML follows the pixels, and is far shorter than this
_AMPLITUDE = re.compile(rb'<(?:\w+:)?Amplitude\s+index="(\d+)"\s*>\s*([-+.\deE]+)')
_CORNER = re.compile(  # its number, latitude and longitude
    rb'<(?:\w+:)?ICP\s+index=["\'](\d):\w+["\']\s*>\s*<(?:\w+:)?Lat\b[^>]*>([^<]*)<[^>]*>\s*<[^>]*>([^<]*)'
)


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".ntf", ".nitf", ".nsf", ".sicd") and not path.is_dir()


def _xml(path: Path) -> bytes:
    """Read the end of the file, which holds a SICD's XML."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _XML_BYTES))
        return file.read()


def _from_image_corners(xml: bytes, shape: tuple[int, ...]) -> Georeference | None:
    """Return the georeference from the four corners in a SICD's XML, or None if it lacks them.

    NITF's own header rounds them to whole seconds of arc, which is up to 15 m each way.
    """
    corners = {index: (float(latitude), float(longitude)) for index, latitude, longitude in _CORNER.findall(xml)}
    return from_corners([corners[index] for index in sorted(corners)], shape) if len(corners) == 4 else None


def _amplitude_table(xml: bytes) -> np.ndarray | None:
    """Return the amplitudes that the bytes of an amplitude and phase SICD stand for, or None if it has no table."""
    entries = sorted((int(index), float(value)) for index, value in _AMPLITUDE.findall(xml))
    return np.array([value for _, value in entries], np.float32) if entries else None


def read(path: Path, variable: str | None = None) -> Contents:
    """Open a NITF image or one of its segments. I and Q become intensity, and magnitude and phase become amplitude."""
    with gdal.reading(path) as dataset:
        count = sum(key.endswith("_NAME") for key in dataset.tags(ns="SUBDATASETS"))
    part = None
    if count > 1:
        segments = [f"segment {index}" for index in range(count)]
        if variable is None:
            raise SeveralImages(path.name, segments)
        if variable not in segments:
            raise no_such_image(path.name, variable, segments)
        part = f"NITF_IM:{segments.index(variable)}:{path}"
        variable = None
    contents = gdal.read_part(path, part)
    xml = _xml(path)
    if part is None:  # the XML's corners are those of all segments together
        shape = contents.bands[0].shape
        rounded = contents.georeference
        place = usable_map(path.name, shape, lambda: _from_image_corners(xml, shape), lambda: rounded)
        contents = contents._replace(georeference=place)
    with gdal.reading(path, part) as dataset:
        kinds = [dataset.tags(index).get("NITF_ISUBCAT", "").strip() for index in dataset.indexes]
    if sorted(kinds) == ["I", "Q"]:
        contents = with_pairs_joined(contents._replace(names=kinds))
    elif kinds == ["M", "P"]:  # magnitude and phase
        band = contents.bands[0]
        table = _amplitude_table(xml)
        band = band if table is None else LookedUp((band,), table)
        contents = Contents([band], ["amplitude"], contents.georeference, "amplitude")
    return chosen(contents, variable, path.name)
