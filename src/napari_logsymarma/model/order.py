"""The order of a model, its lags and the names of its parameters."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import one_of, whole_number
from ..choices import NEIGHBOURS
from ..errors import InputError

MAX_LAG = 8

Lag = tuple[int, int]
Extent = int | tuple[int, int]
OrderLike = tuple[Extent, Extent]


def _pair(extent: Extent) -> Lag:
    return (extent, extent) if isinstance(extent, int) else extent


def _lags(extent: Lag, right: int = 0) -> list[Lag]:
    return [(i, j) for i in range(extent[0] + 1) for j in range(-right, extent[1] + 1) if i > 0 or j > 0]


class Window(NamedTuple):
    """How far the pixels reach that a pixel needs. Those to the right are needed in the rows above only."""

    up: int = 0
    left: int = 0
    right: int = 0

    def widened(self, band: int) -> "Window":
        return Window(self.up + band, self.left + band, self.right)

    def holds(self, other: "Window") -> bool:
        return all(own >= theirs for own, theirs in zip(self, other, strict=True))


def _parse_extent(extent: Any) -> Extent:
    both = extent if isinstance(extent, tuple | list) and len(extent) == 2 else (extent, extent)
    rows, columns = (whole_number("Each part of the order", lag, 0, MAX_LAG) for lag in both)
    return rows if rows == columns else (rows, columns)


class Order(NamedTuple):
    """(p, q), each a largest lag, or a pair of them for (rows, columns)."""

    p: Extent
    q: Extent

    @classmethod
    def parse(cls, order: Any, neighbours: str | None = None) -> "Order":
        """Validate a pair (p, q), and return it as an order.

        Without `neighbours`, an `Order` keeps its own and a plain pair is of the quarter-plane.
        """
        if not isinstance(order, tuple | list | np.ndarray) or len(order) != 2:
            raise InputError(f"order must be a pair (p, q), such as (1, 1) or ((2, 1), 0), not {order!r}.")
        if neighbours is None:
            neighbours = order.neighbours if isinstance(order, Order) else "quarter-plane"
        plain = Order(_parse_extent(order[0]), _parse_extent(order[1]))
        is_wider = one_of("neighbours", neighbours, NEIGHBOURS) == "half-plane" and min(plain.ar_extent) > 0
        return HalfPlaneOrder(*plain) if is_wider else plain

    @property
    def right(self) -> int:
        """How far the autoregression looks to the right, in the rows above."""
        return 0

    @property
    def neighbours(self) -> str:
        return "half-plane" if self.right else "quarter-plane"

    @property
    def label(self) -> str:
        return f"{self} half-plane" if self.right else str(self)

    @property
    def ar_extent(self) -> Lag:
        return _pair(self.p)

    @property
    def ma_extent(self) -> Lag:
        return _pair(self.q)

    @property
    def ar_lags(self) -> list[Lag]:
        return _lags(self.ar_extent, self.right)

    @property
    def ma_lags(self) -> list[Lag]:
        return _lags(self.ma_extent)

    @property
    def window(self) -> Lag:
        """The largest lag per axis."""
        return max(self.ar_extent[0], self.ma_extent[0]), max(self.ar_extent[1], self.ma_extent[1])

    @property
    def footprint(self) -> Window:
        """The causal window, with its reach to the right."""
        return Window(*self.window, self.right)

    def transposed(self) -> "Order":
        return Order.parse((self.ar_extent[::-1], self.ma_extent[::-1]), self.neighbours)

    def without_ma(self) -> "Order":
        return Order.parse((self.p, 0), self.neighbours)

    def names(self, n_covariates: int, has_scale: bool) -> list[str]:
        """Return the parameters' names, in the order of every parameter vector."""
        return [
            "alpha",
            *(f"beta[{index}]" for index in range(n_covariates)),
            *(f"ar[{i},{j}]" for i, j in self.ar_lags),
            *(f"ma[{i},{j}]" for i, j in self.ma_lags),
            *(["scale"] if has_scale else []),
        ]

    def __repr__(self) -> str:
        return f"({self.p}, {self.q})"


class HalfPlaneOrder(Order):
    """An order that adds the lags (i, −j), up and to the right. It is still the pair (p, q), and equals a plain one."""

    @property
    def right(self) -> int:
        return self.ar_extent[1]


class Coefficients(NamedTuple):
    """The parameters as the kernels take them.

    `ar` and `ma` are indexed by lag, with 0 at lag (0, 0). The last `right` columns of `ar` hold the negative lags.
    """

    alpha: float
    beta: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    right: int = 0

    @classmethod
    def unpack(cls, vector: np.ndarray, order: Order, n_covariates: int) -> "Coefficients":
        """Split a parameter vector, in the order of `Order.names`, into α, β and the two grids of lags."""
        grids = []
        start = 1 + n_covariates
        for (rows, columns), right in ((order.ar_extent, order.right), (order.ma_extent, 0)):
            grid = np.zeros((rows + 1, right + columns + 1))
            count = grid.size - right - 1
            grid.reshape(-1)[right + 1 :] = vector[start : start + count]
            start += count
            grids.append(np.roll(grid, -right, axis=1) if right else grid)
        ar, ma = grids
        beta = np.array(vector[1 : 1 + n_covariates], dtype=float)
        return cls(float(vector[0]), beta, ar, ma, order.right)

    @property
    def size(self) -> int:
        return self.beta.size + self.ar.size - self.right + self.ma.size - 1

    @property
    def window(self) -> Window:
        up = max(len(self.ar), len(self.ma)) - 1
        left = max(self.ar.shape[1] - self.right, self.ma.shape[1]) - 1
        return Window(up, left, self.right)
