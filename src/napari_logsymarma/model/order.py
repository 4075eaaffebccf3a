"""The order of a model, its lags and the names of its parameters."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import whole_number
from ..errors import InputError

MAX_LAG = 8

Lag = tuple[int, int]
Extent = int | tuple[int, int]
OrderLike = tuple[Extent, Extent]


def _pair(extent: Extent) -> Lag:
    return (extent, extent) if isinstance(extent, int) else extent


def _lags(extent: Lag) -> list[Lag]:
    return [(i, j) for i in range(extent[0] + 1) for j in range(extent[1] + 1)][1:]


def _parse_extent(extent: Any) -> Extent:
    both = extent if isinstance(extent, tuple | list) and len(extent) == 2 else (extent, extent)
    rows, columns = (whole_number("Each part of the order", lag, 0, MAX_LAG) for lag in both)
    return rows if rows == columns else (rows, columns)


class Order(NamedTuple):
    """(p, q), each a largest lag, or a pair of them for (rows, columns)."""

    p: Extent
    q: Extent

    @classmethod
    def parse(cls, order: Any) -> "Order":
        if not isinstance(order, tuple | list | np.ndarray) or len(order) != 2:
            raise InputError(f"order must be a pair (p, q), such as (1, 1) or ((2, 1), 0), not {order!r}.")
        return cls(_parse_extent(order[0]), _parse_extent(order[1]))

    @property
    def ar_extent(self) -> Lag:
        return _pair(self.p)

    @property
    def ma_extent(self) -> Lag:
        return _pair(self.q)

    @property
    def ar_lags(self) -> list[Lag]:
        return _lags(self.ar_extent)

    @property
    def ma_lags(self) -> list[Lag]:
        return _lags(self.ma_extent)

    @property
    def window(self) -> Lag:
        """The largest lag per axis."""
        return max(self.ar_extent[0], self.ma_extent[0]), max(self.ar_extent[1], self.ma_extent[1])

    def transposed(self) -> "Order":
        return Order.parse((self.ar_extent[::-1], self.ma_extent[::-1]))

    def names(self, n_covariates: int, has_scale: bool) -> list[str]:
        """Parameter names, in the order of every parameter vector."""
        return [
            "alpha",
            *(f"beta[{index}]" for index in range(n_covariates)),
            *(f"ar[{i},{j}]" for i, j in self.ar_lags),
            *(f"ma[{i},{j}]" for i, j in self.ma_lags),
            *(["scale"] if has_scale else []),
        ]

    def __repr__(self) -> str:
        return f"({self.p}, {self.q})"


class Coefficients(NamedTuple):
    """The parameters as the kernels take them. `ar` and `ma` are indexed by lag, with 0 at lag (0, 0)."""

    alpha: float
    beta: np.ndarray
    ar: np.ndarray
    ma: np.ndarray

    @classmethod
    def unpack(cls, vector: np.ndarray, order: Order, n_covariates: int) -> "Coefficients":
        grids = []
        start = 1 + n_covariates
        for rows, columns in (order.ar_extent, order.ma_extent):
            grid = np.zeros((rows + 1, columns + 1))
            grid.reshape(-1)[1:] = vector[start : start + grid.size - 1]
            start += grid.size - 1
            grids.append(grid)
        return cls(float(vector[0]), np.array(vector[1 : 1 + n_covariates], dtype=float), *grids)

    @property
    def size(self) -> int:
        return self.beta.size + self.ar.size + self.ma.size - 1
