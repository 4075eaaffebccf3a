"""Polygons with holes as a lazy mask. As in `outlines`, a pixel is inside when its centre is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .views import View

Polygon = list[np.ndarray]  # the outer ring and then the holes, each of vertices (row, column), the first not repeated

_NUDGE = 2e-3  # moves centres off edges that pass through them
_ROWS_AT_ONCE = 256  # bounds the memory of the counts


def _edges(ring: np.ndarray, is_hole: bool) -> np.ndarray:
    """Return a ring's edges, each (row, column, row, column).

    Holes run against outer rings, so that the winding number is 0 outside however the polygons overlap.
    """
    start = ring
    end = np.roll(ring, -1, axis=0)
    is_positive = np.sum(start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) > 0
    return np.hstack([end, start] if is_positive == is_hole else [start, end])


@dataclass(frozen=True, eq=False)
class PolygonMask(View):
    edges: np.ndarray  # each (row, column, row, column)
    shape: tuple[int, ...]
    is_inverted: bool = False

    dtype = np.dtype(bool)

    @classmethod
    def of(cls, polygons: Sequence[Polygon], shape: Sequence[int], invert: bool = False) -> "PolygonMask":
        edges = [_edges(ring, index > 0) for rings in polygons for index, ring in enumerate(rings)]
        return cls(np.vstack([np.empty((0, 4)), *edges]) - _NUDGE, tuple(shape), invert)

    @property
    def box(self) -> tuple[slice, slice]:
        """A box that holds every pixel that is inside."""
        if self.is_inverted:
            return np.s_[0 : self.shape[0], 0 : self.shape[1]]
        corners = self.edges[:, :2].min(axis=0), self.edges[:, :2].max(axis=0)
        (top, left), (bottom, right) = np.clip(np.ceil(corners), 0, self.shape).astype(int).tolist()
        return np.s_[top:bottom, left:right]

    def coarse(self, step: int) -> "PolygonMask":
        return replace(self, edges=self.edges / step, shape=tuple(-(-size // step) for size in self.shape))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start), dtype=bool)
        for top in range(0, len(out), _ROWS_AT_ONCE):
            part = out[top : top + _ROWS_AT_ONCE]
            is_inside = self._winding(rows.start + top, columns.start, *part.shape) != 0
            part[...] = is_inside != self.is_inverted
        return out

    def _winding(self, top: int, left: int, height: int, width: int) -> np.ndarray:
        """Return the winding number at each pixel of that box, by adding up the edges that cross each row."""
        ends = np.clip(np.ceil(self.edges[:, ::2]) - top, 0, height).astype(int)
        counts = np.abs(ends[:, 1] - ends[:, 0])
        crossing = np.repeat(np.arange(len(ends)), counts)  # An edge is listed once for each row that it crosses.
        rows = ends[crossing].min(axis=1) + np.arange(crossing.size) - (np.cumsum(counts) - counts)[crossing]
        row0, column0, row1, column1 = self.edges[crossing].T
        columns = np.ceil(column0 + (rows + top - row0) * (column1 - column0) / (row1 - row0)) - left
        turns = np.zeros((height, width + 1), dtype=np.int16)
        np.add.at(turns, (rows, np.clip(columns, 0, width).astype(int)), np.sign(row1 - row0).astype(np.int16))
        return np.cumsum(turns[:, :-1], axis=1, dtype=np.int16)
