"""Removing from a draw's amplitudes the frequencies that the ROI's lack.

A picture in grey levels has usually been resampled or compressed, and is then band-limited in amplitude, often down
to its rounding noise. Filters on the logs cannot see that, but a classifier can. On calibrated images of towns, whose
spectrum a few scatterers make, this step does harm.
"""

import numpy as np
import scipy  # which loads `signal` on first use, since that takes half a second
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

SIDE = 16  # of the windows whose periodograms are averaged
SHAPE = (SIDE, SIDE // 2 + 1)

_TAPER = np.outer(*[np.hanning(SIDE + 2)[1:-1]] * 2)
_FEWEST_WINDOWS, _MOST_WINDOWS = 20, 2000
_STEPS = 3  # Each ends by restoring the histogram, which brings a little of the noise back.
_FLOOR = 1e-12


def log_spectrum(amplitudes: np.ndarray) -> np.ndarray | None:
    """Return the log of Welch's estimate of the spectrum, relative to its mean.

    NaN marks a hole. The result is None if too few windows have none, or they are constant.
    """
    if min(amplitudes.shape) < SIDE:
        return None
    step = max(SIDE // 2, int((amplitudes.size / _MOST_WINDOWS) ** 0.5))
    windows = sliding_window_view(amplitudes, (SIDE, SIDE))[::step, ::step].reshape(-1, SIDE, SIDE)
    windows = windows[np.isfinite(windows).all(axis=(1, 2))]
    if len(windows) < _FEWEST_WINDOWS or not np.ptp(windows):
        return None
    windows = (windows - windows.mean(axis=(1, 2), keepdims=True)) / np.abs(windows).max()
    power = np.mean(np.abs(fft.rfft2(windows * _TAPER)) ** 2, axis=0)
    return np.asarray(np.log(power / power.mean() + _FLOOR))


def _unrounded(ordered: np.ndarray) -> np.ndarray:
    """Spread the ties of sorted values evenly, since a small change would otherwise be rounded away."""
    levels, starts, counts = np.unique(ordered, return_index=True, return_counts=True)
    return np.asarray(np.interp(np.arange(ordered.size), starts + (counts - 1) / 2, levels))


def _filtered(image: np.ndarray, gain: np.ndarray) -> np.ndarray:
    kernel = np.pad(fft.fftshift(fft.irfft2(gain)), (0, 1), "wrap")
    kernel[[0, -1]] /= 2  # The lags ±SIDE/2 share one value.
    kernel[:, [0, -1]] /= 2
    return np.asarray(scipy.signal.fftconvolve(np.pad(image, SIDE // 2, "reflect"), kernel, "valid"))


def band_limited(field: np.ndarray, amplitudes: np.ndarray, wanted: np.ndarray | None) -> np.ndarray:
    """Change a field until amplitudes that rise with it have no more power than `wanted` at its weaker frequencies."""
    if wanted is None:
        return field
    ordered = np.sort(amplitudes, axis=None)
    smooth = _unrounded(ordered)
    drawn = np.empty(field.shape)
    for _ in range(_STEPS):
        order = np.argsort(field, axis=None)
        drawn.reshape(-1)[order] = ordered
        now = log_spectrum(drawn)
        if now is None:
            break
        drawn.reshape(-1)[order] = smooth
        # Only frequencies at which the ROI is below its mean power are damped, and none is amplified.
        gain = np.where(wanted < 0, np.exp(np.minimum(wanted - now, 0) / 2), 1)
        field = _filtered(drawn, gain)
    return field
