"""Images that are read, or worked out, only for the box that is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import pixels

_FLOAT = np.dtype(float)


class View(ABC):
    """A subclass has `shape` and `dtype`, and can be indexed by two slices."""

    ndim = 2

    if TYPE_CHECKING:

        @property
        def shape(self) -> tuple[int, ...]: ...

        @property
        def dtype(self) -> Any: ...

    @abstractmethod
    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """The slices lie inside the image and have their start and stop set."""

    def __getitem__(self, box: tuple[slice, slice]) -> np.ndarray:
        bounds = [part.indices(size) for part, size in zip(box, self.shape, strict=True)]
        values = self.read(*(slice(start, max(start, stop)) for start, stop, _ in bounds))
        return values[:: bounds[0][2], :: bounds[1][2]]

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
