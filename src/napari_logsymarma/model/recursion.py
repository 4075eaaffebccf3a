"""Running the recursion down an image in strips that fit the processor's cache."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from .. import monitor, parallel
from . import kernels, stability
from .order import Coefficients, Window

_STRIP_PIXELS = 32_768  # fewer, and threads queue for the GIL between NumPy calls; more, and the lanes leave the cache
_LINE = 8  # values in a cache line
_FEWEST_BAND_PIXELS = 100_000
_ROUNDING = 1e-17  # what is left of a band's start by its first row


class RowRange(NamedTuple):
    """Rows `first` to `last`, for which the recursion starts at row `lead_in`."""

    lead_in: int
    first: int
    last: int


class Rows(NamedTuple):
    """Rows of an image on the link's scale. Invalid pixels hold a harmless finite value."""

    y: np.ndarray  # (rows, W)
    x: np.ndarray  # (covariates, rows, W)
    used: np.ndarray  # (rows, W)
    running: np.ndarray | None = None  # where the recursion runs, if it starts a band earlier than `used`


class RowReader(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def window(self) -> Window: ...

    def rows(self, start: int, stop: int) -> Rows:
        """Return rows `start` to `stop`. Their `used` need only be right from `window.up` rows after `start`."""


class Strip(NamedTuple):
    """The recursion's results on some rows, as flat views that the next strip overwrites."""

    rows: slice
    y: np.ndarray
    used: np.ndarray
    error: np.ndarray
    derivatives: np.ndarray  # (parameters, length), with this strip's pixels from `offset` on
    offset: int


def _aligned(n_lanes: int, length: int, offset: int) -> np.ndarray:
    """Allocate lanes in which `offset` starts a cache line, so that no vector load has to read two."""
    store = np.empty(n_lanes * length + _LINE)
    skipped = -(store.ctypes.data // store.itemsize + offset) % _LINE
    return store[skipped : skipped + n_lanes * length].reshape(n_lanes, length)


def strips(
    source: RowReader, coefficients: Coefficients, derivatives: bool = False, band: RowRange | None = None
) -> Iterator[Strip]:
    """Yield the errors, and ∂ξ/∂γ on request, for the rows of `band` (by default all) below the first causal window."""
    height, width = source.shape
    halo, margin, right = source.window
    if width <= margin + right:
        return
    lead_in, first, last = (max(halo, row) for row in band or (0, 0, height))
    alpha, beta, ar, ma, ahead = coefficients
    n_lanes = 1 + coefficients.size if derivatives else 1
    strip_pixels = _STRIP_PIXELS if derivatives else 3 * _STRIP_PIXELS
    step = min(max(strip_pixels // width, 2 * halo, 1), height)
    offset = halo * width
    # The padding keeps lanes from sharing cache sets when the width is a power of two.
    lanes = _aligned(n_lanes, ((halo + step) * width | 511) + 73, offset)
    lanes[:, :offset] = 0
    for top, bottom in pairwise([*range(lead_in, first, step), *range(first, last, step), last]):
        monitor.checkpoint()
        rows = source.rows(top - halo, bottom)
        y = rows.y.reshape(-1)
        used = rows.used.reshape(-1)
        x = np.ascontiguousarray(rows.x).reshape(beta.size, y.size)
        u = y - np.einsum("k,kn->n", beta, x) if beta.size else y
        running = used if rows.running is None else rows.running.reshape(-1)
        kernels.recurse(u, x, running, alpha, ar, ma, ahead, width, offset + margin, lanes)
        carried = lanes[:, y.size - offset : y.size].copy() if ma.size > 1 else 0
        if top >= first:
            if rows.running is not None:
                kernels.drop_band(lanes, used, width, offset)
            yield Strip(slice(top, bottom), y[offset:], used[offset:], lanes[0, offset : y.size], lanes[1:], offset)
        if ma.size > 1:
            lanes[:, :offset] = carried


def bands(source: RowReader, coefficients: Coefficients) -> list[RowRange]:
    """Split the rows into one band per core, if the moving average forgets its start soon enough for that to pay."""
    height, width = source.shape
    count = min(parallel.thread_count(), height * width // _FEWEST_BAND_PIXELS)
    if count > 1:
        share = height // count
        lead_in = stability.row_memory(-coefficients.ma, _ROUNDING, share)
        if 3 * lead_in < share:
            edges = [*range(0, share * count, share), height]
            return [RowRange(max(0, first - lead_in), first, last) for first, last in pairwise(edges)]
    return [RowRange(0, 0, height)]


def map_strips(
    source: RowReader, coefficients: Coefficients, value: Callable[[Strip], np.ndarray], dtype: type = float
) -> np.ndarray:
    """Return an image of `value`, applied to each strip, at the used pixels, and NaN elsewhere."""
    height, width = source.shape
    out: np.ndarray = np.empty((height, width), dtype)
    out[: source.window.up] = out[:, : source.window.left] = out[:, max(0, width - source.window.right) :] = np.nan
    largest = float(np.finfo(np.float32).max)

    def fill(band: RowRange) -> None:
        with np.errstate(all="ignore"):
            for strip in strips(source, coefficients, band=band):
                values = value(strip)
                if dtype is np.float32:
                    values = np.clip(values, -largest, largest)
                kernels.store_used(values, strip.used, out[strip.rows].reshape(-1))
                monitor.report(strip.rows.stop / height)

    parallel.each(fill, bands(source, coefficients))
    return out
