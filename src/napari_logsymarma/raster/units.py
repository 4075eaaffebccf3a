"""Telling intensity, amplitude and dB apart."""

import re
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from . import pixels

_BLOCK = 12
_HINTS = {
    "db": r"db|decibels?",
    "amplitude": r"amp|amplitude|magnitude",
    "intensity": r"intensity|power|sigma0|gamma0|beta0|rtc|[ct](11|22|33|44)",
}


def sample_patches(image: Any, side: int = 96) -> np.ndarray:
    """Up to nine squares from all over the image, stacked: enough to judge it by, however large it is."""
    height, width = (min(side, size) for size in image.shape)
    tops, lefts = (
        {int((size - part) * share) for share in (0.2, 0.5, 0.8)}
        for size, part in zip(image.shape, (height, width), strict=True)
    )
    return np.stack(
        [
            pixels.to_float(image[top : top + height, left : left + width])
            for top in sorted(tops)
            for left in sorted(lefts)
        ]
    )


def has_db_negatives(values: np.ndarray) -> bool:
    """Removing thermal noise leaves some linear pixels slightly negative. In dB they are many, varied and large."""
    values = values[np.isfinite(values) & (values > -99) & (values != 0)]
    negative, positive = -values[values < 0], values[values > 0]
    if negative.size < max(10, 0.05 * values.size) or np.unique(negative[:2000]).size < 4 or values.max() > 200:
        return False
    typical = np.median(negative)
    return bool(typical > 0.7 and (positive.size == 0 or typical > 0.25 * np.median(positive)))


def check_not_db(values: np.ndarray, units: str) -> None:
    if units != "db" and has_db_negatives(values):
        raise InputError(
            f"These values look like dB, not {units}: {np.mean(values[np.isfinite(values)] < 0):.0%} of them are "
            'negative. Set the units to dB (units="db").'
        )


def _speckle(patches: np.ndarray) -> tuple[float, float, float]:
    """The median over small blocks of the coefficient of variation, standard deviation and skewness."""
    rows, columns = (size // _BLOCK for size in patches.shape[1:])
    blocks = patches[:, : rows * _BLOCK, : columns * _BLOCK].reshape(len(patches), rows, _BLOCK, columns, _BLOCK)
    blocks = blocks.transpose(0, 1, 3, 2, 4).reshape(-1, _BLOCK**2)
    with np.errstate(all="ignore"):
        mean, spread = blocks.mean(axis=1), blocks.std(axis=1)
        standard = (blocks - mean[:, None]) / spread[:, None]
        moments = np.array([spread / mean, spread, np.mean(standard * standard * standard, axis=1)])
    moments = moments[:, np.isfinite(moments).all(axis=0)]
    variation, spread, skewness = np.median(moments, axis=1) if moments.size else (np.nan,) * 3
    return variation, spread, skewness


def guess_units(image: Any, *names: str) -> str:
    """From the values, the names and the type, in that order of trust. Amplitude is the least sure guess."""
    kind = np.dtype(image.dtype).kind
    if kind == "c":
        return "intensity"
    patches = sample_patches(image)
    if has_db_negatives(patches.ravel()):
        return "db"
    for name, (units, hint) in product(names, _HINTS.items()):
        words = re.split(r"[^a-z0-9]+", name.lower())
        if any(re.fullmatch(hint, word) for word in words) and (units != "db" or not (patches > 200).any()):
            return units
    if kind in "iu":
        return "amplitude"
    variation, spread, skewness = _speckle(patches)
    if skewness < -0.1 and 1 < spread < 7 and not (patches > 150).any():
        return "db"
    # Speckle's skewness is twice its coefficient of variation in intensity, and little over once in amplitude.
    return "amplitude" if 0 < skewness < 1.55 * variation and not (patches < 0).any() else "intensity"
