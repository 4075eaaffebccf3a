"""How the radar that gave a texture sees a point, as far as the texture's speckle tells."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..model.inference.appearance import KEY, LAGS
from ..model.model import Model
from ..textures.records import appearance_of

MARGIN = 24  # pixels around a scene, over which sidelobes fade before they would wrap round

_WINDOW = 0.75  # of the generalised Hamming window, as Sentinel-1's processor has it
_OVERSAMPLINGS = np.linspace(1.1, 6, 50)
_USUAL_OVERSAMPLING = 1.3  # for a texture that was not fitted
_MOST_LOOKS = 3  # More hardly change how a target looks, and each takes time.


def _gain(size: int, oversampling: float) -> np.ndarray:
    """Return the amplitude response along one axis. It keeps the power of white noise."""
    frequencies = fft.fftfreq(size) * oversampling
    gain = np.where(np.abs(frequencies) <= 0.5, _WINDOW + (1 - _WINDOW) * np.cos(2 * np.pi * frequencies), 0)
    return np.asarray(gain / np.sqrt(np.mean(gain**2)), np.float32)


@lru_cache(maxsize=_MOST_LOOKS)
def _log_correlations(looks: int) -> np.ndarray:
    """Return the correlation of neighbouring pixels' logs in speckle of so many looks, for each oversampling."""
    coherences = np.array([fft.ifft(_gain(512, each) ** 2)[1].real for each in _OVERSAMPLINGS], float)
    # The Laguerre series of the bivariate gamma law. With one look it is the dilogarithm.
    degrees = np.arange(1, 400)[:, None]
    covariances = np.sum(coherences ** (2 * degrees) * special.beta(degrees, looks) / degrees, axis=0)
    return np.asarray(covariances / special.polygamma(1, looks))


class Sensor(NamedTuple):
    """A radar's band limit and number of looks."""

    oversampling: tuple[float, float]  # pixels per resolution cell, down the columns and along the rows
    looks: int

    @classmethod
    def of(cls, model: Model, grain: float) -> "Sensor":
        """Estimate the band limit and the looks. Speckle is the part of the correlation that is gone after 4 pixels."""
        if KEY not in model.metadata:
            return cls((_USUAL_OVERSAMPLING * grain,) * 2, 1)
        look = appearance_of(model)
        by_lag = dict(zip(map(tuple, LAGS.tolist()), look.correlations, strict=True))
        wide = float(np.clip(np.mean([by_lag[lag] for lag in ((4, 0), (5, 0), (0, 4), (0, 5))]), 0, 0.9))
        low, high = np.interp([-1, 1], np.linspace(-9, 9, len(look.log_quantiles)), look.log_quantiles)
        spread_of_log_intensity = (high - low) if model.units == "amplitude" else (high - low) / 2
        variance = (1 - wide) * spread_of_log_intensity**2
        looks = min(range(1, _MOST_LOOKS + 1), key=lambda count: abs(special.polygamma(1, count) - variance))

        near = [(by_lag[lag] - wide) / (1 - wide) for lag in ((1, 0), (0, 1))]
        oversamplings = grain * np.interp(near, _log_correlations(looks), _OVERSAMPLINGS)
        down, across = np.maximum(oversamplings, _OVERSAMPLINGS[0])
        return cls((float(down), float(across)), looks)

    @property
    def resolution(self) -> float:
        return math.sqrt(self.oversampling[0] * self.oversampling[1])

    def echo(self, amplitudes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Return the intensity of scatterers with those amplitudes and random phases, as the radar sees it."""
        intensity = np.zeros(amplitudes.shape, np.float32)
        rows, columns = np.nonzero(amplitudes)
        if not rows.size:
            return intensity
        shape = tuple(fft.next_fast_len(side + MARGIN) for side in amplitudes.shape)
        gain = np.outer(*map(_gain, shape, self.oversampling))
        for _ in range(self.looks):
            field = np.zeros(shape, np.complex64)
            field[rows, columns] = amplitudes[rows, columns] * np.exp(2j * np.pi * random.random(rows.size))
            seen = fft.ifft2(fft.fft2(field, overwrite_x=True) * gain, overwrite_x=True)
            intensity += np.abs(seen[: amplitudes.shape[0], : amplitudes.shape[1]]) ** 2
        return intensity / self.looks
