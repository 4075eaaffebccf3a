"""Scenes as 8-bit pictures, in one stretch for a whole set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..raster import pixels
from .scenes import TrainingScene, TrainingScenes, are_grey_levels, channels_of_scenes, grounds_of

_WHITE_OVER_WATER, _WHITE_OVER_LAND = 10.0, 3.0  # times their median amplitudes, at the least
_SAMPLED_SIDE = 64
_OUTLINE = (255, 140, 0)
_GAP = 4  # pixels between the scenes of a contact sheet


class Stretch(NamedTuple):
    """Amplitudes from 0 to `white`, in 255 equal steps. Grey levels stay as they are."""

    units: list[str]
    white: list[float]

    @classmethod
    def of(cls, scenes: TrainingScenes) -> "Stretch":
        units = channels_of_scenes(scenes)[1]
        if are_grey_levels(scenes):
            return cls(["amplitude"] * len(units), [255.0] * len(units))
        medians = [
            np.mean([ground.median_amplitudes(_SAMPLED_SIDE) for ground in own], axis=0) for own in grounds_of(scenes)
        ]
        white = np.maximum(_WHITE_OVER_WATER * medians[0], _WHITE_OVER_LAND * np.max(medians, axis=0))
        return cls(units, white.tolist())

    def picture(self, image: np.ndarray) -> np.ndarray:
        """Return one channel in grey, or the first three in colour. Of two, the first is both red and blue."""
        bands = []
        for band, units, white in list(zip(image, self.units, self.white, strict=True))[:3]:
            amplitudes = np.nan_to_num(pixels.convert(band, units, "amplitude"))
            bands.append(np.rint(np.clip(amplitudes * (255 / white), 0, 255)).astype(np.uint8))
        if len(bands) == 1:
            return bands[0]
        return np.dstack([*bands, bands[0]][:3])


def contact_sheet(scenes: Sequence[TrainingScene], stretch: Stretch, columns: int) -> np.ndarray:
    """Return the scenes in rows, in colour, with a line around each target."""
    height, width = np.add(scenes[0].targets.shape, _GAP)
    columns = min(columns, len(scenes))
    sheet = np.full((math.ceil(len(scenes) / columns) * height - _GAP, columns * width - _GAP, 3), 128, np.uint8)
    for index, scene in enumerate(scenes):
        top, left = index // columns * height, index % columns * width
        tile = sheet[top : top + height - _GAP, left : left + width - _GAP]
        is_target = scene.targets > 0
        tile[:] = np.atleast_3d(stretch.picture(scene.image))
        tile[ndimage.maximum_filter(is_target, 3) & ~is_target] = _OUTLINE
    return sheet
