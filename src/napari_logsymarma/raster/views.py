"""Images that are read, or worked out, only for the box that is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import pixels

_FLOAT = np.dtype(float)


class View(ABC):
    """An image that is read by boxes. A subclass has `shape` and `dtype`, and can be indexed by two slices."""

    ndim = 2

    if TYPE_CHECKING:

        @property
        def shape(self) -> tuple[int, ...]: ...

        @property
        def dtype(self) -> Any: ...

    @abstractmethod
    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """Return the pixels of that box. The slices lie inside the image and have their start and stop set."""

    def __getitem__(self, box: tuple[slice, slice]) -> np.ndarray:
        bounds = [part.indices(size) for part, size in zip(box, self.shape, strict=True)]
        values = self.read(*(slice(start, max(start, stop)) for start, stop, _ in bounds))
        row_step, column_step = (step for _, _, step in bounds)
        return values[::row_step, ::column_step]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = np.asarray(self[:, :], dtype)
        return values.copy() if copy else values  # NumPy trusts that this is honoured.


@dataclass(frozen=True, eq=False)
class Mapped(View):
    """A function of each pixel, taken as a float."""

    data: Any
    function: Callable[[np.ndarray], np.ndarray]
    dtype: np.dtype = _FLOAT

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return self.function(pixels.to_float(self.data[rows, columns]))


@dataclass(frozen=True)
class InOtherUnits(View):
    """An image that is converted from the units `source` to `target` as it is read."""

    data: Any
    source: str
    target: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def dtype(self) -> np.dtype:
        return _FLOAT

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return pixels.convert(pixels.to_float(self.data[rows, columns]), self.source, self.target)


def coarse(band: View, step: int) -> View:
    """Return a view of every `step`-th pixel, made in the band's own way if it has one."""
    return band.coarse(step) if hasattr(band, "coarse") else _Thinned(band, step)


@dataclass(frozen=True, eq=False)
class _Thinned(View):
    band: View
    step: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(-(-size // self.step) for size in self.band.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.band.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start), self.dtype)
        across = slice(columns.start * self.step, columns.stop * self.step, self.step)
        at_once = max(1, pixels.LARGE // max(1, 4 * out.shape[1] * self.step**2))  # rows, to bound the memory
        for top in range(0, len(out), at_once):
            first = rows.start + top
            last = min(first + at_once, rows.stop)
            out[top : top + at_once] = self.band[first * self.step : last * self.step : self.step, across]
        return out
