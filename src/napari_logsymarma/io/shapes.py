"""Regions that were drawn elsewhere and saved."""

import numpy as np

from ..errors import InputError
from ..raster.outlines import Outline, checked_outline
from .files import PathLike
from .text_tables import read_table


def read_shapes_csv(path: PathLike) -> list[Outline]:
    """The shapes of a CSV file that napari saved, on its last two axes."""
    table = read_table(path)
    names = {name.casefold() for name in table.columns}
    axes = sorted(name for name in names if name.startswith("axis-"))[-2:]
    if len(axes) < 2 or not {"index", "shape-type"} <= names:
        raise InputError(
            f"{path} is not a Shapes file from napari: it needs the columns index, shape-type, axis-0 and axis-1."
        )
    vertices = table.numbers(axes)
    kinds, owners = np.char.lower(table.text("shape-type")), table.numbers(["index"])[:, 0]
    return [checked_outline(str(kinds[owners == owner][0]), vertices[owners == owner]) for owner in np.unique(owners)]
