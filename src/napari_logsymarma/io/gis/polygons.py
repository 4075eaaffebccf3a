"""The outlines of a mask's objects as polygons, in pixels and on the map."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from rasterio import Affine, features
from scipy import sparse, spatial
from shapely import affinity

from ... import monitor
from ...anomalies.shapes.sizes import check_columns
from ...errors import InputError
from ...raster import pixels, tiling
from ...raster.georeference import Georeference

LONGEST_EDGE = 32  # pixels, over which a straight edge stays straight in any map
_ROUNDING = 0.25  # pixels, so that a table saved with one decimal still finds its objects
_WORLD = shapely.box(-180, -90, 180, 90)


def _pieces_in(mask: Any, box: tiling.Box) -> list[shapely.Polygon]:
    """Trace a block's pieces: pixels joined by their sides, since a ring that met itself at a corner is invalid."""
    inside = np.ma.filled(pixels.in_memory(mask[box]), 0) != 0
    pieces = []
    # Most rows are empty, and tracing them would take most of the time.
    filled_bands = np.flatnonzero(np.diff(inside.any(axis=1), prepend=False, append=False)).reshape(-1, 2)
    for top, bottom in filled_bands:
        band = np.ascontiguousarray(inside[top:bottom])
        corner = Affine.translation(box[1].start - 0.5, box[0].start + top - 0.5)
        traced = features.shapes(band.view(np.uint8), band, connectivity=4, transform=corner)
        pieces += [shapely.geometry.shape(piece) for piece, _ in traced]
    return pieces


def _traced(mask: Any) -> np.ndarray:
    """Trace a mask into one geometry per object. Pieces that touch, at a corner or across a seam, are one."""
    boxes = tiling.blocks(mask)
    found = []
    for index, box in enumerate(boxes):
        monitor.report(index / len(boxes))
        found += _pieces_in(mask, box)
    pieces = np.array(found, dtype=object)
    if not found:
        return pieces
    pairs = shapely.STRtree(pieces).query(pieces, predicate="intersects")
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(pieces),) * 2)
    owner = sparse.csgraph.connected_components(graph, directed=False)[1]
    groups = np.split(pieces[np.argsort(owner)], np.cumsum(np.bincount(owner))[:-1])
    return np.array([group[0] if len(group) == 1 else shapely.union_all(group) for group in groups], dtype=object)


def outlines_of(objects: pd.DataFrame, mask: Any) -> np.ndarray:
    """Return the outline of each row's object, with x the column and y the row. A whole number is a pixel's centre."""
    check_columns(objects, ("row", "column", "area"))
    mask = pixels.as_image(mask, "The mask")
    if objects.empty:
        return np.empty(0, dtype=object)
    outlines = _traced(mask)
    # The area tells a ring from the object at its centre.
    keys = np.column_stack([shapely.get_coordinates(shapely.centroid(outlines)), shapely.area(outlines)])
    distance, nearest = spatial.KDTree(keys).query(objects[["column", "row", "area"]].to_numpy(float))
    if (distance > _ROUNDING).any():
        lost = objects.iloc[int(distance.argmax())]
        raise InputError(
            f"The mask has no object of {lost['area']:.0f} pixels at row {lost['row']:.1f}, column "
            f"{lost['column']:.1f}. Give the mask and the objects of one detection, as found.mask and found.objects."
        )
    return outlines[nearest]


def on_map(outlines: np.ndarray, place: Georeference, longest_edge: int = LONGEST_EDGE) -> np.ndarray:
    """Return outlines in the image's map coordinates. Long edges are divided first, so that they can bend."""

    def to_map(xy: np.ndarray) -> np.ndarray:
        # Each place once: the spline rounds by position in the batch, and neighbours must keep their shared vertices.
        places, order = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
        return np.column_stack(place.to_map(places.imag, places.real))[order]

    return shapely.transform(shapely.segmentize(outlines, longest_edge), to_map)


def _cut_ring(ring: shapely.LinearRing) -> Any:
    """Return what a ring in degrees encloses, in parts on either side of the antimeridian."""
    longitude, latitude = shapely.get_coordinates(ring).T
    longitude = np.unwrap(longitude, period=360)
    corners = list(zip(longitude, latitude, strict=True))
    if abs(longitude[-1] - longitude[0]) > 180:  # it goes round a pole
        pole = np.copysign(90, latitude[0])
        corners += [(longitude[-1], pole), (longitude[0], pole)]
    whole = shapely.make_valid(shapely.Polygon(corners))
    return shapely.union_all([affinity.translate(whole, turn) & _WORLD for turn in (-360, 0, 360)])


def _cut(outline: Any) -> shapely.MultiPolygon:
    """Cut an outline in degrees, with its holes, at the antimeridian."""
    parts = [
        _cut_ring(part.exterior) - shapely.union_all([_cut_ring(hole) for hole in part.interiors])
        for part in shapely.get_parts(outline)
    ]
    return shapely.MultiPolygon([part for part in shapely.get_parts(shapely.union_all(parts)) if part.area > 0])


def on_earth(outlines: np.ndarray, place: Georeference) -> np.ndarray:
    """Return outlines in WGS 84 as RFC 7946 asks: cut at the antimeridian, with outer rings anticlockwise."""

    def to_degrees(xy: np.ndarray) -> np.ndarray:
        return np.column_stack(place.to_longitude_latitude(*xy.T))

    placed = shapely.transform(on_map(outlines, place), to_degrees)
    west, _, east, _ = shapely.bounds(placed).T
    for index in np.flatnonzero(east - west > 180):
        # Pixel by pixel, since near a pole even a short edge is a curve in degrees.
        placed[index] = _cut(shapely.transform(on_map(outlines[index], place, 1), to_degrees))
    return shapely.orient_polygons(placed)
