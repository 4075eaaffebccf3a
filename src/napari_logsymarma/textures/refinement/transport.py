"""Sliced optimal transport: steps that give a filter bank's responses the quantiles that they have on the ROI."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ... import monitor, parallel
from . import kernels
from .statistics import Bank, ChannelStatistics, Mixtures, levels

_STEP = 1.8  # Overshooting converges faster, since each step corrects only some directions. From 1.4 to 2.3 is alike.
_DAMPING = 0.05  # of the mean gain, so that frequencies which the bank hardly sees are not amplified
_LEAST_COUNTED, _MOST_ROW_STEP = 40_000, 8  # A large image's quantiles are estimated from some of its rows.
_LEAST_SPAN = np.float32(1e-3)
_JUDGED_SIDE, _JUDGES = 256, 6  # the pixels and the banks from which a misfit is estimated
_MARGIN = 8  # Pixels at an edge lie in fewer windows, so they move less. A mirrored margin takes their place.


def _moves(image: np.ndarray, bank: Bank, shape: tuple[int, ...]) -> np.ndarray:
    """The moves that the responses need, carried back to the pixels, in an array of `shape`."""
    first, last = bank.quantiles[:, 0], bank.quantiles[:, -1]
    span = np.maximum(last - first, _LEAST_SPAN)
    low, scale = first - span / 2, kernels.BINS / (2 * span)
    row_step = min(max(1, image.size // _LEAST_COUNTED), _MOST_ROW_STEP)
    counts = kernels.histograms(image, bank.filters, low, scale, row_step)
    tables = kernels.move_tables(counts, low, scale, levels(bank.quantiles.shape[1], bank.windows), bank.quantiles)
    out = np.zeros(shape, np.float32)
    kernels.add_moves(image, bank.filters, low, scale, tables, out)
    return out


def _gain(filters: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The sum of the filters' power spectra. Their autocorrelation is so short that a direct sum beats an FFT."""
    side = filters.shape[1]
    padded, lags = (2 * side - 1,) * 2, 2 * np.pi * np.arange(1 - side, side)
    products = fft.fftshift(fft.irfft2((np.abs(fft.rfft2(filters, padded)) ** 2).sum(axis=0), padded))
    down, across = np.outer(fft.fftfreq(shape[0]), lags), np.outer(lags, fft.rfftfreq(shape[1]))
    left = np.hstack([np.cos(down) @ products, -np.sin(down) @ products]).astype(np.float32)
    return np.asarray(np.einsum("ik,kj->ij", left, np.vstack([np.cos(across), np.sin(across)]).astype(np.float32)))


def stepped(image: np.ndarray, bank: Bank) -> np.ndarray:
    """The image whose responses have made their moves, in least squares."""
    shape = tuple(fft.next_fast_len(side, real=True) for side in image.shape)
    spectrum = fft.rfft2(_moves(image, bank, shape))
    spectrum *= _STEP / (_gain(bank.filters, shape) + _DAMPING * len(bank.filters))
    return np.asarray(image + fft.irfft2(spectrum, shape)[: image.shape[0], : image.shape[1]])


def with_histogram(image: np.ndarray, histogram: Bank) -> np.ndarray:
    return np.asarray(image + _moves(image, histogram, image.shape))


def misfit(images: np.ndarray, channels: Sequence[ChannelStatistics]) -> float:
    """How far the images are from the ROI's statistics: the root mean square of the moves that a few banks ask for."""
    parts = images[:, :_JUDGED_SIDE, :_JUDGED_SIDE].astype(np.float32)
    levelled = [with_histogram(part, each.histogram) for part, each in zip(parts, channels, strict=True)]
    pairs = ((image, bank) for image, each in zip(levelled, channels, strict=True) for bank in each.banks[:_JUDGES])
    return float(np.sqrt(np.mean([_moves(image, bank, image.shape) ** 2 for image, bank in pairs])))


def _mixed(mixing: np.ndarray, images: Sequence[np.ndarray]) -> np.ndarray:
    return np.asarray(np.einsum("ab,bij->aij", mixing, images))  # BLAS's threads would compete with the pool's.


def _each_stepped(images: Sequence[np.ndarray], banks: Sequence[Bank]) -> list[np.ndarray]:
    return parallel.each(lambda pair: stepped(*pair), list(zip(images, banks, strict=True)))


def transported(start: np.ndarray, channels: Sequence[ChannelStatistics], joint: Sequence[Mixtures]) -> np.ndarray:
    """Images of about unit variance, (channels, rows, columns), moved towards the ROI's statistics.

    Steps on each channel alternate with steps on mixtures of the channels, or else with a second pass of their own.
    """

    def levelled(images: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [with_histogram(image, each.histogram) for image, each in zip(images, channels, strict=True)]

    images = list(np.pad(start.astype(np.float32), ((0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)), "reflect"))
    turns = list(zip(*(each.banks for each in channels), strict=True)) * (1 if joint else 2)
    for turn, banks in enumerate(turns):
        with monitor.without_progress():
            images = _each_stepped(levelled(images), banks)
            if joint:
                mixing = joint[turn].mixing
                mixtures = _each_stepped(list(_mixed(mixing, levelled(images))), joint[turn].banks)
                images = list(_mixed(np.linalg.inv(mixing), mixtures))
        monitor.report((turn + 1) / len(turns))
    return np.stack(images)[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
