"""The aligned rasters that a detector reads."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..raster import pixels
from ..raster.fill import without_fill


def with_dark_zeros(values: np.ndarray, floor: float) -> np.ndarray:
    return np.where((values >= 0) & (values < floor), floor, values)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Each raster may be lazy. The reference is in the image's units."""

    image: Any
    units: str
    reference: Any = None
    search: Any = None
    covariates: tuple[Any, ...] = ()
    floor: float = 0.0  # what zeros and values near them stand for; 0 where zeros are missing data

    @classmethod
    def checked(cls, image: Any, units: str, reference: Any, search: Any, covariates: Any) -> "Inputs":
        image = pixels.as_image(image)
        for name, raster in (("The reference", reference), ("The search mask", search)):
            if raster is not None and tuple(pixels.as_image(raster, name).shape) != tuple(image.shape):
                raise InputError(
                    f"{name} has shape {tuple(np.shape(raster))}, but the image has {tuple(image.shape)}. "
                    "Align it with the image, pixel for pixel."
                )
        if isinstance(search, np.ndarray | list):
            search = pixels.as_mask(search, image.shape, "The search mask")
        units = pixels.units_of(image, units)
        reference = None if reference is None else without_fill(pixels.as_image(reference), units)
        layers = tuple(pixels.as_covariates(covariates, image.shape))
        return cls(without_fill(image, units), units, reference, search, layers)

    def within(self, box: tuple[slice, slice]) -> "Inputs":
        """That part of every raster, in memory."""
        image, reference, search, *covariates = (
            None if raster is None else pixels.in_memory(raster[box])
            for raster in (self.image, self.reference, self.search, *self.covariates)
        )
        return Inputs(image, self.units, reference, search, tuple(covariates), self.floor)

    def with_floor(self, floor: float) -> "Inputs":
        return replace(self, floor=floor)

    @property
    def shape(self) -> tuple[int, int]:
        return self.image.shape[0], self.image.shape[1]

    def values(self, raster: Any, box: tuple[slice, slice], units: str) -> np.ndarray:
        """Part of the image or the reference, in `units`."""
        return self._converted(pixels.read(raster[box], self.units), raster, units)

    def intensity_at(self, box: tuple[slice, slice], where: tuple[np.ndarray, ...]) -> np.ndarray:
        return self._converted(pixels.to_float(pixels.in_memory(self.image[box])[where]), self.image, "intensity")

    def _converted(self, values: np.ndarray, raster: Any, units: str) -> np.ndarray:
        values = with_dark_zeros(values, self.floor) if self.floor else values
        return pixels.convert(values, pixels.units_of(raster, self.units), units)

    def searched(self, box: tuple[slice, slice]) -> np.ndarray | None:
        return None if self.search is None else pixels.to_float(self.search[box]) > 0

    def covariates_in(self, box: tuple[slice, slice]) -> list[np.ndarray]:
        return [pixels.to_float(layer[box]) for layer in self.covariates]
