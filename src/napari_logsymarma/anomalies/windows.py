"""Mean intensities in a window around each pixel, and in a ring around that."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import whole_number
from ..errors import InputError
from . import window_kernels

MAX_WINDOW, MAX_RING = 31, 201
PASSES = 3  # over the rings. In a crowded anchorage the second finds the ships that the first hid
CLEAR_CONTRAST = 3.0  # from which a window is left out of the rings; a fainter one hardly raises them

_FEWEST_IN_RING = 0.02  # as a share of the whole ring


class Windows(NamedTuple):
    """Sides in pixels. The `region` method has no guard and no ring."""

    window: int
    guard: int = 0
    ring: int = 0

    @classmethod
    def checked(cls, method: str, window: int, guard: int | None, ring: int | None) -> "Windows":
        sides = [whole_number("window", window, 1, MAX_WINDOW)]
        if method == "target":
            sides.append(
                whole_number("guard", max(21, 4 * window + 1) if guard is None else guard, window, MAX_RING - 2)
            )
            sides.append(
                whole_number("ring", min(sides[1] + 30, MAX_RING) if ring is None else ring, sides[1] + 2, MAX_RING)
            )
        if any(side % 2 == 0 for side in sides):
            raise InputError(f"window, guard and ring must be odd, to centre on a pixel, but they are {sides}.")
        return cls(*sides)

    @property
    def pad(self) -> int:
        return max(self) // 2

    @property
    def overlap(self) -> int:
        """How far a pixel's contrast reaches: one ring for each pass."""
        return PASSES * self.pad if self.ring else self.pad

    @property
    def ring_pixels(self) -> int:
        return self.ring**2 - self.guard**2


class Contrast(NamedTuple):
    """A window's mean intensity over the mean in its ring, or over a fixed level."""

    window: np.ndarray
    around: np.ndarray | float
    in_window: np.ndarray  # how many pixels the window holds
    ring_share: np.ndarray

    @classmethod
    def of(cls, intensity: np.ndarray, level: float, kept: np.ndarray, windows: Windows) -> "Contrast":
        """Both means are relative to the log intensity `level`."""
        gain = math.exp(-level)
        tables = window_kernels.summed_areas(intensity, gain, kept, windows.pad)
        window, in_window = window_kernels.box_means(*tables, windows.pad, windows.window // 2, -1)
        if not windows.ring:
            return cls(window, 1.0, in_window, np.ones(window.shape, dtype=np.float32))
        ring, share = _ring(tables, windows)
        # Again without the targets, or a long ship and its neighbours would hide each other.
        clutter = kept
        for _ in range(PASSES - 1):
            earlier, clutter = clutter, kept & ~(window > CLEAR_CONTRAST * ring)
            if np.array_equal(clutter, earlier):
                break
            cleared, cleared_share = _ring(window_kernels.summed_areas(intensity, gain, clutter, windows.pad), windows)
            is_enough = ~np.isnan(cleared)
            np.copyto(ring, cleared, where=is_enough)
            np.copyto(share, cleared_share, where=is_enough)
        return cls(window, ring, in_window, share)

    @property
    def ratio(self) -> np.ndarray:
        return self.window / self.around


def _ring(tables: tuple[np.ndarray, np.ndarray], windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    ring, count = window_kernels.box_means(*tables, windows.pad, windows.ring // 2, windows.guard // 2)
    share = np.multiply(count, 1 / windows.ring_pixels, dtype=np.float32)
    np.copyto(ring, np.nan, where=share < _FEWEST_IN_RING)
    return ring, share
