"""Telling intensity, amplitude and dB apart."""

import re
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import pixels

_BLOCK = 12
_PATCH_PLACES = (0.2, 0.5, 0.8)  # as shares of each side
_SCANNED_ROWS = 128  # when the data must be looked for
_MOST_COUNTS = 65_535
_HINTS = {
    "db": r"db|decibels?",
    "amplitude": r"amp|amplitude|magnitude",
    "intensity": r"intensity|power|sigma0|gamma0|beta0|rtc|[ct](11|22|33|44)",
}
NO_DATA_MARKS = (*pixels.DB_MARKS, -9999, -32767, -32768)
_FEWEST_VALUES, _MOST_VALUES = 20, 20_000  # to judge the units by
_MOST_NEGATIVE = 1 / 3  # I and Q have a half; noise removal leaves a third only on ground 4 dB under the noise
_MOSTLY = 0.65
_FAINTEST_DB, _FURTHEST_DB = 100, 300  # below 0 for any calibrated image, and from 0 for any image at all
_WIDE_DB, _WIDEST_DB = 30, 120  # between the first and last deciles; single-look speckle spans 13
_SCALE_REMEDY = "If they are dB × 100, read the file with scale=0.01 (--scale 0.01), or with 0.1 for dB × 10."

# Coefficients of variation: single-look amplitude has 0.52, and intensity has 0.34 only from nine looks on.
_SMOOTH_AMPLITUDE = 0.1  # 25 looks; the dB of uncalibrated counts varies less
_SMOOTH_INTENSITY, _ROUGH_AMPLITUDE, _ROUGHEST_AMPLITUDE = 0.34, 0.6, 0.9
# Speckle's skewness is twice its coefficient of variation in intensity, and little over once in amplitude.
_AMPLITUDE_SKEW, _INTENSITY_SKEW = 1.55, 2.0
# Medians: from a calibrated −30 dB to the top of 16-bit counts, and from −18 dB to a bright scene's counts.
_AMPLITUDES, _USUAL_AMPLITUDES = (0.03, 20_000), (0.12, 3000)


def _has_data(values: np.ndarray, image: Any) -> np.ndarray:
    return np.isfinite(values) & ((values != 0) | (image.dtype == np.uint8)) & ~np.isin(values, NO_DATA_MARKS)


def _corners_on_data(image: Any, height: int, width: int) -> list[tuple[int, int]]:
    """Return the corners of patches that are centred on the longest runs of data in evenly spaced rows."""
    runs = []
    for row in np.unique(np.linspace(0, image.shape[0] - 1, _SCANNED_ROWS).astype(int)).tolist():
        has_data = _has_data(pixels.to_float(image[row : row + 1, :])[0], image)
        starts, stops = np.flatnonzero(np.diff(has_data, prepend=False, append=False)).reshape(-1, 2).T
        if starts.size:
            longest = np.argmax(stops - starts)
            runs.append((stops[longest] - starts[longest], row, (starts[longest] + stops[longest]) // 2))
    if not runs:
        return []
    longest_length = max(length for length, _, _ in runs)
    centres = [(row, column) for length, row, column in runs if 2 * length >= longest_length]
    chosen = sorted({centres[int(share * len(centres))] for share in _PATCH_PLACES})
    last_corner = np.subtract(image.shape, (height, width))
    corners = np.clip(np.subtract(chosen, (height // 2, width // 2)), 0, last_corner)
    return [(top, left) for top, left in corners.tolist()]


def sample_patches(image: Any, side: int = 96) -> np.ndarray:
    """Return up to nine squares from all over the image, stacked: enough to judge it by, however large it is.

    If all of them are mostly empty, they are taken from where the data is.
    """
    height, width = (min(side, size) for size in image.shape)
    tops = sorted({int((image.shape[0] - height) * share) for share in _PATCH_PLACES})
    lefts = sorted({int((image.shape[1] - width) * share) for share in _PATCH_PLACES})

    def read(corners: Iterable[tuple[int, int]]) -> list[np.ndarray]:
        return [pixels.to_float(image[top : top + height, left : left + width]) for top, left in corners]

    patches = read(product(tops, lefts))
    if not any(_has_data(patch, image).mean() > 0.5 for patch in patches):
        patches = read(_corners_on_data(image, height, width)) or patches
    return np.stack(patches)


def has_db_negatives(values: np.ndarray) -> bool:
    """Return whether the negative values show that the pixels are in dB.

    Removing thermal noise leaves some linear pixels slightly negative. In dB they are many, varied and large.
    """
    values = values[np.isfinite(values) & (values > -99) & (values != 0)]
    negative = -values[values < 0]
    positive = values[values > 0]
    if negative.size < max(10, 0.05 * values.size) or np.unique(negative[:2000]).size < 4 or values.max() > 200:
        return False
    typical = np.median(negative)
    return bool(typical > 0.7 and (positive.size == 0 or typical > 0.25 * np.median(positive)))


def varied(values: np.ndarray) -> np.ndarray:
    """Return the values flat, without those that repeat the one before, so that a constant fill has no say."""
    flat = values.ravel()
    return flat[1:][flat[1:] != flat[:-1]]


def _measurements(values: np.ndarray) -> np.ndarray:
    """Return a thinned sample of the values, without repeats, zeros and no-data."""
    flat = varied(values.ravel()[:: 1 + values.size // _MOST_VALUES])
    return flat[np.isfinite(flat) & (flat != 0) & ~np.isin(flat, NO_DATA_MARKS)]


def _is_signed(values: np.ndarray) -> bool:
    """Return whether the values look like the I or Q part of a complex image.

    I and Q are symmetric about 0, whereas speckle in dB leans to the dark side wherever its level lies.
    """
    if values.size < _FEWEST_VALUES:
        return False
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    chance = 1 / np.sqrt(values.size)
    return bool(max(abs(middle), abs(low + high) / 3) < (0.005 + chance) * (high - low))


def _check_db(values: np.ndarray) -> None:
    """Refuse values that spread too widely, or lie too far from 0, to be dB."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    if high - low > _WIDEST_DB or abs(middle) > _FURTHEST_DB or (middle < -_FAINTEST_DB and high - low > _WIDE_DB):
        raise InputError(
            f"These values cannot be dB: most lie between {low:,.0f} and {high:,.0f}. {_SCALE_REMEDY} "
            "If they are linear, set the units to intensity or amplitude."
        )


def check_units(values: np.ndarray, units: str) -> None:
    """Refuse values that cannot be in these units, rather than leave most of them out."""
    if units != "db" and not (values < 0).any():
        return
    measured = _measurements(values)
    if measured.size < _FEWEST_VALUES:
        return
    if units == "db":
        _check_db(measured)
        return
    negative = measured[measured < 0]
    share = negative.size / measured.size
    if np.unique(negative[:2000]).size < 4:  # marks of no-data
        return
    if share > _MOSTLY and np.median(negative) < -_FAINTEST_DB:
        raise InputError(
            f"These values look like scaled dB, not {units}: {share:.0%} of them are negative, typically "
            f'{np.median(negative):,.0f}. {_SCALE_REMEDY} Then set the units to dB (units="db").'
        )
    if has_db_negatives(measured) and not _is_signed(measured):
        raise InputError(
            f"These values look like dB, not {units}: {share:.0%} of them are negative. "
            'Set the units to dB (units="db").'
        )
    if share > _MOST_NEGATIVE:
        raise InputError(
            f"{share:.0%} of these values are negative, which {units} cannot be. If they are the I or Q part of a "
            'complex image, use I² + Q². If they are dB, set the units to dB (units="db"). If noise removal '
            "left them so, use the image from before it, or brighter ground."
        )


class _SpeckleMoments(NamedTuple):
    variation: float  # the coefficient of variation
    spread: float  # the standard deviation
    skewness: float


def _speckle(patches: np.ndarray) -> _SpeckleMoments:
    """Return the median of each moment over small blocks, or NaN if no block has them all."""
    rows, columns = (size // _BLOCK for size in patches.shape[1:])
    blocks = patches[:, : rows * _BLOCK, : columns * _BLOCK].reshape(len(patches), rows, _BLOCK, columns, _BLOCK)
    blocks = blocks.transpose(0, 1, 3, 2, 4).reshape(-1, _BLOCK**2)
    with np.errstate(all="ignore"):
        mean = blocks.mean(axis=1)
        spread = blocks.std(axis=1)
        standard = (blocks - mean[:, None]) / spread[:, None]
        moments = np.array([spread / mean, spread, np.mean(standard * standard * standard, axis=1)])
    moments = moments[:, np.isfinite(moments).all(axis=0)]
    if moments.size == 0:
        return _SpeckleMoments(np.nan, np.nan, np.nan)
    return _SpeckleMoments(*np.median(moments, axis=1))


class _Guess(NamedTuple):
    units: str
    is_sure: bool = True


def _guess_from_speckle(patches: np.ndarray) -> _Guess:
    """Guess the units from the speckle's moments and the median level."""
    variation, spread, skewness = _speckle(patches)
    if (skewness < -0.1 or 0 < variation < _SMOOTH_AMPLITUDE) and 1 < spread < 7 and not (patches > 150).any():
        return _Guess("db", is_sure=bool(skewness < -0.1))
    if np.isnan(variation) or (patches < 0).any():
        return _Guess("intensity")
    if 0 < skewness < _AMPLITUDE_SKEW * variation:
        return _Guess("amplitude")
    level = np.median(patches[patches > 0])
    is_speckle = 0 < skewness < _INTENSITY_SKEW * variation and variation < _ROUGH_AMPLITUDE
    if is_speckle or variation > _ROUGHEST_AMPLITUDE or not _AMPLITUDES[0] < level < _AMPLITUDES[1]:
        return _Guess("intensity")
    # Texture raises the skewness of both, which leaves only what is usual for each.
    is_usual = variation < _SMOOTH_INTENSITY and _USUAL_AMPLITUDES[0] < level < _USUAL_AMPLITUDES[1]
    return _Guess("amplitude" if is_usual else "intensity", is_sure=False)


def _is_like_intensity(patches: np.ndarray) -> bool:
    variation, _, skewness = _speckle(patches)
    return bool(_AMPLITUDE_SKEW * variation <= skewness < _INTENSITY_SKEW * variation)


def _guess(image: Any, names: tuple[str, ...]) -> _Guess:
    """Guess the units from negative values, then from words in the names, from whole counts, and from the speckle."""
    kind = np.dtype(image.dtype).kind
    if kind == "c":
        return _Guess("intensity")
    patches = sample_patches(image)
    is_signed = _is_signed(_measurements(patches))
    if has_db_negatives(patches.ravel()) and not is_signed:
        return _Guess("db")
    for name, (units, hint) in product(names, _HINTS.items()):
        words = re.split(r"[^a-z0-9]+", name.lower())
        if any(re.fullmatch(hint, word) for word in words) and (units != "db" or not (patches > 200).any()):
            return _Guess(units)
    patches = np.where(_has_data(patches, image), patches, np.nan)
    values = patches[np.isfinite(patches)]
    # Counts stay counts when a no-data tag has turned them into floats.
    are_whole = values.size > 0 and (values == np.rint(values)).all()
    if kind in "iu" or (are_whole and 0 <= values.min() <= values.max() <= _MOST_COUNTS):
        return _Guess("amplitude", is_sure=not _is_like_intensity(patches))
    if is_signed:  # `check_units` refuses a signed one
        return _Guess("intensity")
    return _guess_from_speckle(patches)


def guess_units(image: Any, *names: str) -> str:
    """Guess the units from the values, the names and the type, in that order of trust.

    Amplitude is the least sure guess.
    """
    return _guess(image, names).units


def is_guess_unsure(image: Any, *names: str) -> bool:
    """Return whether neither the names nor the pixels settle the units."""
    return not _guess(image, names).is_sure


def reference_units(used: str, guessed: str, own: str, is_own_sure: bool) -> str:
    """Return an earlier date's units, from those `used` and `guessed` for the image and its `own` guess.

    Dates that look alike are in the same units, even where the user overruled the guess for the image.
    """
    is_unlike = own != guessed and (is_own_sure or "db" in (own, used))
    return own if is_unlike else used


def unsure_sentence(units: str) -> str:
    """Return what to tell the user of an unsure guess of `units`."""
    if units == "db":
        return "The units were guessed as dB, but the pixels could as well be linear. If so, every result changes."
    other, effect = ("amplitude", "half") if units == "intensity" else ("intensity", "twice")
    return (
        f"The units were guessed as {units}, but the pixels could as well be {other}. If they are, levels and "
        f"contrasts in dB come out at {effect} their true size, and the number of looks and the objects found change."
    )
