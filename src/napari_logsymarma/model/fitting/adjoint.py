"""The score without the information: one recursion down the image and one back up, however many parameters.

Each ∂ξ/∂γ is M⁻¹d, with M the moving average and d a shifted image. So Σ ψ M⁻¹d = Σ λ d, where λ = M⁻ᵀψ.
"""

from itertools import pairwise

import numpy as np

from ... import monitor
from ...jit import inlined_kernel, kernel
from .. import kernels
from ..laws.law import Family
from ..laws.sums import law_sums
from ..order import Coefficients, Order
from ..recursion import RowRange
from .sample import Sample

_STRIP_PIXELS = 65_536  # so that the law's temporary arrays stay in the cache


@kernel
def _counted(error: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the errors, with 0 at the pixels that are not used."""
    out = np.empty(error.size)
    for pixel in range(out.size):
        out[pixel] = error[pixel] * used[pixel]
    return out


@inlined_kernel
def _scan_back(lane: np.ndarray, first: int, stop: int, ma: np.ndarray) -> None:
    """Run lane[p] −= Σ ma[0,l] lane[p + l] from the end of a run of pixels to its start."""
    backwards = lane[first:stop][::-1]
    zero = np.int64(0)
    if ma.shape[1] == 2:
        kernels.scan(backwards, zero, backwards.size, -ma[0, 1])
    elif ma.shape[1] == 3:
        kernels.scan_two(backwards, zero, backwards.size, -ma[0, 1], -ma[0, 2])
    elif ma.shape[1] > 3:
        for pixel in range(backwards.size):
            for lag in range(min(ma.shape[1] - 1, pixel), 0, -1):
                backwards[pixel] -= ma[0, lag] * backwards[pixel - lag]


@kernel
def _pull_back(
    psi: np.ndarray,
    y: np.ndarray,
    error: np.ndarray,
    used: np.ndarray,
    running: np.ndarray,
    ma: np.ndarray,
    shifts: np.ndarray,
    n_ar: int,
    width: int,
    lane: np.ndarray,
    score: np.ndarray,
) -> None:
    """Turn a strip's ψ into λ, and add Σ λ d to `score`.

    `lane` goes on with λ of the rows below. `y` and `error` end with the strip, and start a window before it.
    """
    offset = y.size - psi.size
    for row in range(psi.size - width, -1, -width):
        for pixel in range(np.uint64(row), np.uint64(row + width)):
            lane[pixel] = psi[pixel] * used[pixel]
        kernels.add_lags(lane, row, row + width, -1.0, ma, lane, -width, np.int64(1), np.int64(0))
        first = row
        while first < row + width:
            stop = kernels.run_end(running, first, row + width)
            if running[first]:
                _scan_back(lane, first, stop, ma)
            else:
                lane[first:stop] = 0.0
            first = stop
        score[0] += kernels.total(lane[row : row + width])
        for index in range(shifts.size):
            source = y if index < n_ar else error
            origin = offset + row - shifts[index]
            skipped = max(0, -origin)  # in the left margin, where λ is 0
            score[1 + index] += kernels.dot(lane[row + skipped : row + width], source[origin + skipped :])


@np.errstate(all="ignore")
def sums(
    sample: Sample, order: Order, law: Family, coefficients: Coefficients, precision: float, band: RowRange
) -> tuple[np.ndarray, float, float]:
    """Return Σ ψ D, Σ log f and Σ ψ z over a band's used pixels, under the log link and without covariates."""
    width = sample.shape[1]
    halo, margin, _ = sample.window
    # Rows are counted from the first that is read, which lies one causal window above the lead-in.
    first_read = max(halo, band.lead_in) - halo
    lead_in, first, last = (max(halo, row) - first_read for row in band)
    rows = sample.rows(first_read, band.last)
    y = rows.y.reshape(-1)
    used = rows.used.reshape(-1)
    running = used if rows.running is None else rows.running.reshape(-1)
    step = max(_STRIP_PIXELS // width, 1)
    offset = halo * width
    edges = [*range(lead_in, first, step), *range(first, last, step), last]
    spans = [(top * width, bottom * width) for top, bottom in pairwise(edges)]

    # Down the image: the errors.
    alpha, _, ar, ma, right = coefficients
    error = np.empty(y.size)
    x = np.empty((0, 0))
    error[: offset + margin] = 0
    for start, stop in spans:
        monitor.checkpoint()
        seen = slice(start - offset, stop)
        kernels.recurse(y[seen], x, running[seen], alpha, ar, ma, right, width, offset + margin, error[None, seen])

    # Back up the image: λ, and the score.
    shifts = np.array([i * width + j for i, j in order.ar_lags + order.ma_lags], dtype=np.int64)
    lane = np.zeros(step * width + offset + margin)
    score = np.zeros(coefficients.size)
    sum_log_f = sum_psi_z = 0.0
    for start, stop in reversed(spans):
        monitor.checkpoint()
        own = slice(start, stop)
        seen = slice(start - offset, stop)
        if start < first * width:
            psi = np.zeros(stop - start)
        else:
            counted = error[own] if rows.running is None else _counted(error[own], used[own])
            psi, log_f, psi_z = law_sums(law, counted, precision, int(np.count_nonzero(used[own])))
            sum_log_f = sum_log_f + log_f
            sum_psi_z = sum_psi_z + psi_z
        lane[psi.size : psi.size + offset + margin] = lane[: offset + margin]
        _pull_back(
            psi, y[seen], error[seen], used[own], running[own], ma, shifts, len(order.ar_lags), width, lane, score
        )
    return score, sum_log_f, sum_psi_z
