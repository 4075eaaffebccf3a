"""A physical start for single-look ground: band-limited coherent speckle, times a smooth log-normal texture.

The covariance of the log intensities is the texture's plus the speckle's. For a complex correlation ρ the speckle's is
the dilogarithm of |ρ|². Both parts are fitted to the ROI's covariance by least squares.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, optimize, special

from ...model.inference.correlation import autocorrelation

MOST_UNEXPLAINED = 0.01  # of the sum of squared covariances. Multi-look images leave several times as much.

_REACH = 7  # pixels: past the first sidelobe of speckle that is oversampled three times
_LAGS = tuple(np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1])
_GRID = (32, 32)  # of the frequencies on which the spectrum is fitted
_EDGE_STEEPNESS = 40.0  # The band's edge is about one step of that grid wide, so that the fit has a gradient.
_ONE_LOOK_VARIANCE = np.pi**2 / 6  # of log intensity
_LEAST_VARIANCE = 0.8 * _ONE_LOOK_VARIANCE  # Two looks give 0.39 of it.
_TRIAL_STEPS, _FINAL_STEPS = 6, 40  # of the search, from every start and then from the best
_SQUARED_COHERENCES = np.linspace(0, 1, 201)
_SMALLEST_EIGENVALUE = 1e-6


class Speckle(NamedTuple):
    """A sheared band with a generalised Hamming window, and a texture whose covariance is exp(−distance^power)."""

    log_row_oversampling: float
    log_column_oversampling: float
    row_shear: float
    column_shear: float
    row_window: float  # 0.5 is a Hann window, and 1 is none
    column_window: float
    texture_spread: float
    row_decay: float  # per pixel
    column_decay: float
    skew: float
    power: float

    def spectrum(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the complex speckle's power spectrum on a grid of that shape, in the order of `fft2`."""
        down = fft.fftfreq(shape[0])[:, None]
        across = fft.fftfreq(shape[1])
        rows = _band((down + self.row_shear * across) * np.exp(self.log_row_oversampling), self.row_window)
        columns = _band((across + self.column_shear * down) * np.exp(self.log_column_oversampling), self.column_window)
        return np.asarray(rows * columns)

    def texture_covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down, across = rows * self.row_decay, columns * self.column_decay
        squared = down**2 + across**2 + 2 * np.tanh(self.skew) * down * across
        return np.asarray(self.texture_spread**2 * np.exp(-(squared ** (self.power / 2))))

    def covariance(self) -> np.ndarray:
        """Return the covariance of the log intensities at `_LAGS`: the speckle's plus the texture's."""
        products = fft.ifft2(self.spectrum(_GRID)).real
        return np.asarray(_log_covariance((products[_LAGS] / products[0, 0]) ** 2) + self.texture_covariance(*_LAGS))


LOWEST = Speckle(-0.3, -0.3, -2, -2, 0.5, 0.5, 0, 0, 0, -3, 0.5)
HIGHEST = Speckle(2, 2, 2, 2, 1, 1, 3, 0.5, 0.5, 3, 2)
_STARTS = [
    Speckle(oversampling, oversampling, shear, shear, 0.75, 0.75, 0.3, 0.15, 0.15, 0, 1.5)
    for oversampling in (0.1, 0.7)
    for shear in (-0.4, 0, 0.4)
]


def _band(frequencies: np.ndarray, window: float) -> np.ndarray:
    taper = window + (1 - window) * np.cos(2 * np.pi * np.clip(frequencies, -0.5, 0.5))
    return np.asarray(special.expit((0.5 - np.abs(frequencies)) * _EDGE_STEEPNESS) * taper**2)


def _log_covariance(squared_coherence: np.ndarray) -> np.ndarray:
    """Return the covariance of single-look log intensities with that squared coherence, which is its dilogarithm."""
    return np.asarray(special.spence(np.maximum(1 - squared_coherence, 0)))


def fitted(logs: np.ndarray) -> Speckle | None:
    """Fit the speckle model to log intensities with NaN for holes. Return None if they do not look single-look."""
    variance = np.nanvar(logs)
    if variance < _LEAST_VARIANCE:
        return None
    observed = variance * autocorrelation(logs, _REACH)[0]
    known = np.isfinite(observed)

    def search(start: Any, steps: int) -> Any:
        def errors(values: np.ndarray) -> np.ndarray:
            return np.asarray((Speckle(*values).covariance() - observed)[known])

        return optimize.least_squares(errors, start, bounds=(LOWEST, HIGHEST), max_nfev=steps, ftol=1e-4)

    best = min((search(start, _TRIAL_STEPS) for start in _STARTS), key=lambda found: found.cost)
    best = search(best.x, _FINAL_STEPS)
    if best.cost < MOST_UNEXPLAINED * np.sum(observed[known] ** 2):
        return Speckle(*best.x.tolist())
    return None


def _mixing(correlation: np.ndarray) -> np.ndarray:
    """Return the matrix that gives independent normal noise about that correlation."""
    correlation = correlation.copy()
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def draw(
    channels: Sequence[Speckle], correlation: np.ndarray, shape: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    """Draw log intensities whose channels have about this `correlation`.

    Bands usually share their texture, so it takes as much of their covariance as it can. Coherence gives the rest.
    """
    spreads = np.array([each.texture_spread for each in channels])
    totals = np.sqrt(spreads**2 + _ONE_LOOK_VARIANCE)
    most = np.maximum(np.outer(spreads, spreads), 1e-9)
    covariance = correlation * np.outer(totals, totals)
    shared = np.clip(covariance, -most, most)
    coherence = np.sqrt(np.interp(covariance - shared, _log_covariance(_SQUARED_COHERENCES), _SQUARED_COHERENCES))
    # The FFT wraps round, so a margin keeps opposite edges independent.
    size = tuple(fft.next_fast_len(side + 2 * _REACH) for side in shape)
    lags = fft.fftfreq(size[0])[:, None] * size[0], fft.fftfreq(size[1]) * size[1]
    noise = random.standard_normal((3, len(channels), *size), np.float32)
    speckle_mixing = _mixing(coherence)
    texture_mixing = _mixing(shared / most)
    logs = np.empty((len(channels), *shape), np.float32)
    for index, each in enumerate(channels):
        real, imaginary = np.einsum("c,kcij->kij", speckle_mixing[index], noise[:2])
        amplitude = np.abs(fft.ifft2(np.sqrt(each.spectrum(size)) * (real + 1j * imaginary)))
        gain = np.sqrt(np.maximum(fft.rfft2(each.texture_covariance(*lags)).real, 0))
        texture = fft.irfft2(gain * fft.rfft2(np.einsum("c,cij->ij", texture_mixing[index], noise[2])), size)
        logs[index] = (2 * np.log(amplitude) + texture)[: shape[0], : shape[1]]
    return logs
