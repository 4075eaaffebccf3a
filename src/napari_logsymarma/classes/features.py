"""The features that the class models use, computed for a part of a scene."""

from functools import cached_property

import numpy as np

from ..raster.scene import Scene
from ..raster.tiling import Box, Tile
from . import kernels

_BLUR = 2.0  # pixels or cells: the standard deviation of the window for local means

TAPS = np.exp(-0.5 * (np.arange(-kernels.REACH, kernels.REACH + 1, dtype=np.float32) / _BLUR) ** 2)
TAPS /= TAPS.sum()


def cell_sums(planes: np.ndarray) -> np.ndarray:
    """Return the sums over 2×2 cells."""
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return np.asarray(rows[..., ::2] + rows[..., 1::2])


def logs_in(scene: Scene, box: Box) -> np.ndarray:
    """Return the log intensities in that box as (bands, rows, columns), with NaN where any band has no data."""
    intensities, valid = scene.intensities(box)
    logs = np.empty((len(intensities), *valid.shape), dtype=np.float32)
    with np.errstate(all="ignore"):
        for target, intensity in zip(logs, intensities, strict=True):
            np.log(intensity, out=target, dtype=np.float32, casting="same_kind")
            if not np.isfinite(target).all():  # Some values may be valid, but beyond the range of float32.
                np.log(intensity, out=target, casting="same_kind", where=valid & ~np.isfinite(target))
    if not valid.all():
        np.copyto(logs, np.nan, where=~valid)
    return logs


class Features:
    """The features of one tile, padded with no-data to an even number of rows and columns."""

    def __init__(self, logs: np.ndarray) -> None:
        self.shape = logs.shape[1:]
        height, width = self.shape
        self.padded = np.full((len(logs), height + height % 2 + 1, width + width % 2 + 2), np.nan, dtype=np.float32)
        self.padded[:, 1 : height + 1, 1 : width + 1] = logs
        self.valid = ~np.isnan(self.padded[0, 1:, 1:-1])

    @classmethod
    def around(cls, scene: Scene, box: Box, margin: int) -> tuple["Features", Tile]:
        """Return the features of a box with a margin around it, and the tile that says where the box lies in them."""
        tile = Tile.around(box, margin, scene.shape)
        return cls(logs_in(scene, tile.padded)), tile

    def less(self, shifts: np.ndarray) -> "Features":
        """Return the features with each band's logs lowered by its shift."""
        height, width = self.shape
        return Features(self.padded[:, 1 : height + 1, 1 : width + 1] - shifts.astype(np.float32)[:, None, None])

    @cached_property
    def levels(self) -> np.ndarray:
        """Each band's local mean of the logs, at every pixel."""
        return kernels.local_means(self.padded, TAPS)

    @cached_property
    def cell_levels(self) -> np.ndarray:
        """The mean of `levels` in each 2×2 cell."""
        return cell_sums(self.levels) / 4

    @cached_property
    def cell_shares(self) -> np.ndarray:
        """The fraction of each cell's pixels that are valid."""
        return cell_sums(self.valid.view(np.uint8)) / np.float32(4)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the features of the valid pixels among those given.

        Returns the logs of each pixel and its neighbours, (lags × bands, n), and the local means, (bands, n).
        """
        is_valid = self.valid[rows, columns]
        rows, columns = rows[is_valid], columns[is_valid]
        lagged = np.concatenate([self.padded[:, rows + 1 - up, columns + 1 - left] for up, left in kernels.LAGS])
        return lagged[:, ~np.isnan(lagged).any(axis=0)], self.levels[:, rows, columns]
