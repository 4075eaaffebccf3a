"""A class map computed tile by tile, as each tile is first read."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import monitor, parallel
from ..raster import tiling
from ..raster.large.kept_tiles import KeptTile, assembled
from ..raster.scene import Scene
from ..raster.tiling import Box, Tile
from ..raster.views import View
from .features import Features
from .models import ClassModels

SIDE = 512  # The grid is fixed, so a pixel's class does not depend on which box was asked for.
MARGIN = 32  # Pixels of overlap. Beyond this distance a tile's edge has almost no effect on the smoothing.

# Values read together. In a striped file, one tile takes as long to read as a whole row of tiles.
_VALUES_AT_ONCE = 2**24

Corner = tuple[int, int]


class Tiles:
    """A cache of tiles as uint8. A lazy scene's tiles are compressed, so a whole swath takes tens of MB."""

    def __init__(self, scene: Scene, models: ClassModels, smoothing: float, shifts: np.ndarray | None = None) -> None:
        self.shifts = shifts  # to take from each band's logs
        self.scene = scene
        self._models = models
        self._smoothing = smoothing
        self._planes: dict[Corner, list[KeptTile]] = {}
        self._totals: dict[Corner, np.ndarray] = {}

    @property
    def whole(self) -> Box:
        return np.s_[0 : self.scene.shape[0], 0 : self.scene.shape[1]]

    def _core(self, corner: Corner, count: int = 1) -> Box:
        """Return the box of `count` tiles in a row, from that corner."""
        top, left = corner
        height, width = self.scene.shape
        return np.s_[top : min(top + SIDE, height), left : min(left + count * SIDE, width)]

    def corners(self, box: Box) -> list[Corner]:
        """Return the corners of the tiles that the box touches."""
        rows, columns = (range(part.start // SIDE * SIDE, part.stop, SIDE) for part in box)
        return [(top, left) for top in rows for left in columns]

    def work_out(self, box: Box) -> None:
        """Compute the box's tiles that are not kept yet. A lazy scene's are read in groups along a row."""
        span = max(1, _VALUES_AT_ONCE // (len(self.scene.bands) * SIDE**2))
        groups: dict[Corner, list[Corner]] = defaultdict(list)
        for top, left in self.corners(box):
            if (top, left) not in self._totals:
                group = (top, left // SIDE // span) if self.scene.is_lazy else (0, 0)
                groups[group].append((top, left))
        for index, corners in enumerate(groups.values()):
            with monitor.stage(index / len(groups), (index + 1) / len(groups)):
                self._work_out(corners)

    def _work_out(self, corners: list[Corner]) -> None:
        """Compute and keep one group of tiles, with their totals."""
        read = self.whole
        scene = self.scene
        if scene.is_lazy:
            row = self._core(corners[0], (corners[-1][1] - corners[0][1]) // SIDE + 1)
            read = Tile.around(row, MARGIN, scene.shape).padded
            scene = scene.within(read)

        def decide(corner: Corner) -> None:
            features, tile = Features.around(scene, Tile(self._core(corner), read).inner, MARGIN)
            if self.shifts is not None:
                features = features.less(self.shifts)
            with np.errstate(all="ignore"):
                planes = np.array([each[tile.inner] for each in self._models.decide(features, self._smoothing)])
            self._planes[corner] = [KeptTile.of(self._core(corner), each, self.scene.is_lazy) for each in planes]
            classes = planes[0].ravel().astype(np.intp)
            size = len(self._models.shares) + 1
            n_pixels = np.bincount(classes, minlength=size)
            confidence = np.bincount(classes, planes[1].ravel(), size) / 255
            n_unlike = np.bincount(classes[planes[2].ravel() > 0], minlength=size)
            self._totals[corner] = np.array([n_pixels, confidence, n_unlike])

        parallel.each(decide, corners)

    def read(self, plane: int, box: Box) -> np.ndarray:
        """Read a box of one raster. `plane` indexes the fields of `Decided`."""
        self.work_out(box)
        return assembled((self._planes[corner][plane] for corner in self.corners(box)), box, np.uint8)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each tile's centre, and its totals.

        These are (tiles, 3, classes): the pixels, their summed confidence, and the `unlike` pixels.
        """
        self.work_out(self.whole)
        corners = self.corners(self.whole)
        centres = [[(part.start + part.stop - 1) / 2 for part in self._core(corner)] for corner in corners]
        return np.array(centres), np.array([self._totals[corner][:, 1:] for corner in corners])


@dataclass(frozen=True, eq=False)
class TilePlane(View):
    """One plane of the tiles, with each byte looked up in `values`."""

    tiles: Tiles
    plane: int
    values: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.tiles.scene.shape

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return np.asarray(self.values.take(self.tiles.read(self.plane, (rows, columns))))

    def as_result(self) -> Any:
        """Return the whole plane: as a dask array if the scene is lazy, and otherwise in memory."""
        return tiling.as_dask(self) if self.tiles.scene.is_lazy else self[:, :]

    def every(self, step: int) -> np.ndarray:
        """Return every `step`th pixel, read in bounded memory. `step` must divide the side of a tile."""
        self.tiles.work_out(self.tiles.whole)
        return np.vstack([np.array(self[top : top + SIDE : step, ::step]) for top in range(0, self.shape[0], SIDE)])
