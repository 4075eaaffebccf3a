"""Sliced optimal transport: steps that give a filter bank's responses the quantiles that they have on the ROI."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ... import monitor, parallel
from . import kernels
from .statistics import N_BANKS, Bank, ChannelStatistics, Mixtures, levels, relative_intensity

_STEP = 1.8  # Overshooting converges faster, since each step corrects only some directions. From 1.4 to 2.3 is alike.
_DAMPING = 0.05  # of the mean gain, so that frequencies which the bank hardly sees are not amplified
_LEAST_COUNTED, _MOST_ROW_STEP = 40_000, 8  # A large image's quantiles are estimated from some of its rows.
_LEAST_SPAN = np.float32(1e-3)
_JUDGED_SIDE, _JUDGES = 256, 6  # the pixels and the banks from which a misfit is estimated
_MARGIN = 8  # Pixels at an edge lie in fewer windows, so they move less. A mirrored margin takes their place.


def _moves(image: np.ndarray, bank: Bank, shape: tuple[int, ...]) -> np.ndarray:
    """Return the moves that a bank's responses need, carried back to the pixels, in an array of `shape`."""
    first, last = bank.quantiles[:, 0], bank.quantiles[:, -1]
    span = np.maximum(last - first, _LEAST_SPAN)
    low = first - span / 2
    scale = kernels.BINS / (2 * span)
    row_step = min(max(1, image.size // _LEAST_COUNTED), _MOST_ROW_STEP)
    counts = kernels.histograms(image, bank.filters, low, scale, row_step)
    tables = kernels.move_tables(counts, low, scale, levels(bank.quantiles.shape[1], bank.windows), bank.quantiles)
    out = np.zeros(shape, np.float32)
    kernels.add_moves(image, bank.filters, low, scale, tables, out)
    return out


def _gain(filters: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the sum of the filters' power spectra. Their autocorrelation is short, so a direct sum beats an FFT."""
    side = filters.shape[1]
    padded = (2 * side - 1,) * 2
    lags = 2 * np.pi * np.arange(1 - side, side)
    products = fft.fftshift(fft.irfft2((np.abs(fft.rfft2(filters, padded)) ** 2).sum(axis=0), padded))
    down = np.outer(fft.fftfreq(shape[0]), lags)
    across = np.outer(lags, fft.rfftfreq(shape[1]))
    left = np.hstack([np.cos(down) @ products, -np.sin(down) @ products]).astype(np.float32)
    right = np.vstack([np.cos(across), np.sin(across)]).astype(np.float32)
    return np.asarray(np.einsum("ik,kj->ij", left, right))


def stepped(image: np.ndarray, bank: Bank, step: float = _STEP) -> np.ndarray:
    """Return the image after one transport step: that whose responses best make their moves, in least squares."""
    shape = tuple(fft.next_fast_len(side, real=True) for side in image.shape)
    spectrum = fft.rfft2(_moves(image, bank, shape))
    spectrum *= step / (_gain(bank.filters, shape) + _DAMPING * len(bank.filters))
    return np.asarray(image + fft.irfft2(spectrum, shape)[: image.shape[0], : image.shape[1]])


def with_histogram(image: np.ndarray, histogram: Bank) -> np.ndarray:
    return np.asarray(image + _moves(image, histogram, image.shape))


def _intensity_stepped(image: np.ndarray, channel: ChannelStatistics, turn: int) -> np.ndarray:
    """Take a step in relative intensity, and carry it back to the logs.

    It is damped at dark pixels, whose logs would jump.
    """
    image = with_histogram(image, channel.histogram)
    ratio = relative_intensity(image, channel.spread)
    banks = channel.intensity_banks
    moves = stepped(ratio - 1, banks[turn % len(banks)], 1.0) + 1 - ratio
    return np.asarray(image + moves * ratio / ((ratio**2 + 1) * np.float32(channel.spread)))


def misfit(images: np.ndarray, channels: Sequence[ChannelStatistics]) -> float:
    """Return how far the images are from the ROI's statistics: the RMS of the moves that a few banks ask for."""
    parts = images[:, :_JUDGED_SIDE, :_JUDGED_SIDE].astype(np.float32)
    squared_moves = []
    for part, channel in zip(parts, channels, strict=True):
        image = with_histogram(part, channel.histogram)
        squared_moves += [_moves(image, bank, image.shape) ** 2 for bank in channel.banks[:_JUDGES]]
    return float(np.sqrt(np.mean(squared_moves)))


def _mixed(mixing: np.ndarray, images: Sequence[np.ndarray]) -> np.ndarray:
    return np.asarray(np.einsum("ab,bij->aij", mixing, images))  # BLAS's threads would compete with the pool's.


def _on_each(work: Callable[..., np.ndarray], images: Iterable[np.ndarray], others: Iterable[Any]) -> list[np.ndarray]:
    return parallel.each(lambda pair: work(*pair), list(zip(images, others, strict=True)))


def transported(start: np.ndarray, channels: Sequence[ChannelStatistics], joint: Sequence[Mixtures]) -> np.ndarray:
    """Move logs of about unit variance, (channels, rows, columns), towards the ROI's statistics, and return them.

    Each turn takes a step on the logs, of mixtures of the channels if there are any, and then one on the intensities.
    """
    images = list(np.pad(start.astype(np.float32), ((0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)), "reflect"))
    for turn in range(N_BANKS):
        with monitor.without_progress():
            images = _on_each(with_histogram, images, [each.histogram for each in channels])
            if joint:
                mixtures = _on_each(stepped, _mixed(joint[turn].mixing, images), joint[turn].banks)
                images = list(_mixed(np.linalg.inv(joint[turn].mixing), mixtures))
            else:
                images = _on_each(stepped, images, [each.banks[turn] for each in channels])
            images = _on_each(partial(_intensity_stepped, turn=turn), images, channels)
        monitor.report((turn + 1) / N_BANKS)
    return np.stack(images)[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
