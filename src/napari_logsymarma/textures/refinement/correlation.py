"""Linear steps that restore the correlations of the logs, which the transport lets drift."""

import numpy as np
from scipy import fft

from ...model.inference.appearance import REACH

_LAGS = np.arange(-REACH, REACH + 1)
_NEAR = np.ix_(_LAGS, _LAGS)
_TAPER = np.outer(*[1 - np.abs(_LAGS) / (REACH + 1)] * 2)  # Bartlett's, under which a spectrum is never negative
# Added to the spectrum of a unit variance. It leaves the weak frequencies alone, since they hold the fine structure.
_RIDGE = 1.0
_CHANNEL_RIDGE = 1e-3  # keeps the mixing finite where one channel is a combination of others


def _padded_shape(image: np.ndarray) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(side + REACH, real=True) for side in image.shape)


def _transform(image: np.ndarray) -> np.ndarray:
    return np.asarray(fft.rfft2(image - image.mean(), _padded_shape(image)))


def _correlations(transform: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    products = fft.irfft2(np.abs(transform) ** 2, shape)
    return np.asarray(products[_NEAR] / products[0, 0])


def _spectrum(correlations: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    plane = np.zeros(shape, np.float32)
    plane[_NEAR] = correlations
    return np.asarray(fft.rfft2(plane).real)


def with_correlation_of(model: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return `image` after one damped Newton step towards the short-range correlations of a `model` of its shape."""
    shape = _padded_shape(image)
    transform = _transform(image)
    wanted = _correlations(_transform(model), shape)
    now = _correlations(transform, shape)
    gain = _spectrum(wanted - now, shape) / (2 * (_spectrum(now * _TAPER, shape) + _RIDGE))
    return np.asarray(image + fft.irfft2(gain * transform, shape)[: image.shape[0], : image.shape[1]])


def matrix_power(matrix: np.ndarray, power: float, least: float = 1e-9) -> np.ndarray:
    """Return a power of a symmetric matrix, whose eigenvalues are first raised to `least`."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, least) ** power @ vectors.T)


def with_channel_correlation_of(models: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Mix the channels of `images` pixel by pixel, towards the correlations between those of `models`."""
    wanted, now = (
        np.corrcoef(each.reshape(len(each), -1)) + _CHANNEL_RIDGE * np.eye(len(each)) for each in (models, images)
    )
    standard = (images - images.mean(axis=(1, 2), keepdims=True)) / images.std(axis=(1, 2), keepdims=True)
    mixing = (matrix_power(wanted, 0.5) @ matrix_power(now, -0.5)).astype(np.float32)
    return np.asarray(np.einsum("ab,bij->aij", mixing, standard))
