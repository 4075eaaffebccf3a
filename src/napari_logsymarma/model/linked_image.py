"""An image on the link's scale, converted as the recursion asks for its rows."""

from dataclasses import dataclass

import numpy as np

from ..raster import pixels
from . import kernels
from .links import Link
from .order import Window
from .recursion import Rows


def used_pixels(valid: np.ndarray, window: Window) -> np.ndarray:
    """Where a pixel and its whole causal window are valid."""
    used = np.empty(valid.shape, dtype=bool)
    kernels.mark_used(np.ascontiguousarray(valid), *window, used)
    return used


@dataclass(frozen=True)
class LinkedImage:
    """An image in memory with its covariates, converted strip by strip."""

    image: np.ndarray
    covariates: list[np.ndarray]
    units: str
    modelled_units: str
    link: Link
    window: Window
    floor: float = 0.0  # what a 0 stands for, in the modelled units

    @property
    def shape(self) -> tuple[int, int]:
        return self.image.shape[0], self.image.shape[1]

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """h(t), the covariates, and where all of them are valid."""
        t = pixels.convert(pixels.read(self.image[start:stop], self.units), self.units, self.modelled_units)
        if self.floor:
            t = np.where(t == 0, self.floor, t)
        with np.errstate(all="ignore"):
            y = self.link.forward(t, out=np.empty(t.shape))
        valid = np.isfinite(y)
        if not self.link.is_log:
            valid &= y > 0
        x = np.empty((len(self.covariates), *t.shape))
        for plane, covariate in zip(x, self.covariates, strict=True):
            plane[...] = pixels.to_float(covariate[start:stop])
            valid &= np.isfinite(plane)
        if not valid.all():
            np.copyto(y, 1.0, where=~valid)
            np.copyto(x, 0.0, where=~valid)
        return y, x, valid

    def rows(self, start: int, stop: int) -> Rows:
        y, x, valid = self.read(start, stop)
        return Rows(y, x, used_pixels(valid, self.window))
