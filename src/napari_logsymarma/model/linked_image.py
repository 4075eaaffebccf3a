"""An image on the link's scale, converted as the recursion asks for its rows."""

from dataclasses import dataclass

import numpy as np

from ..raster import pixels
from ..raster.band import Band
from . import kernels
from .links import Link
from .order import Window
from .recursion import Rows


def used_pixels(valid: np.ndarray, window: Window) -> np.ndarray:
    """Mark the pixels that are valid, together with their whole causal window."""
    used = np.empty(valid.shape, dtype=bool)
    kernels.mark_used(np.ascontiguousarray(valid), *window, used)
    return used


@dataclass(frozen=True)
class LinkedImage:
    """An image in memory with its covariates, converted strip by strip."""

    band: Band
    covariates: list[np.ndarray]
    modelled_units: str
    link: Link
    window: Window

    @property
    def shape(self) -> tuple[int, int]:
        return self.band.shape

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return some rows of h(t) and of the covariates, and the mask of where all of them are valid."""
        t = self.band.read(np.s_[start:stop, :], self.modelled_units)
        y, valid = self.link.forward(t)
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
