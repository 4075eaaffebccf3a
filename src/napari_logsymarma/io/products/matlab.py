"""MATLAB files."""

from pathlib import Path

from .. import arrays
from ..contents import Contents


def is_product(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def read(path: Path, variable: str | None = None) -> Contents:
    named = arrays.read_mat(path, variable)
    return Contents([arrays.ArrayBand(band) for band in named.values()], list(named))
