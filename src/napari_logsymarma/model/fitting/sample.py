"""Pixels made ready for the recursion: a whole image read on demand, or an ROI held for fitting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import monitor
from ...errors import NoDataWarning, RoiError, SaturationWarning
from ...raster import pixels
from ...raster.band import Band
from ...raster.region import Region, box_within, check_roi_size
from ...raster.zeros import NOTABLE_ZEROS
from .. import kernels
from ..linked_image import LinkedImage, used_pixels
from ..links import Link
from ..order import Window
from ..recursion import Rows

_READ_PIXELS = 65_536
_ONE_PIXEL = Window()


@dataclass(frozen=True, eq=False)
class Sample:
    """The bounding box of an ROI on the link's scale.

    The covariates, and under the log link the pixels too, are centred: that keeps the intercept from being
    nearly collinear with them.
    """

    y: np.ndarray
    x: np.ndarray
    valid: np.ndarray
    y_centre: float
    x_centre: np.ndarray
    n_invalid: int
    link: Link
    units: str
    region: Region  # in the image
    image_shape: tuple[int, ...]
    floor: float = 0.0  # what a 0 stood for; 0 where zeros were left out
    is_tied_at_floor: bool = False  # whether so many pixels are dark zeros that a heavy-tailed law would collapse
    window: Window = _ONE_PIXEL  # that the recursion needs
    counted: Window = _ONE_PIXEL  # that a pixel needs to enter the likelihood; it holds the other
    notice: NoDataWarning | None = None  # of fill that was left out
    outliers: Region | None = None  # that were left out, in the image
    kept_outliers: np.ndarray | None = None  # over the box, if they were not left out and may spoil the fit

    @classmethod
    def gather(cls, image: Any, mask: Any, covariates: Any, link: Link, units: str, zeros: str = "missing") -> "Sample":
        image = pixels.as_image(image)
        layers = pixels.as_covariates(covariates, image.shape)
        region = Region.of(mask, image.shape)
        check_roi_size(*region.inside.shape)
        layers = [region.crop(layer) for layer in layers]
        band = Band.of_roi(image, units, zeros, region)
        linked = LinkedImage(band, layers, pixels.modelled_units(band.units), link, _ONE_PIXEL)

        height, width = linked.shape
        y, x = np.empty(linked.shape), np.empty((len(layers), height, width))
        valid = np.empty(linked.shape, dtype=bool)
        centres = None
        step = max(1, _READ_PIXELS // width)
        for top in range(0, height, step):
            monitor.checkpoint()
            rows = slice(top, top + step)
            y_rows, x_rows, valid[rows] = linked.read(top, top + step)
            if mask is not None:
                valid[rows] &= region.inside[rows]
            if centres is None and valid[rows].any():  # any typical value serves as a centre
                centres = y_rows[valid[rows]].mean() * link.is_log, x_rows[:, valid[rows]].mean(axis=1)
            y_centre, x_centre = centres or (0.0, np.zeros(len(layers)))
            np.subtract(y_rows, y_centre, out=y[rows])
            np.subtract(x_rows, x_centre[:, None, None], out=x[:, rows])
        n_roi = valid.size if mask is None else np.count_nonzero(region.inside)
        if centres is None:
            raise RoiError(
                f"None of the ROI's {n_roi:,} pixels is valid: each is NaN, infinite, zero or negative"
                f"{', or lacks a covariate' if layers else ''}. Move the ROI, or check the units."
            )
        n_invalid, own = int(n_roi - np.count_nonzero(valid)), region.copy()
        sample = cls(y, x, valid, float(y_centre), x_centre, n_invalid, link, band.units, own, tuple(image.shape))
        is_tied = band.floor > 0 and band.share_of_zeros(region.inside) > NOTABLE_ZEROS
        return replace(sample, floor=band.floor, is_tied_at_floor=is_tied, notice=band.notice)

    def with_window(self, window: Window, counted: Window | None = None) -> "Sample":
        counted = counted or window
        return (
            self if (window, counted) == (self.window, self.counted) else replace(self, window=window, counted=counted)
        )

    @property
    def band(self) -> int:
        """For how many pixels the recursion runs before they count."""
        return min(self.counted.up - self.window.up, self.counted.left - self.window.left)

    def part(self, n_pixels: int) -> "Sample":
        """A compact piece of the ROI with about that many used pixels, or all of it if it has few more."""
        if self.n_obs <= 1.5 * n_pixels:
            return self
        return self.cropped(box_within(self.used, n_pixels))

    def cropped(self, box: tuple[slice, slice]) -> "Sample":
        return replace(self, y=self.y[box].copy(), x=self.x[:, box[0], box[1]].copy(), valid=self.valid[box].copy())

    def patchwork(self, n_pixels: int) -> "Sample":
        """Like `part`, but four pieces from all over the ROI, stacked with an invalid row between them."""
        if self.n_obs <= 1.5 * n_pixels:
            return self
        places = ((1 / 8, 3 / 8), (3 / 8, 7 / 8), (5 / 8, 1 / 8), (7 / 8, 5 / 8))
        boxes = [box_within(self.used, n_pixels // 4, *place) for place in places]
        width = max(self.y[box].shape[1] for box in boxes)

        def stacked(array: np.ndarray, fill: float) -> np.ndarray:
            pieces = (array[..., rows, columns] for rows, columns in boxes)
            margins = [(0, 0)] * (array.ndim - 2) + [(0, 1)]
            padded = [np.pad(piece, [*margins, (0, width - piece.shape[-1])], constant_values=fill) for piece in pieces]
            return np.ascontiguousarray(np.concatenate(padded, axis=-2))

        return replace(self, y=stacked(self.y, 1), x=stacked(self.x, 0), valid=stacked(self.valid, 0))

    def turned(self, quarter_turns: int) -> "Sample":
        y, x, valid = (
            np.ascontiguousarray(np.rot90(array, quarter_turns, axes=(-2, -1)))
            for array in (self.y, self.x, self.valid)
        )
        return replace(self, y=y, x=x, valid=valid)

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.shape[0], self.y.shape[1]

    @cached_property
    def used(self) -> np.ndarray:
        return used_pixels(self.valid, self.counted)

    @cached_property
    def _running(self) -> np.ndarray | None:
        return None if self.window == self.counted else used_pixels(self.valid, self.window)

    @cached_property
    def n_obs(self) -> int:
        return int(np.count_nonzero(self.used))

    @cached_property
    def saturation(self) -> SaturationWarning | None:
        every = np.s_[:: 1 + self.shape[0] // 256, :: 1 + self.shape[1] // 256]
        values = self.y[every][self.valid[every]]
        at_top = np.count_nonzero(values == values.max(initial=-np.inf))
        if at_top < max(5, 0.02 * values.size):
            return None
        return SaturationWarning(
            f"{at_top / values.size:.0%} of the ROI sits at its highest value, so it looks saturated, and the model "
            "will understate bright pixels. Use unclipped data, or a darker region."
        )

    @cached_property
    def sum_log_t(self) -> float:
        total, step = self.n_obs * self.y_centre, max(1, _READ_PIXELS // self.shape[1])
        for top in range(0, self.shape[0], step):
            y, used = self.y[top : top + step].ravel(), self.used[top : top + step].ravel()
            total += kernels.dot(self.link.log_inverse(y), used)
        return total

    def rows(self, start: int, stop: int) -> Rows:
        running = None if self._running is None else self._running[start:stop]
        return Rows(self.y[start:stop], self.x[:, start:stop], self.used[start:stop], running)
