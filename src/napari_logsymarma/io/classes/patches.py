"""A class map as polygons that fit together with no gap and no overlap."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from rasterio import Affine, features

from ... import monitor
from ...anomalies.shapes.sizes import measure_objects
from ...classes.classifier import ClassMap, planes_of
from ...raster import tiling
from ...raster.georeference import Georeference
from ..gis.polygons import LONGEST_EDGE

_ROW = 2**32  # A corner is looked up as y × this + x.
_AT_ONCE = 5000  # polygons, whose outlines are taken apart pixel by pixel


def _traced(labels: Any) -> tuple[np.ndarray, np.ndarray]:
    """Trace each patch of pixels joined by their sides, and return the outlines and their classes.

    Whole numbers are the corners of pixels.
    """
    boxes = tiling.blocks(labels)
    whole: list[tuple[shapely.Polygon, int]] = []
    cut: list[tuple[shapely.Polygon, int]] = []  # those that may go on in the next block
    for index, (rows, columns) in enumerate(boxes):
        with monitor.stage(index / len(boxes), (index + 1) / len(boxes)):
            block = labels[rows, columns].astype(np.int32)
        corner = Affine.translation(columns.start, rows.start)
        rim = (columns.start, rows.start, columns.stop, rows.stop)
        for outline, number in features.shapes(block, block > 0, connectivity=4, transform=corner):
            piece = shapely.geometry.shape(outline)
            is_cut = len(boxes) > 1 and any(own == edge for own, edge in zip(piece.bounds, rim, strict=True))
            if is_cut:
                cut.append((piece, int(number)))
            else:
                whole.append((piece, int(number)))
    for number in sorted({number for _, number in cut}):
        joined = shapely.union_all([piece for piece, own in cut if own == number])
        whole += [(piece, number) for piece in shapely.get_parts(joined)]
    whole.sort(key=lambda patch: patch[1])
    outlines = np.array([piece for piece, _ in whole], dtype=object)
    numbers = np.array([number for _, number in whole], np.int64)
    return outlines, numbers


def _keys(points: np.ndarray) -> np.ndarray:
    return np.asarray(points.astype(np.int64) @ [1, _ROW])


def _through(patches: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Give patches a vertex at each of the sorted `corners` that they pass, and at fixed places along a long edge."""
    kind, points, (ring_starts, polygon_starts) = shapely.to_ragged_array(patches)
    steps = np.diff(points, axis=0, append=points[-1:])
    steps[ring_starts[1:] - 1] = 0  # from the end of one ring to the start of the next
    lengths = np.maximum(np.abs(steps).sum(axis=1), 1).astype(np.int64)
    firsts = np.concatenate([[0], np.cumsum(lengths)])
    edge = np.repeat(np.arange(len(points)), lengths)
    dense = points[edge] + np.sign(steps)[edge] * (np.arange(len(edge)) - firsts[edge])[:, None]
    keys = _keys(dense)
    is_corner = corners.take(np.searchsorted(corners, keys), mode="clip") == keys
    is_kept = is_corner | (dense.sum(1) % LONGEST_EDGE == 0)
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    return shapely.from_ragged_array(kind, dense[is_kept], (kept_before[firsts[ring_starts]], polygon_starts))


def _with_shared_vertices(patches: np.ndarray) -> np.ndarray:
    """Return the patches with the same vertices along every edge that two of them share.

    An edge bends on its way to the map, so two neighbours stay together only if they have the same vertices.
    """
    corners = np.unique(_keys(shapely.get_coordinates(patches)))
    return np.concatenate([_through(patches[at : at + _AT_ONCE], corners) for at in range(0, len(patches), _AT_ONCE)])


def patches_of(found: ClassMap, place: Georeference) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table of the patches and their outlines, with x the column and y the row.

    A whole number is a pixel's centre.
    """
    outlines, numbers = _traced(planes_of(found)["labels"])
    if len(outlines):
        outlines = shapely.transform(_with_shared_vertices(outlines), lambda xy: xy - 0.5)
    pixels = shapely.area(outlines)
    centres = shapely.get_coordinates(shapely.centroid(outlines))
    shapes = pd.DataFrame(centres, columns=["column", "row"]).assign(area=pixels, length=1, width=1, orientation=0)
    table = pd.DataFrame({"class": numbers})
    for column, values in (("name", found.classifier.names), ("colour", found.classifier.colours)):
        table[column] = table["class"].map(values).astype(object)
    table["pixels"] = pixels.round().astype(np.int64)
    return table.join(measure_objects(shapes, place).filter(["area_m2"])), outlines
