"""What the log ratio of a whole scene says about its unchanged ground: where it is, and whether it has one level."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import monitor
from ...errors import DarkZerosWarning, FalseAlarmWarning
from ...raster import pixels
from ...raster.scene import Scene
from ...raster.tiling import Box
from ...raster.window_means import window_mean
from ..null.ground import CELL, NEPERS_PER_DB

_SMOOTHING = 3  # cells across, which lets a step of 3 dB show through one-look speckle
_OTHER_LEVEL = 2.5 * NEPERS_PER_DB  # the smallest step that is looked for
_SAME_LEVEL = 1.5 * NEPERS_PER_DB  # Passes are calibrated to about 1 dB.
_CLEAR_MINORITY = 0.25  # A larger share may be half of the scene, since smoothing loses narrow strips.
_NOTABLE_MINORITY, _NEARLY_HALF = 0.1, 1 / 3  # shares that raise a doubt, with and without a level of 0 dB
_BINS = 8  # along each side of the scene, between which a slope is measured
_NOTABLE_SLOPE = 2.0 * NEPERS_PER_DB  # from edge to edge. Less than this stays under half the smallest step.
_STEADY = 0.8  # the share of neighbouring bins that must follow a slope. Across a step only a few do.
_NOTABLE_ZEROS = 0.02
_ZEROS_STEP = 4  # Every fourth row and column is enough to count zeros.


def smoothed(cells: np.ndarray) -> np.ndarray:
    """Return the mean of the known cells around each known cell, and NaN at the others."""
    return np.where(np.isfinite(cells), window_mean(cells, np.isfinite(cells), _SMOOTHING), np.nan)


class RatioLevel(NamedTuple):
    """A part of the scene with one log ratio."""

    level: float
    share: float


def _two_levels(ordered: np.ndarray) -> tuple[RatioLevel, RatioLevel]:
    """Split sorted values where the variance between the two parts is largest (Otsu). The larger part comes first."""
    n_below = np.arange(1, ordered.size)
    sums = np.cumsum(ordered - ordered.mean(), dtype=float)[:-1]
    cut = 1 + int(np.argmax(sums**2 / (n_below * (ordered.size - n_below))))
    low, high = (RatioLevel(float(np.median(part)), part.size / ordered.size) for part in np.split(ordered, [cut]))
    return (low, high) if low.share >= high.share else (high, low)


class UnchangedLevel(NamedTuple):
    """The log ratio of unchanged ground, and how far such ground may lie from it."""

    level: float
    tolerance: float

    @classmethod
    def of(cls, cells: list[np.ndarray]) -> "UnchangedLevel":
        """Take the level of most of the scene or, of two that may share it equally, the one that is about 0 dB."""
        levels = np.concatenate([smoothed(each).ravel() for each in cells])
        ordered = np.sort(levels[np.isfinite(levels)])
        if ordered.size < 2:
            return cls(0.0, np.inf)
        larger, smaller = _two_levels(ordered)
        gap = abs(larger.level - smaller.level)
        if gap < _OTHER_LEVEL:
            return cls(float(np.median(ordered)), np.inf)
        if abs(larger.level) < _SAME_LEVEL:
            return cls(larger.level, gap / 2)
        is_smaller_plain = abs(smaller.level) < _SAME_LEVEL
        unchanged, other = larger, smaller
        if is_smaller_plain and smaller.share > _CLEAR_MINORITY:
            unchanged, other = smaller, larger
        if smaller.share > (_NOTABLE_MINORITY if is_smaller_plain else _NEARLY_HALF):
            monitor.warn(
                FalseAlarmWarning(
                    f"The dates differ by {unchanged.level / NEPERS_PER_DB:+.1f} dB on {unchanged.share:.0%} of the "
                    f"scene, and by {other.level / NEPERS_PER_DB:+.1f} dB on the rest. The first was taken as "
                    "unchanged, but the data cannot tell. Mark ground that did not change as the ROI."
                )
            )
        return cls(unchanged.level, gap / 2)

    def holds(self, cells: np.ndarray) -> np.ndarray:
        """Return which cells, once smoothed, are at this level."""
        return np.asarray(np.abs(smoothed(cells) - self.level) <= self.tolerance)


def _binned(cells: list[np.ndarray], boxes: list[Box], shape: tuple[int, int]) -> pd.DataFrame:
    """Return the median level in each bin that has data, with the bins' numbers as the index and the columns."""
    tables = []
    for levels, (rows, columns) in zip(cells, boxes, strict=True):
        step = 1 + min(levels.shape) // 64
        thinned = levels[::step, ::step]
        down, across = np.indices(thinned.shape) * step * CELL
        row_bins = (rows.start + down) * _BINS // shape[0]
        column_bins = (columns.start + across) * _BINS // shape[1]
        tables.append(pd.DataFrame({"row": row_bins.ravel(), "column": column_bins.ravel(), "level": thinned.ravel()}))
    return pd.concat(tables).dropna().groupby(["row", "column"])["level"].median().unstack()


def check_slope(cells: list[np.ndarray], boxes: list[Box], shape: tuple[int, int]) -> None:
    """Warn if the log ratio rises steadily from one edge of the scene to the other."""
    bins = _binned(cells, boxes, shape)
    for direction, table in (("top to bottom", bins), ("left to right", bins.T)):
        slopes = np.diff(table.to_numpy(), axis=0) / np.diff(table.index.to_numpy())[:, None]
        slopes = slopes[np.isfinite(slopes)]
        if slopes.size < _BINS:
            continue
        usual = float(np.median(slopes))
        if abs(usual) * _BINS > _NOTABLE_SLOPE and np.mean(slopes * usual > 0) >= _STEADY:
            monitor.warn(
                FalseAlarmWarning(
                    f"The ratio of the dates drifts by {usual * _BINS / NEPERS_PER_DB:+.1f} dB from {direction}, as "
                    "between two orbits, and the drift will be mapped as change. Add a trend (--trend, or Trend in "
                    "the options), or the incidence angle as a covariate."
                )
            )
            return


def _inner_zeros(values: np.ndarray) -> np.ndarray:
    """Return the zeros that have data to their left and to their right, as those of a swath's border have not."""
    has_data = values > 0
    on_left = np.maximum.accumulate(has_data, axis=1)
    on_right = np.maximum.accumulate(has_data[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((values == 0) & on_left & on_right)


def check_zeros(scene: Scene, boxes: list[Box]) -> None:
    """Warn if many pixels were left out for a 0 on one date alone, since ground that went black is a change."""
    for later, earlier in zip(scene.bands, scene.references, strict=True):
        dates = [band for band in (later, earlier) if not band.floor and band.units != "db"]
        if not dates:  # Neither date takes a 0 for no-data.
            continue
        n_lost = n_known = 0
        for box in boxes:
            after, before = (pixels.to_float(x.data[box][::_ZEROS_STEP, ::_ZEROS_STEP]) for x in (later, earlier))
            is_known = np.isfinite(after + before) & ((after != 0) | (before != 0))
            is_lost = (_inner_zeros(after) & (later in dates)) | (_inner_zeros(before) & (earlier in dates))
            n_lost += int((is_lost & is_known).sum())
            n_known += int(is_known.sum())
        if n_lost > _NOTABLE_ZEROS * n_known:
            monitor.warn(
                DarkZerosWarning(
                    f"{n_lost / n_known:.0%} of the pixels are 0 on one date, and were left out as no-data. If they "
                    'are dark ground, such as a flood, the change is missed there: say so (zeros="dark").'
                )
            )
            return
