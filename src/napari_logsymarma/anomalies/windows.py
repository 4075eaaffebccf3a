"""The sliding windows of a CFAR test: the window under test, a guard area, and a ring of background around that."""

from typing import NamedTuple

import numpy as np

from ..checks import whole_number
from ..errors import InputError
from ..jit import kernel
from ..raster.tiling import tiles_around
from ..raster.window_means import Means, window_and_ring_means

USUAL_WINDOW, MAX_WINDOW, MAX_RING = 5, 31, 201
TEXTURE_WINDOW, TEXTURE_WINDOW_LIMITS = 37, (13, 121)
PASSES = 3  # over the rings. In a crowded anchorage, each finds the ships that their neighbours hid from the last.

# A window this many times its ring is left out of the rings; a fainter one hardly raises them.
_CENSORED_CONTRAST = 3.0


@kernel
def _censor(window: np.ndarray, ring: np.ndarray, valid: np.ndarray, clutter: np.ndarray) -> np.ndarray:
    """Set `clutter` to the valid pixels whose window does not stand out from its ring. Return where it changed."""
    changed = np.empty(valid.shape, np.bool_)
    for row in range(valid.shape[0]):
        for column in range(valid.shape[1]):
            stands_out = window[row, column] > np.float32(_CENSORED_CONTRAST) * ring[row, column]
            is_clutter = valid[row, column] & ~stands_out
            changed[row, column] = is_clutter != clutter[row, column]
            clutter[row, column] = is_clutter
    return changed


class Windows(NamedTuple):
    """The sides of the windows in pixels. With no ring, a window is compared with a fixed level."""

    window: int
    guard: int = 0
    ring: int = 0

    @classmethod
    def checked(cls, has_ring: bool, window: int, guard: int | None = None, ring: int | None = None) -> "Windows":
        """Return the windows with defaults for the guard and the ring. Refuse sides that are even or out of range."""
        sides = [whole_number("window", window, 1, MAX_WINDOW)]
        if has_ring:
            if guard is None:
                guard = max(21, 4 * window + 1)
            guard = whole_number("guard", guard, window, MAX_RING - 2)
            if ring is None:
                ring = min(guard + 30, MAX_RING)
            ring = whole_number("ring", ring, guard + 2, MAX_RING)
            sides += [guard, ring]
        if any(side % 2 == 0 for side in sides):
            raise InputError(f"window, guard and ring must be odd, to centre on a pixel, but they are {sides}.")
        return cls(*sides)

    @property
    def pad(self) -> int:
        """The distance from the centre to the edge of the widest window."""
        return max(self) // 2

    @property
    def overlap(self) -> int:
        """How far away a pixel can still affect a contrast: half a ring for each pass."""
        return PASSES * self.pad if self.ring else self.pad

    @property
    def ring_pixels(self) -> int:
        return self.ring**2 - self.guard**2

    def means(self, values: np.ndarray, valid: np.ndarray, gain: float = 1.0) -> Means:
        """Return the window and ring means of `gain` × `values`.

        Targets are censored from the rings, or a long ship would hide itself and others.
        """
        means = window_and_ring_means(values, valid, self, gain)
        if not self.ring:
            one = np.ones(values.shape, dtype=np.float32)
            return means._replace(ring=one, ring_share=one)
        clutter = np.array(valid, order="C")
        for _ in range(PASSES - 1):
            changed = _censor(means.window, means.ring, np.require(valid, bool, ["C", "W"]), clutter)
            for tile in tiles_around(changed, self.pad, self.pad):
                censored = window_and_ring_means(values[tile.padded], clutter[tile.padded], self, gain)
                is_enough = ~np.isnan(censored.ring[tile.inner])
                np.copyto(means.ring[tile.core], censored.ring[tile.inner], where=is_enough)
                np.copyto(means.ring_share[tile.core], censored.ring_share[tile.inner], where=is_enough)
        return means
