"""One band of a prepared scene: its pixels, with their units, zeros and fill settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import monitor
from ..errors import InputError, NoDataWarning
from . import pixels
from .fill import PATCH_SIDE, crop_without_fill, without_fill
from .large.packing import Packing, Placement
from .region import Region
from .tiling import Box
from .units import check_units, sample_patches
from .zeros import floor_of

MAX_BANDS = 32
WHOLE: Box = np.s_[:, :]

_JUDGED_SIDE = 300  # values along each axis of an ROI, which are enough to judge its units and zeros
_JUDGED_PIXELS = 250_000  # of the ROI of a large image, which may be slow to read


def as_bands(images: Any, name: str = "bands") -> dict[str, Any]:
    """Return images on one grid by name, from one image, (C, H, W), a list of images or a mapping of names to them."""
    if isinstance(images, Mapping):
        names = list(map(str, images))
        stack = list(images.values())
    else:
        is_listed = isinstance(images, Sequence) and len(getattr(next(iter(images), None), "shape", ())) == 2
        stack = images if is_listed else pixels.decoded(pixels.as_array(images, "The image"))
        if not is_listed and len(stack.shape) != 3:
            return {"0": pixels.as_image(stack)}
        count = len(stack) if is_listed else stack.shape[0]
        names = [str(index) for index in range(count)]
    if not 1 <= len(names) <= MAX_BANDS:
        raise InputError(
            f"There are {len(names)} {name}, but the limit is from 1 to {MAX_BANDS}. Put {name} first: (C, H, W)."
        )
    bands = {own: pixels.as_image(stack[index], f"Each of the {name}") for index, own in enumerate(names)}
    if len({tuple(image.shape) for image in bands.values()}) > 1:
        raise InputError(f"The {name} differ in shape. They must lie on one grid.")
    return bands


def _sample(box: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return the values `inside` as floats, thinned on a grid if the box is large."""
    every = np.s_[:: 1 + box.shape[0] // _JUDGED_SIDE, :: 1 + box.shape[1] // _JUDGED_SIDE]
    return pixels.to_float(box[every])[inside[every]]


@dataclass(frozen=True, eq=False)
class Band:
    """An image with its units, and with what a 0 stands for."""

    data: Any  # in memory or lazy, with any fill marked as no-data
    units: str
    floor: float = 0.0  # the value that stands in for a 0; 0 where zeros are missing data
    is_clipped: bool = False  # whether every value under the floor is raised to it
    name: str = "0"
    notice: NoDataWarning | None = None  # of fill in the ROI that the band was cut to

    @classmethod
    def prepare(cls, image: Any, units: str, zeros: str, roi: Region | None = None, name: str = "0") -> "Band":
        """Return the band of a whole image. Its units and zeros are judged on the ROI, if there is one."""
        pixels.warn_if_complex(image, units)
        units = pixels.units_of(image, units)
        patches = sample_patches(image, PATCH_SIDE)
        part = None if roi is None else roi.part(_JUDGED_PIXELS)
        data = without_fill(image, units, patches)
        ground = patches.ravel() if part is None else _sample(part.crop(data), part.inside)
        check_units(ground, units)
        floor = floor_of(image, units, zeros, ground, roi)
        if not floor and image.dtype == np.uint8 and zeros == "auto" and units != "db":
            monitor.warn(
                NoDataWarning(
                    "The image's corners are 0, so its zeros were taken for a no-data border. If they are dark ground, "
                    'say so (zeros="dark").'
                )
            )
        return cls(data, units, floor, name=name)

    @classmethod
    def of_roi(cls, image: Any, units: str, zeros: str, roi: Region) -> "Band":
        """Return the band of the ROI's box alone, in memory, by the same rules as `prepare`."""
        return cls.of_pieces(image, units, zeros, Packing(roi, (Placement(roi, 0, 0),)))

    @classmethod
    def of_pieces(cls, image: Any, units: str, zeros: str, packing: Packing) -> "Band":
        """Return the band of the ROI's pieces alone, packed together in memory."""
        pixels.warn_if_complex(image, units)
        units = pixels.units_of(image, units)
        cropped = [crop_without_fill(image, piece.source, units) for piece in packing.pieces]
        boxes, notices = zip(*cropped, strict=True)
        box = packing.joined(boxes)
        ground = _sample(box, packing.inside)
        check_units(ground, units)
        floor = floor_of(image, units, zeros, ground, packing.region)
        return cls(box, units, floor, notice=next(filter(None, notices), None))

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    def read(self, box: Box, units: str) -> np.ndarray:
        """Return that box in those units.

        A valid linear value is positive and finite. The result may share memory with the band.
        """
        values = pixels.read(self.data[box], self.units)
        if self.floor:
            is_dark = (values >= 0) & (values < self.floor) if self.is_clipped else values == 0
            values = np.where(is_dark, self.floor, values)
        return pixels.convert(values, self.units, units)

    def logs(self, inside: np.ndarray) -> np.ndarray:
        """Return the logs of the modelled values, and NaN where they are invalid or not `inside`."""
        with np.errstate(all="ignore"):
            logs = np.log(self.read(WHOLE, pixels.modelled_units(self.units)))
        return np.where(inside & np.isfinite(logs), logs, np.nan)

    def share_of_zeros(self, inside: np.ndarray) -> float:
        """Return the share of zeros among the pixels `inside` that hold a value. In dB it is 0."""
        values = _sample(self.data, inside) if self.units != "db" else np.empty(0)
        return int(np.count_nonzero(values == 0)) / max(1, int(np.count_nonzero(values >= 0)))

    def usual_level(self, inside: np.ndarray) -> float:
        """Return the root mean square of the values `inside`, without the brightest few, which may be targets."""
        values = _sample(self.data, inside)
        values = values[values >= 0]
        return float(np.sqrt(np.mean(values[values <= np.quantile(values, 0.995)] ** 2)))

    def with_floor(self, floor: float, units: str) -> "Band":
        """Return the band with the floor that a model in those units takes a 0 for. In dB, a 0 is ordinary."""
        if not floor or self.units == "db":
            return self
        own_floor = pixels.convert(np.array(floor), pixels.modelled_units(units), self.units)
        return replace(self, floor=float(own_floor))

    def clipped_at(self, floor: float, units: str) -> "Band":
        """Return the band with every value under `floor`, which is in those units, raised to it."""
        return replace(self, floor=max(self.floor, self.with_floor(floor, units).floor), is_clipped=True)

    @property
    def darkest_intensity(self) -> float:
        """The intensity that a 0 is read as, or 0 where zeros are missing."""
        if not self.floor:
            return 0.0
        return float(pixels.convert(np.array(self.floor), self.units, "intensity"))

    def with_data(self, data: Any) -> "Band":
        return replace(self, data=data)
