"""Working through an image in overlapping tiles: at once for one in memory, and through dask for a large one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import ndimage

from .. import monitor, parallel
from . import pixels
from .pixels import LARGE
from .views import View

Box = tuple[slice, slice]
Result = TypeVar("Result")

PREVIEW_STEP = 4

GRID = 8  # Tiles are read from multiples of this, so that blocks of pixels in them are those of the whole image.

_TILE = 512  # fits the cache
_CHUNK = 1024  # what a viewer can wait for
_BLOCK_PIXELS = 2**23  # of one task in a pass over a whole scene
_MOST_BLOCKS_AT_ONCE = 4  # on one machine, which bounds the memory
_CELL = 16  # pixels across the grid on which scattered pixels are gathered into boxes
_BOX_OVERHEAD = 10_000  # Starting on another box takes as long as this many pixels.


class Tile(NamedTuple):
    """A box to compute, and the wider box that must be read for it."""

    core: Box
    padded: Box

    @classmethod
    def around(cls, core: Box, overlap: int, shape: tuple[int, ...]) -> "Tile":
        """Return the tile that pads `core` by `overlap`, as far as an image of that shape allows."""
        rows, columns = (
            slice(max(0, part.start - overlap), min(size, part.stop + overlap))
            for part, size in zip(core, shape, strict=True)
        )
        return cls(core, (rows, columns))

    def on_grid(self) -> "Tile":
        """Widen the padded box, so that it starts on `GRID`."""
        rows, columns = (slice(side.start - side.start % GRID, side.stop) for side in self.padded)
        return Tile(self.core, (rows, columns))

    @property
    def inner(self) -> Box:
        """The core, counted from the padded box's corner."""
        rows, columns = (
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(self.core, self.padded, strict=True)
        )
        return rows, columns


def cores(area: Box, height: int, width: int) -> list[Box]:
    """Split an area into a grid of boxes of that size. The last ones may be smaller."""
    rows, columns = area
    return [
        np.s_[top : min(top + height, rows.stop), left : min(left + width, columns.stop)]
        for top in range(rows.start, rows.stop, height)
        for left in range(columns.start, columns.stop, width)
    ]


def shape_of(box: Box) -> tuple[int, int]:
    rows, columns = box
    return rows.stop - rows.start, columns.stop - columns.start


def tiles_around(marked: np.ndarray, reach: int, overlap: int) -> list[Tile]:
    """Return tiles whose cores cover all within `reach` of a marked pixel.

    They are small ones if the marked pixels are few, and may then overlap. Otherwise they lie on a grid.
    """
    height, width = marked.shape
    cells = np.zeros((-(-height // _CELL), -(-width // _CELL)), dtype=bool)
    rows, columns = np.divmod(np.flatnonzero(marked), width)
    cells[rows // _CELL, columns // _CELL] = True
    tiles = []
    labels, _ = ndimage.label(cells)
    for down, across in ndimage.find_objects(labels):
        box: Box = np.s_[down.start * _CELL : down.stop * _CELL, across.start * _CELL : across.stop * _CELL]
        core = Tile.around(box, reach, marked.shape).padded
        tiles.append(Tile.around(core, overlap, marked.shape))
    if sum(marked[tile.padded].size + _BOX_OVERHEAD for tile in tiles) <= marked.size:
        return tiles
    grid = cores(np.s_[0:height, 0:width], _CHUNK, _CHUNK)
    needed = [core for core in grid if marked[Tile.around(core, reach, marked.shape).padded].any()]
    return [Tile.around(core, overlap, marked.shape) for core in needed]


def is_lazy(image: Any) -> bool:
    """Return whether results for this image are left lazy."""
    if hasattr(image, "dask") or getattr(image, "is_lazy", False):
        return True
    return not isinstance(image, np.ndarray) and image.shape[0] * image.shape[1] > LARGE


def is_striped(image: Any) -> bool:
    """Return whether the image is stored in whole rows, so that a narrow tile costs as much as a wide one."""
    return bool(getattr(image, "is_striped", False) or getattr(image, "chunksize", (0,))[-1] == image.shape[-1])


@dataclass(frozen=True, eq=False)
class Tiled(View):
    """A view of `compute_tile` on aligned rasters, where a pixel depends on no other more than `overlap` away."""

    compute_tile: Callable[[list[Any]], np.ndarray]
    rasters: Sequence[Any]  # the image first; None stands for one that is absent
    overlap: int
    dtype: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.rasters[0].shape)

    @property
    def is_striped(self) -> bool:
        return is_striped(self.rasters[0])

    def _loaded(self, box: Box) -> list[Any]:
        return [None if raster is None else pixels.in_memory(raster[box]) for raster in self.rasters]

    def at_once(self, box: Box) -> np.ndarray:
        """Compute that box as one tile, for a computation that keeps to the cache by itself."""
        tile = Tile.around(box, self.overlap, self.shape).on_grid()
        return self.compute_tile(self._loaded(tile.padded))[tile.inner]

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """Read the rasters around that box once, and compute it in tiles of about equal size, in parallel."""
        whole = Tile.around((rows, columns), self.overlap, self.shape).on_grid()
        loaded = self._loaded(whole.padded)
        size = shape_of(whole.padded)
        out = np.empty(shape_of(whole.core), dtype=self.dtype)

        def fill(core: Box) -> None:
            tile = Tile.around(core, self.overlap, size).on_grid()
            with np.errstate(all="ignore"):
                values = self.compute_tile([None if raster is None else raster[tile.padded] for raster in loaded])
            out[Tile(core, whole.inner).inner] = values[tile.inner]

        side = max(_TILE, 8 * self.overlap)
        counts = [max(1, round(length / side)) for length in out.shape]
        height, width = (max(1, -(-length // count)) for length, count in zip(out.shape, counts, strict=True))
        parallel.each(fill, cores(whole.inner, height, width))
        return out


def _read_alone(view: View, box: Box, asarray: bool = True, lock: Any = None) -> np.ndarray:
    with parallel.alone():
        return view[box]


def as_dask(view: View, striped: bool = False) -> Any:
    """Return the view as a dask array, in chunks of whole rows if it is `striped`."""
    import dask.array  # slow to import, and small images never need it

    chunks = (max(1, _CHUNK**2 * 4 // view.shape[1]), -1) if striped else _CHUNK
    meta = np.empty((0, 0), view.dtype)
    return dask.array.from_array(view, chunks, name=False, getitem=_read_alone, meta=meta, fancy=False)


def _work_alone(work: Callable[[Box], Result], box: Box) -> Result:
    with parallel.alone():
        return work(box)


def blocks(image: Any, n_bands: int = 1) -> list[Box]:
    """Return the boxes of a pass over a whole scene. Their corners lie on the preview's grid."""
    height, width = image.shape
    block_width = width if is_striped(image) else min(width, 4 * _CHUNK)
    block_height = max(256, _BLOCK_PIXELS // n_bands // block_width // 256 * 256)
    return cores(np.s_[0:height, 0:width], block_height, block_width)


def run_blocks(work: Callable[[Box], Result], boxes: Sequence[Box]) -> Iterator[Result]:
    """Yield `work` of each box in turn, running a few at a time on dask's scheduler, be that threads or a cluster."""
    import dask

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    if hasattr(client, "nthreads"):
        at_once = 2 * max(1, sum(client.nthreads().values()))  # type: ignore[union-attr]
        options = {}
    else:
        threads = min(parallel.thread_count(), _MOST_BLOCKS_AT_ONCE)
        at_once = 2 * threads
        # By default dask borrows the callbacks of the whole process, such as napari's cache, from other threads.
        options = {"num_workers": threads, "callbacks": []}
    task = dask.delayed(partial(_work_alone, work), pure=False, traverse=False)
    for start in range(0, len(boxes), at_once):
        monitor.report(start / len(boxes))
        yield from dask.compute(*(task(box) for box in boxes[start : start + at_once]), **options)


def _decimated(image: Any, box: Box) -> np.ndarray:
    return np.array(pixels.in_memory(image[box])[::PREVIEW_STEP, ::PREVIEW_STEP])


def on_preview(box: Box) -> Box:
    """Return where a box of the image lies in its preview."""
    rows, columns = (slice(part.start // PREVIEW_STEP, -(-part.stop // PREVIEW_STEP)) for part in box)
    return rows, columns


def preview(image: Any) -> np.ndarray:
    """Return every fourth pixel of every fourth row."""
    boxes = blocks(image)
    out = np.empty([-(-size // PREVIEW_STEP) for size in image.shape], dtype=image.dtype)
    for box, values in zip(boxes, run_blocks(partial(_decimated, image), boxes), strict=True):
        out[on_preview(box)] = values
    return out
