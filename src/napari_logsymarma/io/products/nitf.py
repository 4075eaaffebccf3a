"""NITF images, among them SICD."""

import re
from pathlib import Path

import numpy as np

from .. import gdal
from ..bands import LookedUp
from ..contents import Contents, SeveralImages, chosen, no_such_image, with_pairs_joined

_XML_BYTES = 2**22  # SICD's XML follows the pixels, and is far shorter than this
_AMPLITUDE = re.compile(rb'<(?:\w+:)?Amplitude\s+index="(\d+)"\s*>\s*([-+.\deE]+)')


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".ntf", ".nitf", ".nsf", ".sicd") and not path.is_dir()


def _amplitude_table(path: Path) -> np.ndarray | None:
    """What the bytes of an amplitude and phase SICD stand for."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _XML_BYTES))
        entries = sorted((int(index), float(value)) for index, value in _AMPLITUDE.findall(file.read()))
    return np.array([value for _, value in entries], np.float32) if entries else None


def read(path: Path, variable: str | None = None) -> Contents:
    with gdal.reading(path) as dataset:
        count = sum(key.endswith("_NAME") for key in dataset.tags(ns="SUBDATASETS"))
    part = None
    if count > 1:
        segments = [f"segment {index}" for index in range(count)]
        if variable is None:
            raise SeveralImages(path.name, segments)
        if variable not in segments:
            raise no_such_image(path.name, variable, segments)
        part, variable = f"NITF_IM:{segments.index(variable)}:{path}", None
    contents = gdal.read_part(path, part)
    with gdal.reading(path, part) as dataset:
        kinds = [dataset.tags(index).get("NITF_ISUBCAT", "").strip() for index in dataset.indexes]
    if sorted(kinds) == ["I", "Q"]:
        contents = with_pairs_joined(contents._replace(names=kinds))
    elif kinds == ["M", "P"]:  # magnitude and phase
        band, table = contents.bands[0], _amplitude_table(path)
        band = band if table is None else LookedUp((band,), table)
        contents = Contents([band], ["amplitude"], contents.georeference, "amplitude")
    return chosen(contents, variable, path.name)
