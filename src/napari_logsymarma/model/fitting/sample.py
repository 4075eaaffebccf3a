"""Pixels made ready for the recursion: a whole image read on demand, or an ROI held for fitting."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import monitor
from ...errors import NoDataWarning, RoiError, SaturationWarning
from ...raster import pixels
from ...raster.band import Band
from ...raster.large.packing import Packing
from ...raster.region import Region, box_within, boxes_within, check_roi_size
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
    """An ROI on the link's scale: its bounding box, or its pieces packed together if they lie far apart.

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
    region: Region  # in the image, without any outliers that were left out
    packing: Packing
    image_shape: tuple[int, ...]
    corner: tuple[int, int] = (0, 0)  # in the packed array, of a sample that was cropped
    floor: float = 0.0  # what a 0 stood for; 0 where zeros were left out
    is_tied_at_floor: bool = False  # whether so many pixels are dark zeros that a heavy-tailed law would collapse
    window: Window = _ONE_PIXEL  # that the recursion needs
    counted: Window = _ONE_PIXEL  # that a pixel needs to enter the likelihood; it holds the other
    notice: NoDataWarning | None = None  # of fill that was left out
    outliers: Region | None = None  # that were left out, in the image
    kept_outliers: np.ndarray | None = None  # over the box, if they were not left out and may spoil the fit

    @classmethod
    def gather(cls, image: Any, mask: Any, covariates: Any, link: Link, units: str, zeros: str = "missing") -> "Sample":
        """Read the ROI's pixels and covariates, strip by strip, onto the link's scale, and centre them."""
        image = pixels.as_image(image)
        layers = pixels.as_covariates(covariates, image.shape)
        region = Region.of(mask, image.shape)
        check_roi_size(*region.inside.shape)
        packing = Packing.of(region.copy())
        layers = [packing.read(layer) for layer in layers]
        inside = packing.inside
        band = Band.of_pieces(image, units, zeros, packing)
        linked = LinkedImage(band, layers, pixels.modelled_units(band.units), link, _ONE_PIXEL)

        height, width = linked.shape
        y = np.empty(linked.shape)
        x = np.empty((len(layers), height, width))
        valid = np.empty(linked.shape, dtype=bool)
        centres = None
        step = max(1, _READ_PIXELS // width)
        for top in range(0, height, step):
            monitor.checkpoint()
            rows = slice(top, top + step)
            y_rows, x_rows, valid[rows] = linked.read(top, top + step)
            if mask is not None:
                valid[rows] &= inside[rows]
            if centres is None and valid[rows].any():  # any typical value serves as a centre
                y_mean = y_rows[valid[rows]].mean() if link.is_log else 0.0
                centres = y_mean, x_rows[:, valid[rows]].mean(axis=1)
            y_centre, x_centre = centres or (0.0, np.zeros(len(layers)))
            np.subtract(y_rows, y_centre, out=y[rows])
            np.subtract(x_rows, x_centre[:, None, None], out=x[:, rows])
        n_roi = valid.size if mask is None else np.count_nonzero(inside)
        if centres is None:
            raise RoiError(
                f"None of the ROI's {n_roi:,} pixels is valid: each is NaN, infinite, zero or negative"
                f"{', or lacks a covariate' if layers else ''}. Move the ROI, or check the units."
            )
        sample = cls(
            y=y,
            x=x,
            valid=valid,
            y_centre=float(y_centre),
            x_centre=x_centre,
            n_invalid=int(n_roi - np.count_nonzero(valid)),
            link=link,
            units=band.units,
            region=packing.region,
            packing=packing,
            image_shape=tuple(image.shape),
        )
        is_tied = band.floor > 0 and band.share_of_zeros(inside) > NOTABLE_ZEROS
        return replace(sample, floor=band.floor, is_tied_at_floor=is_tied, notice=band.notice)

    def with_offset(self, offset: float) -> "Sample":
        """Return the sample of t + `offset`, from one that has no offset."""
        if not offset:
            return self
        link = self.link.with_offset(offset, self._least)
        y, _ = link.centred_on(self.y_centre).forward(np.exp(self.y))
        centre = math.log1p(offset * math.exp(-self.y_centre))
        return replace(self, y=y - centre, y_centre=self.y_centre + centre, link=link)

    @cached_property
    def _least(self) -> float:
        return float(self.link.inverse(self.y.min(where=self.valid, initial=np.inf) + self.y_centre))

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where those pixels of the sample lie in the image."""
        return self.packing.in_image(rows + self.corner[0], columns + self.corner[1])

    def as_region(self, mask: np.ndarray) -> Region:
        """Return a mask over the whole sample as a region of the image."""
        return self.packing.as_region(mask)

    def pieces(self, values: np.ndarray) -> list[tuple[tuple[int, int], np.ndarray]]:
        """Cut an array over the sample into the ROI's separate pieces, each with its corner in the image."""
        parts = []
        for piece in self.packing.pieces:
            start = np.subtract((piece.top, piece.left), self.corner)
            (top, left), (bottom, right) = np.maximum([start, start + piece.source.inside.shape], 0)
            part = values[top:bottom, left:right]
            if part.size:
                row = int(piece.source.top + top - start[0])
                column = int(piece.source.left + left - start[1])
                parts.append(((row, column), part))
        return parts

    def with_window(self, window: Window, counted: Window | None = None) -> "Sample":
        """Return the sample for a recursion that needs `window`, using the pixels whose `counted` window is valid."""
        counted = counted or window
        if (window, counted) == (self.window, self.counted):
            return self
        return replace(self, window=window, counted=counted)

    @property
    def band(self) -> int:
        """The width of the burn-in band: for how many pixels the recursion runs before they count."""
        return min(self.counted.up - self.window.up, self.counted.left - self.window.left)

    def part(self, n_pixels: int) -> "Sample":
        """Return a compact piece of the ROI with about that many used pixels, or all of it if it has few more."""
        if self.n_obs <= 1.5 * n_pixels:
            return self
        return self.cropped(box_within(self.used, n_pixels))

    def cropped(self, box: tuple[slice, slice]) -> "Sample":
        y = self.y[box].copy()
        x = self.x[:, box[0], box[1]].copy()
        valid = self.valid[box].copy()
        corner = (self.corner[0] + box[0].start, self.corner[1] + box[1].start)
        return replace(self, y=y, x=x, valid=valid, corner=corner)

    def patchwork(self, n_pixels: int) -> "Sample":
        """Return about that many pixels in four pieces from all over the ROI, stacked with invalid rows between."""
        if self.n_obs <= 1.5 * n_pixels:
            return self
        places = ((1 / 8, 3 / 8), (3 / 8, 7 / 8), (5 / 8, 1 / 8), (7 / 8, 5 / 8))
        boxes = boxes_within(self.used, n_pixels // 4, places)
        width = max(self.y[box].shape[1] for box in boxes)

        def stacked(array: np.ndarray, fill: float) -> np.ndarray:
            pieces = (array[..., rows, columns] for rows, columns in boxes)
            margins = [(0, 0)] * (array.ndim - 2) + [(0, 1)]
            padded = [np.pad(piece, [*margins, (0, width - piece.shape[-1])], constant_values=fill) for piece in pieces]
            return np.ascontiguousarray(np.concatenate(padded, axis=-2))

        y = stacked(self.y, 1)
        x = stacked(self.x, 0)
        valid = stacked(self.valid, 0)
        return replace(self, y=y, x=x, valid=valid, packing=Packing.of(Region.whole(y.shape)), corner=(0, 0))

    def spread(self, n_pixels: int) -> "Sample":
        """Return about that many pixels in small squares from all over the ROI, to keep the whole's histogram."""
        if self.n_obs <= 1.5 * n_pixels:
            return self
        packing = Packing.spread_over(Region(0, 0, self.valid), n_pixels)
        y = np.where(packing.inside, packing.read(self.y), 1.0)
        valid = packing.inside
        x = np.reshape([packing.read(layer) for layer in self.x], (len(self.x), *y.shape))
        return replace(self, y=y, x=x, valid=valid, packing=Packing.of(Region.whole(y.shape)), corner=(0, 0))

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
        """The mask of the pixels that enter the likelihood."""
        return used_pixels(self.valid, self.counted)

    @cached_property
    def _running(self) -> np.ndarray | None:
        return None if self.window == self.counted else used_pixels(self.valid, self.window)

    @cached_property
    def n_obs(self) -> int:
        return int(np.count_nonzero(self.used))

    @cached_property
    def saturation(self) -> SaturationWarning | None:
        """A warning if many of the ROI's pixels sit at its highest value, or else None."""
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
        """The sum of log(t + c) over the used pixels, which is the likelihood's Jacobian term."""
        total = self.n_obs * self.y_centre
        step = max(1, _READ_PIXELS // self.shape[1])
        for top in range(0, self.shape[0], step):
            y = self.y[top : top + step].ravel()
            used = self.used[top : top + step].ravel()
            total += kernels.dot(self.link.log_shifted(y), used)
        return total

    def rows(self, start: int, stop: int) -> Rows:
        running = None if self._running is None else self._running[start:stop]
        return Rows(self.y[start:stop], self.x[:, start:stop], self.used[start:stop], running)
