"""What the refinement knows of an ROI: seeded filters, and the quantiles of their responses to it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from ... import monitor
from . import band_limit, coherent
from .correlation import matrix_power

SIDE = 5  # of the largest filters
N_BANKS = 20  # and turns. More gain little.
N_INTENSITY_BANKS = 10  # Two passes through them do as well as one pass through twice as many.

_LEVELS, _HISTOGRAM_LEVELS = 33, 129
_SMALL_SIDE = 3
_WINDOWS_PER_TAP = 20  # With fewer, the whitening of the windows follows the ROI's noise.
_MOST_WINDOWS = 40_000
_TAIL_WINDOWS = 10  # They lie beyond the outermost quantile, so no single pixel sets it.
_RIDGE = 1e-3  # Added to the variances, because oversampled images have directions with no variance at all.
# A ratio of two bands leaves a mixture with no variance, whose whitening would blow up a draw's smallest departures.
_LEAST_JOINT_VARIANCE = 0.1
_LEVEL_SIDE = 7  # Two passes of a box of this side give the local level, which is smooth within a filter's window.
_HIGHEST_LOG_RATIO = 3.5  # to the local level. Brighter points would take up the bins in which responses are counted.


def levels(count: int, windows: int) -> np.ndarray:
    """Return probabilities at evenly spaced normal scores, as far into the tails as so many windows can tell."""
    return np.asarray(special.ndtr(np.linspace(1, -1, count) * special.ndtri(min(_TAIL_WINDOWS / windows, 0.1))))


@dataclass(frozen=True)
class Bank:
    """Filters (n, side, side), and the quantiles (n, levels) of their responses over so many windows of the ROI.

    Both are rounded to half precision, which is how they are saved.
    """

    filters: np.ndarray
    quantiles: np.ndarray
    windows: int


@dataclass(frozen=True)
class ChannelStatistics:
    """The statistics of one channel, whose log intensities have the standard deviation `spread`.

    `histogram` and `banks` describe the standardised logs, and `intensity_banks` the `relative_intensity` less 1.
    `speckle` is None unless the channel has the covariance of single-look data.
    """

    spread: float
    histogram: Bank
    banks: list[Bank]
    intensity_banks: list[Bank]
    speckle: coherent.Speckle | None
    amplitude_spectrum: np.ndarray | None = None  # as `band_limit.log_spectrum` gives it


@dataclass(frozen=True)
class Mixtures:
    """A matrix that mixes the channels, and a bank for each mixture. They hold what the channels have in common."""

    mixing: np.ndarray
    banks: list[Bank]


def _standardised(logs: np.ndarray) -> np.ndarray:
    return np.asarray((logs - np.nanmean(logs)) / np.nanstd(logs), np.float32)


def _smoothed(image: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(image, _LEVEL_SIDE), _LEVEL_SIDE))


def relative_intensity(image: np.ndarray, spread: float) -> np.ndarray:
    """Return the intensity over its local level, from standardised logs. A radar image is band-limited in intensity."""
    known = np.isfinite(image)
    if known.all():
        level = _smoothed(image)
    else:
        level = _smoothed(np.where(known, image, 0)) / np.where(known, _smoothed(known.astype(np.float32)), np.nan)
    return np.asarray(np.exp(np.minimum((image - level) * np.float32(spread), _HIGHEST_LOG_RATIO)), np.float32)


def _windows(images: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Sample windows with no hole, as an array (images, side, side, n). A small or thin ROI gets smaller windows."""
    known = np.isfinite(images).all(axis=0)
    for side in (SIDE, _SMALL_SIDE, 1):
        rows, columns = np.nonzero(ndimage.minimum_filter(known, side, mode="constant"))
        if rows.size >= _WINDOWS_PER_TAP * side**2:
            break
    chosen = np.sort(random.permutation(rows.size)[:_MOST_WINDOWS])
    tops = rows[chosen] - side // 2
    lefts = columns[chosen] - side // 2
    found = sliding_window_view(images, (side, side), (1, 2))[:, tops, lefts]
    return np.ascontiguousarray(np.moveaxis(found, 1, -1))


def _whitening(samples: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(samples, dtype=np.float32)).astype(float))
    return np.asarray(vectors / np.sqrt(np.maximum(values, 0) + _RIDGE) @ vectors.T)


def _rotation(size: int, random: np.random.Generator) -> np.ndarray:
    return np.asarray(np.linalg.qr(random.standard_normal((size, size)))[0])


def _rounded(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float16).astype(np.float32)


def _measured(filters: np.ndarray, windows: np.ndarray, count: int = _LEVELS) -> Bank:
    """Normalise the filters, and return them with `count` quantiles of their responses to the windows."""
    side, size = filters.shape[1], windows.shape[-1]
    filters = _rounded(filters / np.linalg.norm(filters, axis=(1, 2), keepdims=True))
    responses = filters.reshape(len(filters), -1) @ windows[:side, :side].reshape(-1, size)
    responses.sort()
    return Bank(filters, _rounded(responses[:, (levels(count, size) * size).astype(int)]), size)


def _whitened_bank(windows: np.ndarray, random: np.random.Generator) -> Bank:
    """Measure a random basis of the whitened windows, in which weak directions count as much as strong ones."""
    monitor.checkpoint()
    side = len(windows)
    filters = _rotation(side**2, random) @ _whitening(windows.reshape(side**2, -1))
    return _measured(filters.reshape(-1, side, side), windows)


def _bank(index: int, windows: np.ndarray, random: np.random.Generator) -> Bank:
    """Measure the bank of one turn. Whitened banks alternate with small random filters, which see the finest grain."""
    if index % 2 or len(windows) == 1:
        return _whitened_bank(windows, random)
    small = int(random.integers(2, _SMALL_SIDE + 1))
    filters = random.standard_normal((SIDE**2, small, small))
    filters[::2] -= filters[::2].mean(axis=(1, 2), keepdims=True)  # Every other one ignores the brightness.
    return _measured(filters, windows)


def channel_statistics(log_intensities: np.ndarray) -> ChannelStatistics:
    """Measure all that the refinement needs of one channel's log intensities, in which NaN marks a hole."""
    image = _standardised(log_intensities)
    random = np.random.default_rng(0)
    (windows,) = _windows(image[None], random)
    histogram = _measured(np.ones((1, 1, 1)), image[np.isfinite(image)][None, None], _HISTOGRAM_LEVELS)
    banks = [_bank(index, windows, random) for index in range(N_BANKS)]
    spread = float(np.nanstd(log_intensities))
    (windows,) = _windows(relative_intensity(image, spread)[None] - 1, random)
    intensity_banks = [_whitened_bank(windows, random) for _ in range(N_INTENSITY_BANKS)]
    spectrum = band_limit.log_spectrum(np.exp((log_intensities - np.nanmax(log_intensities)) / 2, dtype=float))
    spectrum = None if spectrum is None else _rounded(spectrum)
    return ChannelStatistics(spread, histogram, banks, intensity_banks, coherent.fitted(log_intensities), spectrum)


def joint_statistics(log_intensities: list[np.ndarray]) -> list[Mixtures]:
    """Measure random mixtures of the channels, one set for each turn. Return none if they share too few pixels."""
    random = np.random.default_rng(0)
    windows = _windows(np.stack([_standardised(logs) for logs in log_intensities]), random)
    if windows.shape[-1] < _WINDOWS_PER_TAP * len(windows):
        return []
    whitening = matrix_power(np.cov(windows[:, 0, 0]), -0.5, _LEAST_JOINT_VARIANCE)
    found = []
    for index in range(N_BANKS):
        mixing = _rounded(_rotation(len(windows), random) @ whitening)
        found.append(Mixtures(mixing, [_bank(index, each, random) for each in np.tensordot(mixing, windows, 1)]))
    return found
