"""Classic speckle filters, and gamma speckle for experiments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import checks
from ..errors import InputError
from ..raster import pixels
from ..raster.band import WHOLE, Band

FILTERS = ("lee", "enhanced-lee", "kuan")
_MOST_PIXELS = 100_000_000  # a filter holds about ten copies, which is then 8 GB


def box_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Return the mean of the square window around each pixel.

    Summed afresh at each pixel, so that a NaN or a very bright pixel affects its own windows alone.
    """
    weights = np.full(window, 1 / window)
    return ndimage.correlate1d(ndimage.correlate1d(values, weights, axis=0), weights, axis=1)


def odd_window(window: Any) -> int:
    if checks.whole_number("window", window, 3, 101) % 2 == 0:
        raise InputError(f"window must be odd, to centre on a pixel, not {window}.")
    return int(window)


def _intensity(image: Any, units: str) -> tuple[np.ndarray, str]:
    """Return an image as intensity, with NaN at invalid pixels, and the units that it was in."""
    image = pixels.as_image(image)
    units = pixels.units_of(image, units)
    checks.check_size(image.shape, _MOST_PIXELS, "The image", "Crop it, or work through it in tiles.")
    intensity = Band.prepare(image, units, "missing").read(WHOLE, "intensity")
    return np.where(np.isfinite(intensity) & (intensity >= 0), intensity, np.nan), units


def _checked_looks(looks: Any) -> float:
    if checks.finite_number("looks", looks) <= 0:
        raise InputError(f"looks must be positive, not {looks:g}.")
    return float(looks)


def despeckle(
    image: ArrayLike, method: str = "lee", window: int = 7, looks: float | None = None, units: str = "intensity"
) -> np.ndarray:
    """Smooth speckle with the Lee, enhanced Lee or Kuan filter.

    Each moves a pixel's intensity towards its window's mean, unless the window varies more than speckle would.

    Parameters
    ----------
    image : array, (H, W)
        Invalid pixels are left out of the windows, and come back as NaN.
    method : {"lee", "enhanced-lee", "kuan"}
        The filter.
    window
        The window's side in pixels: odd, from 3 to 101.
    looks
        The speckle's number of looks. The default is the median of mean²/variance over the windows.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.

    Returns
    -------
    array, (H, W)
        In the image's units.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> noisy = lsa.add_speckle(np.ones((64, 64)), looks=4, seed=0)
    >>> bool(lsa.despeckle(noisy).std() < noisy.std() / 2)
    True
    """
    checks.one_of("filter", method, FILTERS)
    intensity, units = _intensity(image, units)
    window = odd_window(window)
    known = np.isfinite(intensity)
    with np.errstate(all="ignore"):
        share = box_mean(known.astype(float), window)
        filled = np.where(known, intensity, 0.0)
        mean = box_mean(filled, window) / share
        variation = np.nan_to_num(np.maximum(box_mean(filled**2, window) / share / mean**2 - 1, 0))
        if looks is None and not (variation[known] > 1e-12).any():
            raise InputError("The image is constant or has no valid pixel, so it has no speckle to filter.")
        noise = np.median(variation[known & (variation > 1e-12)]) if looks is None else 1 / _checked_looks(looks)
        if method == "enhanced-lee":
            local = np.sqrt(variation)
            least = np.sqrt(noise)
            most = np.sqrt(1 + 2 * noise)
            weight = np.where(local >= most, 1, 1 - np.exp(-np.maximum(local - least, 0) / (most - local)))
        else:
            weight = np.maximum(1 - noise / variation, 0) / (1 + noise if method == "kuan" else 1)
    return pixels.convert(mean + weight * (intensity - mean), "intensity", units)


def add_speckle(image: ArrayLike, looks: float, seed: checks.Seed = None, units: str = "intensity") -> np.ndarray:
    """Multiply an image's intensity by independent gamma noise of mean 1.

    Parameters
    ----------
    image : array, (H, W)
        Invalid pixels come back as NaN.
    looks
        The noise has variance 1/`looks`.
    seed
        An integer or a NumPy generator. The same integer gives the same draw.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.

    Returns
    -------
    array, (H, W)
        In the image's units.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> print(lsa.add_speckle(np.ones((64, 64)), looks=4, seed=0).std().round(1))
    0.5
    """
    intensity, units = _intensity(image, units)
    looks = _checked_looks(looks)
    speckled = intensity * checks.generator(seed).gamma(looks, 1 / looks, intensity.shape)
    return pixels.convert(speckled, "intensity", units)
