"""Where an object's pixels end. The constants were chosen on planted rectangles and on HRSID's ships together."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .objects import NEIGHBOURS

GROUND_SIDE = 129  # over which a wide group's level is taken

_CROWD_SIDE = 41
_FIRST_LEVEL = 0.9  # the quantile of the flagged pixels, which hold much fringe
_SECOND_LEVEL = 0.75  # the quantile of a first outline, under its few brightest scatterers
_CAP = 0.75  # of the level, at which amplitudes are clipped so that a bright pixel cannot push the edge out
_LOWEST_CAP = 3.0  # times the background; lower, and speckle would reach it
_DARK_CAP = 0.3  # the power of a dark object's level at which they are clipped
_MEAN_SHARE = 0.9  # speckle's mean amplitude against its level
_CUT = 0.43  # of the way from the background to the object; under a half, since smoothing rounds its corners
_SMOOTHING = 1.0  # pixels
_THIN = 0.4  # of an object's half-width; what is thinner is a sidelobe
_GAP = 0.3  # of its half-width; a narrower gap is a dark part of its deck
_FRINGE = 9  # the side of the square around an object within which its window may flag pixels
_GROUND_CUT = 0.57  # of the contrast in dB; over a half, since bright land spills into the water
_GROUND_SMOOTHING = 1.5


class Patch(NamedTuple):
    """The pixels around one group."""

    amplitude: np.ndarray  # relative to the background's, and 1 where unknown
    group: np.ndarray
    seeds: np.ndarray  # its flagged pixels
    sign: int

    @property
    def log_means(self) -> np.ndarray:
        return log_means(self.amplitude**2)

    def level(self, where: np.ndarray, quantile: float) -> float:
        """An amplitude."""
        return float(np.exp(np.quantile(self.log_means[where], quantile if self.sign > 0 else 1 - quantile) / 2))


def log_means(intensity: np.ndarray) -> np.ndarray:
    """Of 3×3 squares. Summed afresh for each, since a running sum would keep the rounding of a very bright pixel."""
    return np.log(ndimage.correlate(intensity, NEIGHBOURS / 9))


def local_mean(values: np.ndarray, where: np.ndarray, side: int) -> np.ndarray:
    share = ndimage.uniform_filter(where.astype(float), side, mode="constant")
    total = ndimage.uniform_filter(np.where(where, values, 0), side, mode="constant")
    return np.where(share > 0.5 / side**2, total / share, np.nan)


def _disc(radius: float) -> np.ndarray:
    rows, columns = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return rows**2 + columns**2 <= radius**2


def _touching(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    return ndimage.binary_propagation(mask & seeds, NEIGHBOURS, mask)


def _half_width(mask: np.ndarray) -> float:
    return float(ndimage.distance_transform_edt(np.pad(mask, 1)).max())


def _cut(patch: Patch, level: Any) -> np.ndarray:
    """Where the clipped and smoothed amplitude is nearer to the object's than to the background's."""
    if patch.sign > 0:
        cap = np.maximum(_CAP * level, np.minimum(level, _LOWEST_CAP))
        inside = _MEAN_SHARE * cap
    else:
        cap, inside = level**_DARK_CAP, level
    outside = np.minimum(_MEAN_SHARE, cap)
    smooth = ndimage.gaussian_filter(np.fmin(patch.amplitude, cap), _SMOOTHING)
    return (patch.sign * (smooth - outside - _CUT * (inside - outside)) > 0) & patch.group


def _bodies(mask: np.ndarray) -> Iterator[np.ndarray]:
    """Its pieces with their gaps closed, each without what is much thinner than itself."""
    mask = ndimage.binary_fill_holes(mask)
    gap = _disc(_GAP * _half_width(mask))
    pad = len(gap)
    closed = ndimage.binary_fill_holes(ndimage.binary_closing(np.pad(mask, pad), gap)[pad:-pad, pad:-pad])
    labels, count = ndimage.label(closed, NEIGHBOURS)
    for piece in (labels == index for index in range(1, count + 1)):
        yield ndimage.binary_opening(piece, _disc(_THIN * _half_width(piece)))


def compact(patch: Patch) -> list[tuple[np.ndarray, float]]:
    """The group's main object, then any fainter ones that stand apart from it, each with its level."""
    main = patch.seeds
    for quantile in (_FIRST_LEVEL, _SECOND_LEVEL):
        cut = _touching(_cut(patch, patch.level(main, quantile)), patch.seeds)
        main = cut if cut.any() else main
    cuts = [main]
    if (left := patch.seeds & ~ndimage.maximum_filter(main, _FRINGE)).any():
        fainter = _touching(_cut(patch, patch.level(left, _FIRST_LEVEL)), left)
        cuts.append(fainter & ~_touching(fainter, ndimage.binary_dilation(main, NEIGHBOURS, 2)))
    bodies = [_touching(body, patch.seeds) for cut in cuts for body in _bodies(cut)]
    return [(body, patch.level(body, _FIRST_LEVEL)) for body in [each for each in bodies if each.any()] or [main]]


def crowd(patch: Patch) -> np.ndarray:
    """Targets so close that they make one group, each cut at the level near it."""
    logs = patch.log_means
    mean = local_mean(logs, patch.seeds, _CROWD_SIDE)
    spread = np.sqrt(np.maximum(local_mean(logs**2, patch.seeds, _CROWD_SIDE) - mean**2, 0))
    return _cut(patch, np.exp((mean + patch.sign * spread) / 2)) & ndimage.maximum_filter(patch.seeds, _FRINGE)


def ground(patch: Patch) -> np.ndarray:
    logs = patch.log_means
    edge = _GROUND_CUT * local_mean(logs, patch.seeds, GROUND_SIDE)
    beyond = np.nan_to_num(np.clip(logs - edge, -np.abs(edge), np.abs(edge)))
    return (patch.sign * ndimage.gaussian_filter(beyond, _GROUND_SMOOTHING) > 0) & patch.group
