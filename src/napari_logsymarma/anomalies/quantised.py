"""Zeros and saturation in 8-bit images."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import monitor
from ..errors import FalseAlarmWarning
from ..raster import pixels
from ..raster.units import sample_patches
from ..raster.zeros import NOTABLE_ZEROS, darkest_level
from .inputs import Inputs, with_dark_zeros


class Floor(NamedTuple):
    value: float  # what a zero stands for; 0 where zeros are missing data
    is_clipped: bool  # so many zeros that the background's texture is lost


def _is_eight_bit(inputs: Inputs, background: np.ndarray) -> bool:
    """By its type, or as a converted copy: whole numbers up to 255 throughout, with zeros in the background itself."""
    if np.dtype(inputs.image.dtype) == np.uint8:
        return True
    if np.dtype(inputs.image.dtype) == np.uint16 or not (background == 0).any():
        return False
    values = np.append(background, sample_patches(inputs.image))
    values = values[np.isfinite(values)]
    return bool(values.min() >= 0 and values.max() <= 255 and (values == np.rint(values)).all())


def floor_for(inputs: Inputs, background: np.ndarray, zeros: str) -> Floor:
    """`background` holds raw values of the ROI, or of the image where there is no ROI."""
    background = background[np.isfinite(background) & (background >= 0)]
    if inputs.units == "db" or zeros == "missing" or not background.size:
        return Floor(0.0, False)
    if zeros == "auto" and not _is_eight_bit(inputs, background):
        return Floor(0.0, False)
    lowest, share = darkest_level(background), np.mean(background == 0)
    if share > NOTABLE_ZEROS:
        monitor.warn(
            FalseAlarmWarning(
                f"{share:.0%} of the background is 0, taken to be dark pixels. Its true texture is lost, "
                "so the false-alarm rate cannot be promised."
            )
        )
        # Contrast among the lowest grey levels means nothing then, so the floor rises to the level of what is left.
        ordinary = background[background <= np.quantile(background, 0.995)]
        return Floor(max(lowest, math.sqrt(np.mean(ordinary**2))), True)
    if zeros == "auto" and share < 1e-3 and isinstance(inputs.image, np.ndarray) and np.mean(inputs.image == 0) > 0.02:
        monitor.warn(
            FalseAlarmWarning(
                "The image has many zeros and the ROI almost none. They are taken to be dark pixels; if they are "
                'a no-data border, say that zeros are missing (zeros="missing").'
            )
        )
    return Floor(lowest, False)


def dithered(local: Inputs, floor: float, random: np.random.Generator) -> Inputs:
    """Pixels at the floor spread around it, so that even an ROI of nothing else has a law to fit."""
    values = with_dark_zeros(pixels.to_float(local.image), floor)
    values = np.where(values == floor, floor * random.uniform(0.5, 1.5, values.shape), values)
    reference = None if local.reference is None else with_dark_zeros(pixels.to_float(local.reference), floor)
    return replace(local, image=values, reference=reference)
