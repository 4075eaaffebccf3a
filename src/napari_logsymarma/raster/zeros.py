"""The one rule for what a pixel of 0 stands for: missing data, or ground too dark to record.

In an image of grey levels, which are whole numbers from 0 to 255 in any type, a 0 is the darkest level, unless zeros
form a border. In every other image it is missing data.
"""

from itertools import product
from typing import Any

import numpy as np

from ..checks import one_of
from ..choices import ZEROS
from . import pixels
from .region import Region
from .units import sample_patches

NOTABLE_ZEROS = 0.1  # the share of zeros from which the ground's speckle is lost
HALF_A_GREY_LEVEL = 0.5

_CORNER = 3  # pixels across; speckle is hardly ever 0 all over such a square
_MIDDLE = 100  # pixels across the part of the ground that a border does not reach


def _are_grey_levels(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() >= 0 and values.max() <= 255 and (values == np.rint(values)).all())


def _has_black_border(image: Any, roi: Region | None) -> bool:
    """Return whether two corners or more are 0, as beside a swath, although the middle of the ground seldom is."""
    ends = (slice(0, _CORNER), slice(-_CORNER, None))
    n_black_corners = sum(not pixels.to_float(image[box]).any() for box in product(ends, ends))
    if n_black_corners < 2:
        return False
    top, left = (max(0, (size - _MIDDLE) // 2) for size in image.shape)
    centre = Region.whole([min(_MIDDLE, size) for size in image.shape]).moved(top, left)
    middle = centre if roi is None else roi.part(_MIDDLE**2)
    return bool(np.mean(pixels.to_float(middle.crop(image))[middle.inside] == 0) <= NOTABLE_ZEROS)


def floor_of(image: Any, units: str, zeros: str, ground: np.ndarray, roi: Region | None) -> float:
    """Return the value that stands in for a 0, or 0 if zeros are missing.

    `ground` is a sample of the ROI, or of the image.
    """
    if one_of("zeros", zeros, ZEROS) == "missing" or units == "db" or np.dtype(image.dtype).kind == "c":
        return 0.0
    if zeros == "dark":
        return HALF_A_GREY_LEVEL * float(ground[ground > 0].min(initial=1))
    is_grey = image.dtype == np.uint8 or (
        _are_grey_levels(ground) and _are_grey_levels(np.append(ground, sample_patches(image)))
    )
    return HALF_A_GREY_LEVEL if is_grey and not _has_black_border(image, roi) else 0.0
