"""Where in a large scene to look for its steps: the pieces that differ most between the dates."""

from functools import partial

import numpy as np

from ...raster.scene import Scene
from ...raster.tiling import Box
from ...raster.window_means import window_mean
from .difference import Difference

WHOLE_UP_TO = 300_000  # pixels, which is about as many as the pieces hold

_CELL = 8  # pixels across
_PIECE = 23  # cells across
_SMOOTHING = 5  # cells across, which lets a step of 3 dB show through one-look speckle
_PIECES_ON_EDGES, _PIECES_ON_PEAKS = 5, 3


def _take_highest(interest: np.ndarray, count: int, taken: np.ndarray) -> list[tuple[int, int]]:
    """Return up to `count` cells of the highest interest, on which to centre pieces, and mark `taken` around them.

    No two lie within half a piece of each other.
    """
    places = []
    reach = _PIECE // 2
    for _ in range(count):
        interest = np.where(taken, 0, np.nan_to_num(interest))
        row, column = map(int, np.unravel_index(interest.argmax(), interest.shape))
        if interest[row, column] > 0:
            places.append((row, column))
            taken[max(0, row - reach) : row + reach + 1, max(0, column - reach) : column + reach + 1] = True
    return places


def most_changed(scene: Scene, differences: list[Difference]) -> list[Box]:
    """Return the boxes in which to look for steps.

    A small scene is one box. A large one is read once, for pieces on the edges of wide changes and on peaks.
    """
    height, width = scene.shape
    if height * width <= WHOLE_UP_TO:
        return [np.s_[0:height, 0:width]]
    edges, peaks = np.zeros((2, -(-height // _CELL), -(-width // _CELL)), dtype=np.float32)
    for band, difference in zip(scene.each_band(), differences, strict=True):
        cells = band.reduced(partial(difference.coarse, band, _CELL), _CELL, np.float32)
        known = np.isfinite(cells)
        smooth = window_mean(cells, known, _SMOOTHING)
        variance = window_mean(smooth**2, known, _PIECE) - window_mean(smooth, known, _PIECE) ** 2
        edges = np.fmax(edges, np.where(known, variance, 0))
        peaks = np.fmax(peaks, np.abs(cells - smooth))
    taken = np.zeros(edges.shape, dtype=bool)
    places = _take_highest(edges, _PIECES_ON_EDGES, taken)
    places += _take_highest(peaks, _PIECES_ON_PEAKS, taken)
    centres = np.array(places or [(0, 0)])
    side = _CELL * _PIECE
    last_corner = np.maximum(np.subtract(scene.shape, side), 0)
    corners = np.clip(_CELL * (centres - _PIECE // 2), 0, last_corner)
    return [np.s_[top : min(top + side, height), left : min(left + side, width)] for top, left in corners.tolist()]


def stacked(pieces: list[np.ndarray]) -> np.ndarray:
    """Lay the pieces one under another, with rows of NaN between them."""
    gap = np.full((2 * _CELL, pieces[0].shape[1]), np.nan, dtype=np.float32)
    parts = [pieces[0].astype(np.float32)]
    for piece in pieces[1:]:
        parts += [gap, piece.astype(np.float32)]
    return np.concatenate(parts)
