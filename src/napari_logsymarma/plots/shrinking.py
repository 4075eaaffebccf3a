"""Reading a part of a raster at about the resolution of a figure, in bounded memory."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import monitor
from ..raster import pixels
from ..raster.blocks import block_means
from ..raster.tiling import Box, shape_of
from .stretch import shrink_mask

Reduce = Callable[[np.ndarray, int], np.ndarray]  # from pixels and a side to one value for each square of that side

_PIXELS_AT_ONCE = 2**22
_AVERAGED = 2  # pixels each way at least, where there are that many: single pixels of speckle would hide the ground


def means(values: np.ndarray, side: int) -> np.ndarray:
    """Reduce each square to the mean of its finite pixels. Complex pixels are taken as intensities."""
    values = pixels.read(values, "intensity") if values.dtype.kind == "c" else pixels.to_float(values)
    return values if side == 1 else block_means(np.ascontiguousarray(values), np.isfinite(values), side)


def samples(values: np.ndarray, side: int) -> np.ndarray:
    """Reduce each square to its first pixel. This suits residuals and classes, whose means would mislead."""
    return pixels.to_float(values[::side, ::side]).copy()


def any_set(values: np.ndarray, side: int) -> np.ndarray:
    """Reduce each square of a mask to the bits that any pixel has, so small objects show. 1 is bright, and 2 dark."""
    return shrink_mask(np.where(values < 0, 2, np.nan_to_num(values)).astype(np.uint8), side)


class Shrunk(NamedTuple):
    """Part of a raster at a lower resolution, with one value for each `step` pixels each way."""

    values: np.ndarray
    top: int  # in the image's pixels
    left: int
    step: int

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top edges, as `imshow` takes them."""
        height, width = np.multiply(self.values.shape[:2], self.step).tolist()
        return self.left - 0.5, self.left + width - 0.5, self.top + height - 0.5, self.top - 0.5


class Placed(NamedTuple):
    """A raster, or a pyramid of them, that starts at a pixel of the image."""

    raster: Any
    corner: tuple[int, int] = (0, 0)

    @property
    def _levels(self) -> list[Any]:
        return self.raster if isinstance(self.raster, list) else [self.raster]

    @property
    def box(self) -> Box:
        (top, left), (height, width) = self.corner, self._levels[0].shape
        return np.s_[top : top + height, left : left + width]

    def _level(self, coarsest: float) -> tuple[Any, int]:
        """Return the coarsest level whose pixels are no larger than that, and their side."""
        finest = self._levels[0]
        if hasattr(finest, "coarse") and coarsest >= 2:
            side = 2 ** int(np.log2(coarsest))
            return finest.coarse(side), side
        sides = [round(max(finest.shape) / max(level.shape)) for level in self._levels]
        index = max(index for index, side in enumerate(sides) if side <= max(1, coarsest))
        return self._levels[index], sides[index]

    def shrunk(self, view: Box, longest: int, reduce: Reduce) -> Shrunk | None:
        """Read what lies in the view, whose longer side is to have at most `longest` values. None if nothing does."""
        wanted = -(-max(shape_of(view)) // longest)
        # Only a large step is worth the pyramid for a mask, whose finer levels may have lost small objects.
        needs_finer = reduce is means or wanted < 4
        level, side = self._level(wanted / _AVERAGED if needs_finer else wanted)
        step = -(-wanted // side)
        top, left = (max(0, part.start - start) // side for part, start in zip(view, self.corner, strict=True))
        stops = (-(-(part.stop - start) // side) for part, start in zip(view, self.corner, strict=True))
        bottom, right = map(min, stops, level.shape)
        if bottom <= top or right <= left:
            return None
        strip_height = step * max(1, _PIXELS_AT_ONCE // (right - left) // step)
        strips = []
        for start in range(top, bottom, strip_height):
            monitor.report((start - top) / (bottom - top))
            strip = pixels.in_memory(level[start : min(start + strip_height, bottom), left:right])
            strips.append(reduce(strip, step))
        return Shrunk(np.vstack(strips), self.corner[0] + top * side, self.corner[1] + left * side, side * step)
