"""What the class models read from a part of a scene."""

from functools import cached_property

import numpy as np

from ..raster.scene import Scene
from ..raster.tiling import Box, Tile
from . import kernels

BLUR = 2.0  # pixels: the standard deviation of the window over which the level is taken
REACH = 5  # pixels, beyond which a pixel does not affect another's features


def gaussian_taps(sigma: float, reach: int) -> np.ndarray:
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum(), dtype=np.float32)


def cell_sums(planes: np.ndarray) -> np.ndarray:
    """Over 2×2 cells."""
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return np.asarray(rows[..., ::2] + rows[..., 1::2])


def logs_in(scene: Scene, box: Box) -> np.ndarray:
    """(bands, rows, columns): log intensities, and NaN where any band has no data."""
    intensities, valid = scene.intensities(box)
    logs = np.empty((len(intensities), *valid.shape), dtype=np.float32)
    with np.errstate(all="ignore"):
        for target, intensity in zip(logs, intensities, strict=True):
            np.log(intensity, out=target, casting="same_kind")
    if not valid.all():
        logs[:, ~valid] = np.nan
    return logs


class Features:
    """Of an even number of rows and columns, which no-data makes up."""

    def __init__(self, logs: np.ndarray) -> None:
        self.shape = logs.shape[1:]
        self.logs = np.pad(logs, ((0, 0), *((0, size % 2) for size in self.shape)), constant_values=np.nan)
        self.valid = ~np.isnan(self.logs[0])

    @classmethod
    def around(cls, scene: Scene, box: Box, margin: int) -> tuple["Features", Tile]:
        tile = Tile.around(box, margin, scene.shape)
        return cls(logs_in(scene, tile.padded)), tile

    @cached_property
    def padded(self) -> np.ndarray:
        return np.pad(self.logs, ((0, 0), (1, 0), (1, 1)), constant_values=np.nan)

    @cached_property
    def levels(self) -> np.ndarray:
        """The local mean of each band's valid logs, and 0 far from any."""
        known = self.logs if self.valid.all() else np.where(self.valid, self.logs, 0)
        taps = gaussian_taps(BLUR, REACH)
        weights = kernels.smoothed(self.valid[None].astype(np.float32), taps)
        return np.asarray(kernels.smoothed(known, taps) / np.maximum(weights, 1e-9))

    @cached_property
    def cell_levels(self) -> np.ndarray:
        return cell_sums(self.levels) / 4

    @cached_property
    def cell_shares(self) -> np.ndarray:
        """Of each cell's pixels that are valid."""
        return cell_sums(self.valid.view(np.uint8)) / np.float32(4)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of those pixels that are valid: (lags × bands, n) logs of each with its neighbours, and (bands, n) levels."""
        is_valid = self.valid[rows, columns]
        rows, columns = rows[is_valid], columns[is_valid]
        lagged = np.concatenate([self.padded[:, rows + 1 - up, columns + 1 - left] for up, left in kernels.LAGS])
        return lagged[:, ~np.isnan(lagged).any(axis=0)], self.levels[:, rows, columns]
