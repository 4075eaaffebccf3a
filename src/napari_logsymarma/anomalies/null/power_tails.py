"""Telling clutter that has power tails from clutter that has targets in it.

Both fatten the bright tail, and mistaking targets for a tail hides half of them. So the evidence must be something that
targets cannot give: each pixel's own error is heavy-tailed, on the dark side as on the bright, and independently
of its neighbour's. On real ground large errors come in clumps, at a target or a rough place.
"""

import math

import numpy as np
from scipy import ndimage, special

from ... import monitor
from ...errors import InputError
from ...model.fitting.estimation import fit_sample
from ...model.fitting.sample import Sample
from ...model.inference.correlation import lagged_pair
from ...model.inference.results import solution_of
from ...model.laws.families import LogNormal
from ...model.links import LINKS
from ...model.order import Order
from ...raster.region import Region
from . import ground, tails

_PIXELS = 40_000
_FEWEST_PIXELS = 2500
_ORDER = Order(2, 0)  # enough to stand for a moving average too
_FAR = 2.5  # the score at which the tails are compared
_FAR_WITH_TARGETS = 2.0
_MIRRORED = 1.25  # how far the two tails may differ; speckle's differ by 1.5 or more
_HEAVIER_THAN_NORMAL = 1.07
_CLIPPED_AT = 4  # spreads
_CLEAR = 6.0  # spreads of a mean of clipped logs, whose tails are near normal
_CLUMPING = 0.02  # the correlation between the sizes of neighbouring errors, from which they are not independent


def _tails(values: np.ndarray, far: float) -> tuple[bool, float]:
    """Whether they mirror each other, and how much further out they lie than a normal law's."""
    far_low, low, middle, high, far_high = np.quantile(values, special.ndtr([-far, -1, 0, 1, far]))
    is_mirrored = abs(np.log((far_high - middle) / (middle - far_low))) < math.log(_MIRRORED)
    return bool(is_mirrored), float((far_high - far_low) / (high - low) / far)


def _clumping(errors: np.ndarray) -> float:
    sizes = np.sqrt(np.abs(errors - np.nanmedian(errors)))
    sizes = (sizes - np.nanmean(sizes)) / np.nanstd(sizes)
    products = np.concatenate([np.multiply(*lagged_pair(sizes, lag)) for lag in ((0, 1), (1, 0))], axis=None)
    return float(np.nansum(products) / max(1, np.isfinite(products).sum()))


def wide_targets(intensity: np.ndarray, where: np.ndarray, window: int) -> np.ndarray:
    """Among power tails, only what stands out in many pixels at once can be told from clutter."""
    if not where.any():
        return where
    logs = np.log(intensity)
    middle, spread = tails.middle_and_spread(logs[where])
    means = ndimage.uniform_filter(
        np.where(where, np.clip((logs - middle) / spread, -_CLIPPED_AT, _CLIPPED_AT), 0), window
    )
    middle, spread = tails.middle_and_spread(means[where])
    return np.asarray(np.abs(means - middle) > _CLEAR * spread)


def has_power_tails(intensity: np.ndarray, where: np.ndarray) -> bool:
    if np.count_nonzero(where) < _FEWEST_PIXELS:
        return False
    part = Region(0, 0, where).part(_PIXELS)
    intensity = intensity[part.box]
    if not _tails(np.log(intensity[part.inside]), _FAR_WITH_TARGETS)[0]:  # which spares speckle the fit
        return False
    clutter = part.inside & ~ndimage.maximum_filter(wide_targets(intensity, part.inside, ground.CELL), 2 * ground.CELL)
    try:
        with monitor.without_progress():
            sample = Sample.gather(intensity, clutter, (), LINKS["log"], "intensity").with_window(_ORDER.footprint)
            errors = solution_of(fit_sample(sample, _ORDER, LogNormal())).log_ratios()
    except InputError:
        return False
    is_mirrored, heaviness = _tails(errors[sample.used], _FAR)
    return is_mirrored and heaviness > _HEAVIER_THAN_NORMAL and _clumping(errors) < _CLUMPING
