"""The residuals' periodogram, and the periodic patterns that stand out in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

FALSE_PATTERN_RATE = 0.01

_PADDING = 2  # Without it, a wave between two frequencies would lose up to five sixths of its peak.
_FEWEST_CYCLES = 3  # across the ROI. Fewer cannot be told from a drift or a patch.
_MAIN_LOBE, _SURROUNDINGS = 1.5, 5.0  # radii around a peak, in cycles across the ROI
_MOST_PEAKS = 20  # that are looked at
_MOST_PATTERNS = 2  # as a street grid has
_HIGHEST_HARMONIC = 8
_FUNDAMENTAL = 8.0  # times its surroundings. White noise gives one of the places that are tried that much in 1 of 100.


class Pattern(NamedTuple):
    """Stripes that repeat in the residuals.

    Attributes
    ----------
    period
        The distance between the stripes, in pixels.
    direction
        In which they repeat, in degrees anticlockwise from a row: 0 for upright stripes, and 90 for level ones.
    share
        Of the residuals' variance, in the pattern's strongest wave.
    p_value
        The chance of so high a peak anywhere in the spectrum of white residuals.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> scalloped = np.random.default_rng(0).gamma(4, size=(120, 120)) * (1 + 0.2 * np.sin(np.arange(120) / 2))[:, None]
    >>> print(lsa.diagnose(lsa.fit(scalloped, order=(1, 0))).patterns[0])
    every 12.6 pixels down the columns
    """

    period: float
    direction: float
    share: float
    p_value: float

    def __str__(self) -> str:
        degrees = round(self.direction) % 180
        if min(degrees, 180 - degrees) <= 3:
            way = "along the rows"
        elif abs(degrees - 90) <= 3:
            way = "down the columns"
        else:
            way = f"at {degrees}° anticlockwise from a row"
        return f"every {self.period:.1f} pixels {way}"


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The power of an image with holes at each frequency. That of white noise is exponential with mean 1."""

    power: np.ndarray  # in the order of `fft2`
    n_pixels: int
    extent: np.ndarray  # the covariance of the pixels' rows and columns

    @classmethod
    def of(cls, image: np.ndarray) -> "Periodogram":
        """Transform an image in which NaN marks a hole."""
        known = np.isfinite(image)
        values = image[known]
        standard = np.zeros(image.shape, np.float32)
        standard[known] = (values - values.mean()) / (values.std() or 1.0)
        transform = fft.fft2(standard, [fft.next_fast_len(_PADDING * size) for size in image.shape])
        extent = np.cov(np.nonzero(known), bias=True) + np.eye(2) / 12  # A pixel has a width of its own.
        return cls((transform.real**2 + transform.imag**2) / values.size, values.size, extent)

    @cached_property
    def _sides(self) -> np.ndarray:
        """The height and the width of a rectangle that is spread like the pixels."""
        return np.sqrt(12 * self.extent.diagonal())

    def p_value(self, height: float) -> float:
        """Return the chance that white noise has so high a peak, by the Euler characteristic of a χ² field."""
        height = max(height, 1.5)
        inside = math.pi * math.sqrt(np.linalg.det(self.extent)) * (2 * height - 1)
        along_edges = math.sqrt(math.pi * height * self.extent.trace())
        return -math.expm1(-(inside + along_edges) * math.exp(-height))

    def _frequency(self, index: np.ndarray) -> np.ndarray:
        """Return the cycles per pixel, down and across, of the peak at an index. A parabola places it between bins."""
        shifts = []
        for step in np.eye(2, dtype=int):
            before, peak, after = (self.power[tuple((index + k * step) % self.power.shape)] ** 0.5 for k in (-1, 0, 1))
            curvature = 2 * (2 * peak - before - after) or np.inf  # a flat top is not moved
            shifts.append(np.clip((after - before) / curvature, -0.5, 0.5))
        return np.asarray(((index + shifts) / self.power.shape + 0.5) % 1 - 0.5)

    def _height(self, frequency: np.ndarray) -> float:
        """Return the power there over that of its surroundings, since a broad hump is no pattern."""
        shape = np.array(self.power.shape)
        centre = np.rint(frequency * shape).astype(int)
        bins_per_cycle = shape / self._sides
        reaches = np.minimum(np.ceil(_SURROUNDINGS * bins_per_cycle), shape // 2).astype(int)
        down, across = np.ogrid[-reaches[0] : reaches[0] + 1, -reaches[1] : reaches[1] + 1]
        distance = np.hypot(down / bins_per_cycle[0], across / bins_per_cycle[1])
        near = self.power[(centre[0] + down) % shape[0], (centre[1] + across) % shape[1]]
        ring = near[(distance > _MAIN_LOBE) & (distance <= _SURROUNDINGS)]
        background = np.median(ring) / math.log(2) if ring.size else 1.0
        return float(self.power[tuple(centre % shape)] / max(1.0, background))

    def _cycles(self, frequency: np.ndarray) -> float:
        """Return how many times a wave of that frequency repeats across the ROI."""
        return float(np.hypot(*(frequency * self._sides)))

    def _fundamental(self, frequency: np.ndarray) -> np.ndarray:
        """Return the slowest wave of which this is a harmonic. The model damps slow waves, so it may be weaker."""
        for harmonic in range(_HIGHEST_HARMONIC, 1, -1):
            slower = frequency / harmonic
            if self._cycles(slower) >= _FEWEST_CYCLES and self._height(slower) > _FUNDAMENTAL:
                return slower
        return frequency

    def _peaks(self) -> list[np.ndarray]:
        """Return the frequencies of the highest peaks that white noise would not give, the highest first."""
        if self.p_value(float(self.power.max())) >= FALSE_PATTERN_RATE:
            return []
        is_peak = self.power == ndimage.maximum_filter(self.power, 3, mode="wrap")
        is_peak[:, self.power.shape[1] // 2 + 1 :] = False  # which mirrors the other half
        highest_first = np.argwhere(is_peak)[np.argsort(-self.power[is_peak])]
        frequencies = map(self._frequency, highest_first[: 10 * _MOST_PEAKS])
        return [each for each in frequencies if self._cycles(each) >= _FEWEST_CYCLES][:_MOST_PEAKS]

    def patterns(self) -> tuple[Pattern, ...]:
        """Return the strongest periodic patterns, at most one in each direction."""
        found: list[Pattern] = []
        for frequency in self._peaks():
            height = self._height(frequency)
            if self.p_value(height) >= FALSE_PATTERN_RATE:
                continue
            down, across = self._fundamental(frequency)
            direction = math.degrees(math.atan2(-down, across)) % 180
            if all(20 < abs(direction - each.direction) < 160 for each in found):
                index = np.rint(frequency * self.power.shape).astype(int) % self.power.shape
                power = self.power[tuple(index)]
                share = min(1.0, 2 * float(power) / self.n_pixels)
                found.append(Pattern(1 / math.hypot(down, across), direction, share, self.p_value(height)))
        return tuple(found[:_MOST_PATTERNS])


def roughly_whitened(image: np.ndarray) -> np.ndarray:
    """Return what the three nearest earlier neighbours leave unexplained, which keeps any periodic pattern."""
    centred = image - np.nanmean(image)
    own = centred[1:, 1:]
    neighbours = [centred[1:, :-1], centred[:-1, 1:], centred[:-1, :-1]]
    known = np.isfinite(own + sum(neighbours))
    design = np.array([each[known] for each in neighbours])
    weights = np.linalg.lstsq(design @ design.T, design @ own[known])[0]
    return np.asarray(own - np.tensordot(weights, neighbours, 1))
