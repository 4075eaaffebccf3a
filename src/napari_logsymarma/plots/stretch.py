"""Contrast stretches for displaying radar images."""

import math
from collections.abc import Sequence

import numpy as np

Limits = tuple[float, float]

RESIDUAL_COLOURS = "RdBu_r"
RESIDUAL_LIMITS = (-4.0, 4.0)
SCORE_LIMITS = (-8.0, 8.0)
RADAR_GAMMA = 0.5
_DARK_GREY = 0.25  # the grey level at which the lower quartile is shown


def _finite_sample(values: np.ndarray) -> np.ndarray:
    sample = np.asarray(values[..., :: max(1, values.shape[-2] // 512), :: max(1, values.shape[-1] // 512)], float)
    return sample[np.isfinite(sample)]


def contrast_limits(values: np.ndarray) -> Limits:
    """Return the 1st and 98th percentiles, since a few bright scatterers would leave all else black."""
    sample = _finite_sample(values)
    if sample.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(sample, [1, 98])
    if high <= low:
        low, high = sample.min(), sample.max()
    return float(low), float(high if high > low else low + max(1.0, abs(low)))


def radar_look(values: np.ndarray, units: str) -> tuple[Limits, float]:
    """Return contrast limits and a gamma that show dark sea and bright land together, much as a scale in dB does."""
    sample = _finite_sample(values)
    sample = sample if units == "db" else sample[sample > 0]
    if sample.size == 0 or np.ptp(sample) == 0:
        return contrast_limits(values), 1.0
    low, dark, high = np.percentile(sample, [0.5, 25, 99.5]).tolist()
    if high <= dark:
        return contrast_limits(values), 1.0
    if units == "db":
        return (low, high), 1.0
    dark_share = max(dark - low, 1e-9 * high) / (high - low)
    gamma = math.log(_DARK_GREY) / math.log(dark_share)
    return (low, high), float(np.clip(gamma, 0.2, 1))


def composite(channels: Sequence[np.ndarray], stretches: Sequence[tuple[Limits, float]]) -> np.ndarray:
    """Stretch three channels, each by its limits and gamma, into 8-bit red, green and blue along a last axis."""
    colour = np.empty((*channels[0].shape, 3), dtype=np.uint8)
    for index, ((low, high), gamma) in enumerate(stretches):
        stretched = (np.clip(np.nan_to_num(channels[index], nan=low), low, high) - low) / (high - low)
        colour[..., index] = np.rint(255 * stretched**gamma)
    return colour


def as_float32(values: np.ndarray) -> np.ndarray:
    """Convert to float32 for display and export, so that finite values stay finite and positive ones positive."""
    limits = np.finfo(np.float32)
    narrow = np.clip(values, -limits.max, limits.max).astype(np.float32)
    return np.maximum(narrow, limits.tiny, out=narrow, where=values > 0)


def shrink_mask(mask: np.ndarray, step: int) -> np.ndarray:
    """Downsample a mask. A square is set if any of its pixels is, so small objects stay visible when zoomed out."""
    rows = np.zeros((-(-mask.shape[0] // step), mask.shape[1]), dtype=mask.dtype)
    for first in range(step):
        rows[: len(mask[first::step])] |= mask[first::step]
    return np.bitwise_or.reduceat(rows, np.arange(0, mask.shape[1], step), axis=1)
