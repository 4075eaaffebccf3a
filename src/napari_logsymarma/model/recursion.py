"""Running the recursion down an image in strips that fit the processor's cache."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .. import monitor
from . import kernels
from .order import Coefficients, Lag

_STRIP_PIXELS = 16_384


class Rows(NamedTuple):
    """Rows of an image on the link's scale. Invalid pixels hold a harmless finite value."""

    y: np.ndarray  # (rows, W)
    x: np.ndarray  # (covariates, rows, W)
    used: np.ndarray  # (rows, W)


class Source(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def window(self) -> Lag: ...

    def rows(self, start: int, stop: int) -> Rows:
        """`used` need only be right from `window[0]` rows after `start`."""


class Strip(NamedTuple):
    """Flat views that are overwritten by the next strip."""

    rows: slice
    y: np.ndarray
    used: np.ndarray
    error: np.ndarray
    derivatives: np.ndarray  # (parameters, length), with this strip's pixels from `offset` on
    offset: int


def strips(source: Source, coefficients: Coefficients, derivatives: bool = False) -> Iterator[Strip]:
    """Yield the errors, and ∂ξ/∂γ on request, for all rows below the first causal window."""
    (height, width), (halo, margin) = source.shape, source.window
    if width <= margin:
        return
    alpha, beta, ar, ma = coefficients
    step = min(max(_STRIP_PIXELS // width, 2 * halo, 1), height)
    offset = halo * width
    # The padding keeps lanes from sharing cache sets when the width is a power of two.
    length = ((halo + step) * width | 511) + 73
    lanes = np.zeros((1 + derivatives * coefficients.size, length))
    for top in range(halo, height, step):
        monitor.checkpoint()
        bottom = min(top + step, height)
        rows = source.rows(top - halo, bottom)
        y, used = rows.y.reshape(-1), rows.used.reshape(-1)
        x = np.ascontiguousarray(rows.x).reshape(beta.size, y.size)
        u = y - np.einsum("k,kn->n", beta, x) if beta.size else y
        lanes[:, offset : offset + margin] = 0
        kernels.recurse(u, x, used, alpha, ar, ma, width, offset + margin, lanes)
        carried = lanes[:, y.size - offset : y.size].copy()
        yield Strip(slice(top, bottom), y[offset:], used[offset:], lanes[0, offset : y.size], lanes[1:], offset)
        lanes[:, :offset] = carried
