"""Real clutter: the open seas of HRSID."""

import imageio.v3 as iio
import numpy as np
from common import DATA, box_mask
from scipy import ndimage

WITH_LAND = ("P0001_1200_", "P0001_600_", "P0007_0_", "P0008_0_")
SHIP_CLEARANCE = 40  # pixels


def grey(path):
    image = iio.imread(DATA / path)
    return image[..., :3].max(axis=-1) if image.ndim == 3 else image


def open_seas():
    """Per HRSID scene: its name, amplitudes, the authors' ship mask, the sea clear of ships, and a 120×120 ROI."""
    for path in sorted((DATA / "ships/hrsid").glob("*.jpg")):
        if not path.name.startswith(WITH_LAND):
            ships = grey(path.with_suffix(".mask.png")) > 0
            distance = ndimage.distance_transform_edt(~ships)
            row, column = np.unravel_index(distance[100:-100, 100:-100].argmax(), np.subtract(ships.shape, 200))
            roi = box_mask(ships.shape, np.s_[row + 40 : row + 160, column + 40 : column + 160])
            yield path.stem, grey(path), ships, distance >= SHIP_CLEARANCE, roi
