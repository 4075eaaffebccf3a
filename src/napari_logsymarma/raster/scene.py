"""A prepared scene: named bands on one grid, with an earlier date, a search mask and covariates if there are any.

What the pixels mean is settled here, once. Code that is handed a scene reads valid values from it by window, and never
asks about units, zeros or fill.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from .. import monitor
from ..errors import InputError, UnitsWarning
from . import pixels, tiling
from .band import WHOLE, Band, as_bands
from .blocks import block_sums
from .matching.identity import identities
from .matching.pairing import pair_bands
from .region import Region
from .tiling import Box
from .units import guess_units, has_db_negatives, is_guess_unsure, sample_patches

COVERAGE_BLOCK = 128  # pixels across; it divides the corners of `tiling.blocks`

Result = TypeVar("Result")


def _check_shape(raster: Any, shape: tuple[int, ...], name: str) -> None:
    if tuple(raster.shape) != tuple(shape):
        raise InputError(
            f"{name} has shape {tuple(raster.shape)}, but the image has {tuple(shape)}. "
            "Align it with the image, pixel for pixel."
        )


def _check_same_units(image: Any, earlier: Any) -> None:
    """Refuse two dates of which only one is in dB, and warn if they seem to be in other linear units."""
    dates = sample_patches(image), sample_patches(earlier)
    remedy = "Give the reference's own units (reference_units=)."
    if has_db_negatives(dates[0]) != has_db_negatives(dates[1]) and not all((x < 0).any() for x in dates):
        raise InputError(f"Of the image and the reference, one is in dB and the other is not. {remedy}")
    guesses = [guess_units(date) for date in (image, earlier)]
    if guesses[0] != guesses[1] and not any(map(is_guess_unsure, (image, earlier))):
        monitor.warn(
            UnitsWarning(
                f"The image looks like {guesses[0]} and the reference like {guesses[1]}, but both were taken to be in "
                f"the same units, which would show false changes. {remedy}"
            )
        )


def _earlier_images(reference: Any, images: dict[str, Any], has_own_units: bool) -> list[Any]:
    """Return the reference's image for each band, in the bands' order, after checking its shape and units."""
    earlier = as_bands(reference, "reference bands")
    pairing = pair_bands(identities(images), identities(earlier), ("the image", "the reference"))
    offered = list(earlier.values())
    ordered = [offered[index] for index in pairing.announced("the image and the reference")]
    for image, before in zip(images.values(), ordered, strict=True):
        _check_shape(before, image.shape, "The reference")
        if not has_own_units:
            _check_same_units(image, before)
    return ordered


def _prepared_bands(
    names: Iterable[str], images: Iterable[Any], units: str, zeros: str, roi: Region | None
) -> tuple[Band, ...]:
    """Prepare the images of one date under those names. There are none if the date has no images."""
    return tuple(
        Band.prepare(pixels.snapshot(image), units, zeros, roi, name)
        for name, image in zip(names, images, strict=False)
    )


def _on_rasters(scene: "Scene", compute: Callable[["Scene"], np.ndarray], rasters: list[Any]) -> np.ndarray:
    return compute(scene.with_rasters(rasters))


@dataclass(frozen=True, eq=False)
class Scene:
    """Prepared bands on one grid, with whatever else a search needs of the same pixels."""

    bands: tuple[Band, ...]
    references: tuple[Band, ...] = ()  # the same bands on an earlier date
    mask: Any = None  # where to search
    covariates: tuple[Any, ...] = ()

    @classmethod
    def prepare(
        cls,
        images: dict[str, Any],
        units: str,
        zeros: str = "auto",
        roi: Region | None = None,
        reference: Any = None,
        mask: Any = None,
        covariates: Any = (),
        reference_units: str | None = None,
    ) -> "Scene":
        """Prepare a scene from the result of `as_bands`, and the other arguments as a user gave them.

        Lazy rasters stay lazy. Those in memory are copied, since results are worked out on first use.
        """
        shape = next(iter(images.values())).shape
        earlier = [] if reference is None else _earlier_images(reference, images, reference_units is not None)
        if mask is not None:
            _check_shape(pixels.as_image(mask, "The search mask"), shape, "The search mask")
            if isinstance(mask, np.ndarray | list):
                mask = pixels.as_mask(mask, shape, "The search mask")
        bands = _prepared_bands(images, images.values(), units, zeros, roi)
        references = _prepared_bands(images, earlier, reference_units or units, zeros, roi)
        layers = tuple(map(pixels.snapshot, pixels.as_covariates(covariates, shape)))
        return cls(bands, references, pixels.snapshot(mask), layers)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bands[0].shape

    @property
    def is_lazy(self) -> bool:
        return any(tiling.is_lazy(band.data) for band in self.bands)

    def band(self, index: int) -> "Scene":
        """Return the scene with that band alone."""
        return replace(self, bands=(self.bands[index],), references=self.references[index : index + 1])

    def each_band(self) -> list["Scene"]:
        return [self.band(index) for index in range(len(self.bands))]

    @property
    def rasters(self) -> list[Any]:
        """The scene's arrays: the bands, the references, the mask or None, and the covariates."""
        return [*(band.data for band in self.bands + self.references), self.mask, *self.covariates]

    def with_rasters(self, rasters: list[Any]) -> "Scene":
        """Return the scene with other arrays in place of its `rasters`, such as a part of each."""
        remaining = iter(rasters)
        bands = tuple(band.with_data(next(remaining)) for band in self.bands)
        references = tuple(band.with_data(next(remaining)) for band in self.references)
        mask = next(remaining)
        return Scene(bands, references, mask, tuple(remaining))

    def within(self, box: Box) -> "Scene":
        """Return that part of the scene, in memory."""
        return self.with_rasters([None if x is None else pixels.in_memory(x[box]) for x in self.rasters])

    def of_roi(self, roi: Region) -> "Scene":
        """Return the ROI's box in memory, with the ROI as its mask."""
        return replace(replace(self, mask=None).within(roi.box), mask=roi.inside)

    def searched(self, box: Box) -> np.ndarray | None:
        """Return the search mask in that box as a new boolean array, or None if everything is searched."""
        if self.mask is None:
            return None
        mask = pixels.in_memory(self.mask[box])
        if type(mask) is np.ndarray and mask.dtype == bool:
            return np.array(mask, order="C")
        return pixels.to_float(mask) > 0

    def covariates_in(self, box: Box) -> list[np.ndarray]:
        return [pixels.to_float(layer[box]) for layer in self.covariates]

    def intensities(self, box: Box = WHOLE) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the intensity of every band and then every reference, and where all are valid and searched."""
        values = [np.require(x.read(box, "intensity"), requirements=["C", "W"]) for x in self.bands + self.references]
        searched = self.searched(box)
        valid = np.ones(values[0].shape, dtype=bool) if searched is None else searched
        for intensity in values:
            valid &= (intensity > 0) & (intensity < np.inf)
        return values, valid

    def usable(self, box: Box) -> np.ndarray:
        """Return where some band is valid and searched. No band is read where nothing is searched."""
        searched = self.searched(box)
        if searched is not None and not searched.any():
            return searched
        bands = replace(self, mask=None).each_band()
        valid = np.any([band.intensities(box)[1] for band in bands], axis=0)
        return np.asarray(valid if searched is None else valid & searched)

    def tiled(self, compute: Callable[["Scene"], np.ndarray], overlap: int, dtype: Any) -> tiling.Tiled:
        """Return a view that runs `compute` tile by tile. No pixel may depend on one more than `overlap` away."""
        return tiling.Tiled(partial(_on_rasters, self, compute), self.rasters, overlap, dtype)

    def over_blocks(self, work: Callable[[Box], Result]) -> Iterator[tuple[Box, Result]]:
        """Run `work` on every block of the scene, in bounded memory, and yield each block's box with its result."""
        boxes = tiling.blocks(self.bands[0].data, len(self.bands))
        results = tiling.run_blocks(work, boxes) if self.is_lazy else map(work, boxes)
        return zip(boxes, results, strict=True)

    def reduced(self, work: Callable[[Box], np.ndarray], side: int, dtype: Any) -> np.ndarray:
        """Return one value for each square of that side. `work(box)` gives them for a block of the scene."""
        out = np.empty([-(-size // side) for size in self.shape], dtype=dtype)
        for (rows, columns), part in self.over_blocks(work):
            top, left = rows.start // side, columns.start // side
            out[top : top + part.shape[0], left : left + part.shape[1]] = part
        return out

    def _count_usable(self, box: Box) -> np.ndarray:
        usable = self.usable(box)
        return block_sums(usable, usable, COVERAGE_BLOCK, np.inf)[1]

    @cached_property
    def coverage(self) -> np.ndarray:
        """How many pixels are usable in each square of `COVERAGE_BLOCK` pixels. It takes a pass over the scene."""
        return self.reduced(self._count_usable, COVERAGE_BLOCK, np.int64)
