"""Fast piecewise-polynomial stand-ins for slow functions of one variable."""

from collections.abc import Callable

import numpy as np

from ...jit import kernel

TOLERANCE = 1e-9

# Pieces are cut by the leading bits of |x| + _OFFSET, so they widen with |x| and cost no logarithm to find.
_OFFSET = 2.0**-10
_PIECES_PER_OCTAVE = 32
_SHIFT = 52 - 5
_FIRST_PIECE = int(np.float64(_OFFSET).view(np.int64)) >> _SHIFT
_TERMS = 6
_NODES = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
_PROBES = np.array([1e-9, 0.5, 1.0])  # where the error of Chebyshev interpolation peaks
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True)).T


@kernel
def _look_up(coefficients: np.ndarray, x: np.ndarray, out: np.ndarray, missed: np.ndarray) -> int:
    """Fill `out`. List in `missed` the arguments that no piece serves, and count them."""
    last = coefficients.shape[0] // 2 - 1
    missing = 0
    for index in range(x.size):
        bits = np.float64(abs(x[index]) + _OFFSET).view(np.int64)
        piece = np.uint64(2 * min((bits >> _SHIFT) - _FIRST_PIECE, last) + (x[index] < 0))
        within = (bits & ((1 << _SHIFT) - 1)) * 2.0**-_SHIFT
        value = coefficients[piece, _TERMS - 1]
        for term in range(_TERMS - 2, -1, -1):
            value = value * within + coefficients[piece, term]
        out[index] = value
        if value != value and x[index] == x[index]:
            missed[missing] = index
            missing += 1
    return missing


class Table:
    """An approximation of `function`, to within `TOLERANCE` times the larger of 1 and its size.

    Each piece is checked when the table is built. Pieces that fail, as at a cusp, and arguments beyond
    `reach` are handed to the function itself.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], reach: float) -> None:
        self._function = function
        octaves = int(np.ceil(np.log2(reach / _OFFSET)))
        bits = (_FIRST_PIECE + np.arange(octaves * _PIECES_PER_OCTAVE + 1, dtype=np.int64)) << _SHIFT
        edges = bits.view(np.float64) - _OFFSET
        points = edges[:-1, None] + np.diff(edges)[:, None] * np.concatenate([_NODES, _PROBES])
        both_signs = np.stack([points, -points], axis=1).reshape(-1, points.shape[1])
        with np.errstate(all="ignore"):
            values = function(both_signs.ravel()).reshape(both_signs.shape)
            at_nodes, at_probes = values[:, :_TERMS], values[:, _TERMS:]
            coefficients = at_nodes @ _TO_COEFFICIENTS
            error = np.abs(coefficients @ np.vander(_PROBES, _TERMS, increasing=True).T - at_probes)
            passed = (error <= 0.1 * TOLERANCE * np.maximum(1, np.abs(at_probes))).all(axis=1)
        coefficients[~passed] = np.nan
        self._coefficients = np.vstack([coefficients, np.full((2, _TERMS), np.nan)])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        flat = np.require(x, np.float64, ["C", "W"]).reshape(-1)
        out = np.empty_like(flat)
        missed = np.empty(flat.size, dtype=np.intp)
        if count := _look_up(self._coefficients, flat, out, missed):
            out[missed[:count]] = self._function(flat[missed[:count]])
        return out.reshape(np.shape(x))
