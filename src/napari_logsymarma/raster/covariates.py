"""Named covariates that are read, and logged, only where they are needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import pixels
from .views import View

TREND_NAMES = ("trend per 100 rows", "trend per 100 columns")


@dataclass(frozen=True, eq=False)
class Covariate(View):
    name: str
    data: Any
    logged: bool = False

    dtype = np.dtype(float)

    @classmethod
    def trend(cls, shape: tuple[int, ...]) -> list["Covariate"]:
        """Return the two covariates of a planar trend: the row and the column, in hundreds."""
        ramps = zip(TREND_NAMES, np.indices(shape, sparse=True), strict=True)
        return [cls(name, np.broadcast_to(ramp / 100, shape)) for name, ramp in ramps]

    @property
    def label(self) -> str:
        return f"log {self.name}" if self.logged else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        values = pixels.to_float(self.data[rows, columns])
        with np.errstate(all="ignore"):
            return np.log(values) if self.logged else values
