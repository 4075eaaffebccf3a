"""A region of an image, held as its bounding box so that it costs nothing on a huge scene."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import RoiError
from . import pixels


@dataclass(frozen=True, eq=False)
class Region:
    top: int
    left: int
    inside: np.ndarray  # boolean, over the box

    @classmethod
    def whole(cls, shape: Sequence[int]) -> "Region":
        return cls(0, 0, np.broadcast_to(True, shape))

    @classmethod
    def of(cls, mask: Any, shape: tuple[int, ...], name: str = "The mask") -> "Region":
        """From a boolean array of the image's shape, a `Region`, or None for the whole image."""
        if isinstance(mask, Region):
            return mask
        if mask is None:
            return cls.whole(shape)
        return cls(0, 0, pixels.as_mask(mask, shape, name)).trimmed()

    @classmethod
    def union(cls, regions: Sequence["Region"]) -> "Region":
        top, left = min(region.top for region in regions), min(region.left for region in regions)
        bottom, right = (max(region.box[axis].stop for region in regions) for axis in (0, 1))
        inside = np.zeros((bottom - top, right - left), dtype=bool)
        for region in regions:
            inside[region.moved(-top, -left).box] |= region.inside
        return cls(top, left, inside)

    @property
    def box(self) -> tuple[slice, slice]:
        height, width = self.inside.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)

    def moved(self, down: int, right: int) -> "Region":
        return Region(self.top + down, self.left + right, self.inside)

    def trimmed(self) -> "Region":
        rows = np.flatnonzero(self.inside.any(axis=1))
        if rows.size == 0:
            raise RoiError("The ROI is empty: it covers no pixel. Mark a larger region of the image.")
        band = self.inside[rows[0] : rows[-1] + 1]
        columns = np.flatnonzero(band.any(axis=0))
        return Region(self.top + int(rows[0]), self.left + int(columns[0]), band[:, columns[0] : columns[-1] + 1])

    def crop(self, image: Any) -> np.ndarray:
        """The box of `image`. Of a lazy image, only that is read."""
        return pixels.in_memory(image[self.box])
