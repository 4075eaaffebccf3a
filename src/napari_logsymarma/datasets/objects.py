"""The pixels on which a target shows, and its row in a scene's table of objects."""

import math

import numpy as np
import pandas as pd
from scipy import ndimage

from ..raster.region import Region
from .hulls import CLEARANCE, Hull

_RIM = 0.8  # resolution cells by which a hull shows wider than it is
_GLOW = 30.0  # times the ground's intensity, from which a pixel beside a hull is seen as a part of the target
_COLUMNS = {
    "id": int,
    "row": float,
    "column": float,
    "length": float,
    "width": float,
    "heading": float,
    "contrast_db": float,
    "area": int,
    "top": int,
    "left": int,
    "bottom": int,
    "right": int,
    **{f"{axis}{corner}": float for corner in range(1, 5) for axis in ("row", "column")},
}


def visible_part(hull: Hull, glow: np.ndarray, is_free: np.ndarray, resolution: float) -> Region:
    """Return the hull as the radar widens it, with the bright pixels that join it."""
    body = hull.region(min(_RIM * resolution, CLEARANCE))
    zone = hull.region(CLEARANCE)
    is_bright = zone.inside & (ndimage.median_filter(glow[zone.box], 3) > _GLOW)
    inside = ndimage.binary_propagation(body.inside, mask=body.inside | is_bright)
    return Region(body.top, body.left, inside & is_free[zone.box]).trimmed()


def _oriented_box(hull: Hull, shown: Region) -> np.ndarray:
    """Return the row and the column of each corner of the pixels' box along the hull's heading."""
    # Where pixels are not square, the heading in the image differs from that on the ground.
    bow_row, bow_column = hull.pixels_at(np.ones(1), np.zeros(1))
    heading = math.atan2(hull.row - bow_row[0], bow_column[0] - hull.column)
    in_image = hull._replace(stretch=1.0, heading=heading)

    rows, columns = np.nonzero(shown.inside)
    along, across = in_image.axes(rows + shown.top, columns + shown.left)
    half_pixel = (abs(math.cos(heading)) + abs(math.sin(heading))) / 2
    stern = along.min() - half_pixel
    bow = along.max() + half_pixel
    starboard = across.min() - half_pixel
    port = across.max() + half_pixel
    corners = in_image.pixels_at(np.array([stern, bow, bow, stern]), np.array([port, port, starboard, starboard]))
    return np.transpose(corners)


def table_row(number: int, hull: Hull, contrast_db: float, shown: Region) -> list[float]:
    heading = math.degrees(hull.heading) % 360
    of_hull = [hull.row, hull.column, hull.length, hull.width, heading, contrast_db]
    rows, columns = shown.box
    box = [rows.start, columns.start, rows.stop, columns.stop]
    return [number, *of_hull, int(shown.inside.sum()), *box, *_oriented_box(hull, shown).ravel()]


def table(rows: list[list[float]]) -> pd.DataFrame:
    columns = np.reshape(rows, (-1, len(_COLUMNS))).T
    typed: dict[str, np.ndarray] = {
        name: column.astype(kind) for (name, kind), column in zip(_COLUMNS.items(), columns, strict=True)
    }
    return pd.DataFrame(typed)
