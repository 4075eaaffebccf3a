"""Mean intensities in a window around each pixel, and in a ring around that."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import whole_number
from ..errors import InputError
from . import window_kernels

MAX_WINDOW, MAX_RING = 31, 201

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
    def ring_pixels(self) -> int:
        return self.ring**2 - self.guard**2


class Means(NamedTuple):
    window: np.ndarray
    in_window: np.ndarray
    around: np.ndarray | float  # the ring's mean, or 1
    ring_share: np.ndarray
    roughness: np.ndarray | None = None  # the coefficient of variation of the window means in the ring

    @classmethod
    def of(cls, intensity: np.ndarray, level: float, kept: np.ndarray, windows: Windows) -> "Means":
        tables = window_kernels.summed_areas(intensity, math.exp(-level), kept, windows.pad)
        window, in_window = window_kernels.box_means(*tables, windows.pad, windows.window // 2, -1)
        if not windows.ring:
            return cls(window, in_window, 1.0, np.ones(window.shape, dtype=np.float32))
        return cls(window, in_window, *cls._ring(tables, windows))

    @staticmethod
    def _ring(tables: tuple[np.ndarray, np.ndarray], windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        ring, count = window_kernels.box_means(*tables, windows.pad, windows.ring // 2, windows.guard // 2)
        share = np.multiply(count, 1 / windows.ring_pixels, dtype=np.float32)
        np.copyto(ring, np.nan, where=share < _FEWEST_IN_RING)
        return ring, share

    def with_ring_of(self, intensity: np.ndarray, level: float, kept: np.ndarray, windows: Windows) -> "Means":
        """Where too little of the ring is kept, the earlier ring stands."""
        ring, share = self._ring(window_kernels.summed_areas(intensity, math.exp(-level), kept, windows.pad), windows)
        squares, _ = self._ring(
            window_kernels.summed_areas(np.square(self.window, dtype=float), 1.0, kept, windows.pad), windows
        )
        roughness = np.sqrt(np.maximum(squares / (ring * ring) - 1, 0))
        empty = np.isnan(ring)
        np.copyto(ring, self.around, where=empty)
        np.copyto(share, self.ring_share, where=empty)
        return self._replace(around=ring, ring_share=share, roughness=roughness)

    @property
    def log_contrast(self) -> np.ndarray:
        return np.log(self.window / self.around)
