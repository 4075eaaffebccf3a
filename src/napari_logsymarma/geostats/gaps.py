"""`fill_gaps`: indicator kriging of the holes in an image."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, spatial

from .. import checks, monitor, parallel
from ..errors import InputError
from ..model import pixels
from ..model.region import box_within
from . import copula
from .variogram import KINDS, Variogram, fit_variogram, krige_indicators

MAX_PIXELS, MAX_GAPS = 64_000_000, 4_000_000
CUTOFFS, NEIGHBOURS = 15, 32

_SAMPLES = 10_000
_FEWEST_VALID = 50
_VARIOGRAM_PIXELS = 250_000
_LAGS = 150
_TRIED_PIXELS = 3000
_SITES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Filled:
    """The result of `fill_gaps`.

    Attributes
    ----------
    estimate
        The image with its gaps filled by the mean of their local distribution. If all values are positive, as
        intensities are, it is the mean on the log scale, which a chance of one bright scatterer does not drag up.
    mean, std
        The plain mean and the standard deviation. Other pixels keep their value, and have 0.
    gaps
        Where the image was filled.
    variograms
        Per cut-off: its value, the share of pixels at or below it, and the fitted model.
    """

    estimate: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    gaps: np.ndarray
    variograms: pd.DataFrame
    _cdf: np.ndarray = field(kw_only=True)  # (gaps, cut-offs + 2), from 0 to 1
    _sample: np.ndarray = field(kw_only=True)  # sorted
    _empirical: tuple[np.ndarray, np.ndarray, np.ndarray] = field(kw_only=True)  # lags, variograms, pairs

    @property
    def _shares(self) -> np.ndarray:
        return np.concatenate([[0], self.variograms.share, [1]])

    def quantile(self, probability: float) -> np.ndarray:
        """The image with each gap at that quantile of its local distribution."""
        checks.probability("The probability", probability)
        above = np.maximum(np.count_nonzero(self._cdf < probability, axis=1), 1)
        low, high = (self._cdf[np.arange(above.size), index] for index in (above - 1, above))
        # Between two cut-offs, the local distribution has the shape of the whole image's.
        rank = self._shares[above - 1] + (probability - low) / (high - low) * np.diff(self._shares)[above - 1]
        out = self.estimate.copy()
        out[self.gaps] = self._sample[np.clip(np.ceil(rank * self._sample.size).astype(int), 1, self._sample.size) - 1]
        return out

    def exceedance(self, value: float) -> np.ndarray:
        """The probability that each pixel is above `value`: 0 or 1 outside the gaps."""
        rank = np.searchsorted(self._sample, checks.finite_number("The value", value), "right") / self._sample.size
        position = np.interp(rank, self._shares, np.arange(self._shares.size))
        below = min(int(position), self._shares.size - 2)
        out = (self.estimate > value).astype(float)
        out[self.gaps] = 1 - (
            self._cdf[:, below] + (position - below) * (self._cdf[:, below + 1] - self._cdf[:, below])
        )
        return np.clip(out, 0, 1)

    def __repr__(self) -> str:
        return f"<Filled {len(self._cdf):,} gaps from {len(self.variograms)} cut-offs>"


def check_size(shape: tuple[int, ...]) -> None:
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(f"The image has {shape[0]:,}×{shape[1]:,} pixels, over the limit of {MAX_PIXELS:,}. Crop it.")


def _lags(reach: int, random: np.random.Generator) -> np.ndarray:
    """Every short lag, and longer ones in all directions, thinning out as far as `reach`."""
    near = [(i, j) for i in range(5) for j in range(-4, 5)]
    distance, angle = np.geomspace(1, reach, _LAGS), random.uniform(0, np.pi, _LAGS)
    lags = np.unique(np.vstack([near, np.rint(distance * [np.sin(angle), np.cos(angle)]).T]).astype(int), axis=0)
    return lags[(lags[:, 0] > 0) | (lags[:, 1] > 0)]


def _empirical(classes: np.ndarray, n_cutoffs: int, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    is_valid = classes <= n_cutoffs
    if np.count_nonzero(is_valid) > 1.5 * _VARIOGRAM_PIXELS:
        classes = classes[box_within(is_valid, _VARIOGRAM_PIXELS)]
    variograms, pairs = copula.indicator_variograms(classes, n_cutoffs, lags.tolist())
    if np.count_nonzero(pairs) < 5 or pairs.sum() < 50:
        raise InputError(
            "The valid pixels are too few or too far apart for a variogram. For scattered sites, krige points."
        )
    return lags[pairs > 0], variograms.diagonal(axis1=1, axis2=2)[pairs > 0], pairs[pairs > 0]


def _class_masses(cdf: np.ndarray) -> np.ndarray:
    """Kriged probabilities need not rise or lie in [0, 1]: average an upward and a downward correction."""
    cdf = np.clip(cdf, 0, 1)
    cdf = (np.maximum.accumulate(cdf, axis=1) + np.minimum.accumulate(cdf[:, ::-1], axis=1)[:, ::-1]) / 2
    return np.diff(cdf, axis=1, prepend=0, append=1)


def _cumulative(mass: np.ndarray) -> np.ndarray:
    return np.pad(np.minimum(mass[:, :-1].cumsum(axis=1), 1), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


def _widening(mass: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The least blur across classes under which 90% intervals cover 90% of known pixels, each kriged without itself.

    A distribution read from a few dozen neighbours is too narrow in its tails.
    """
    for width in np.linspace(0.01, 1 + mass.shape[1] / 8, 30):
        blur = ndimage.gaussian_filter1d(np.eye(mass.shape[1]), width)
        low, high = (_cumulative(mass @ blur)[np.arange(truth.size), truth + side] for side in (0, 1))
        levels = low[:, None] + (high - low)[:, None] * np.linspace(0.05, 0.95, 10)
        if np.mean((levels > 0.05) & (levels < 0.95)) >= 0.9:
            break
    return blur


def fill_gaps(
    image: Any, seed: checks.Seed = 0, *, mask: Any = None, cutoffs: int = CUTOFFS, neighbours: int = NEIGHBOURS
) -> Filled:
    """Estimate the missing pixels of an image, with their uncertainty, by indicator kriging.

    Parameters
    ----------
    image : array, (H, W)
        NaN, an infinite value or a masked one marks a gap. Any other value is data, so any units serve.
    seed
        For the sample of 10,000 pixels that sets the cut-offs, and for the lags of the variograms.
    mask : boolean array, (H, W), optional
        Further pixels to treat as gaps.
    cutoffs
        How many, at evenly spaced quantiles.
    neighbours
        How many of the nearest valid pixels each gap is kriged from.
    """
    image, random = pixels.as_image(image), checks.generator(seed)
    check_size(image.shape)
    cutoffs, neighbours = (
        checks.whole_number("cutoffs", cutoffs, 1, 99),
        checks.whole_number("neighbours", neighbours, 2, 128),
    )
    values = np.array(pixels.to_float(image))
    gaps = ~np.isfinite(values) | (False if mask is None else pixels.as_mask(mask, image.shape))
    n_gaps, values[gaps] = int(np.count_nonzero(gaps)), np.nan
    if n_gaps > MAX_GAPS:
        raise InputError(
            f"There are {n_gaps:,} gap pixels, over the limit of {MAX_GAPS:,}. Crop away the no-data border."
        )
    if gaps.size - n_gaps < _FEWEST_VALID:
        raise InputError(
            f"Only {gaps.size - n_gaps} pixels are valid, and {_FEWEST_VALID} are needed to fill the rest."
        )
    valid = values[~gaps]
    sample = np.sort(valid if valid.size <= _SAMPLES else random.choice(valid, _SAMPLES, replace=False, shuffle=False))
    if sample[0] == sample[-1]:
        raise InputError("The valid pixels are constant, so they say nothing about how the gaps vary.")
    cuts = np.quantile(sample, np.arange(1, cutoffs + 1) / (cutoffs + 1), method="inverted_cdf")
    cuts = np.unique(np.minimum(cuts, sample[sample < sample[-1]][-1]))
    classes = copula.classify(values, cuts)

    # Only pixels near a gap can be among its nearest.
    near = ndimage.maximum_filter(gaps, 2 * int(neighbours**0.5) + 1) & ~gaps
    sites, known = np.argwhere(gaps), np.argwhere(near if np.count_nonzero(near) > 10 * neighbours else ~gaps)
    tree, neighbours = spatial.cKDTree(known), min(neighbours, len(known) - 1)
    with monitor.stage(0.0, 0.2):
        farthest = tree.query(sites[:: 1 + n_gaps // 500], neighbours)[0][:, -1] if n_gaps else [0]
        reach = int(np.clip(2 * np.quantile(farthest, 0.9), 10, max(10, max(values.shape) // 2)))
        lags, variograms, pairs = empirical = _empirical(classes, cuts.size, _lags(reach, random))
        models = [fit_variogram(lags, column, pairs) for column in variograms.T]
    kinds, parameters = np.array([KINDS.index(m.kind) for m in models]), np.array([m[1:] for m in models])
    known_classes = classes[tuple(known.T)]

    def krige(part: np.ndarray, skipped: int = 0) -> np.ndarray:
        nearest, out = tree.query(part, neighbours + skipped)[1][:, skipped:], np.empty((len(part), cuts.size))
        krige_indicators((known[nearest] - part[:, None]).astype(float), known_classes[nearest], kinds, parameters, out)
        return _class_masses(out)

    tried = random.permutation(len(known))[:_TRIED_PIXELS]
    widening = _widening(krige(known[tried], skipped=1), known_classes[tried])
    with monitor.stage(0.2, 1.0):
        parts = [sites[start : start + _SITES_AT_ONCE] for start in range(0, max(n_gaps, 1), _SITES_AT_ONCE)]
        mass = np.concatenate(parallel.each(lambda part: np.einsum("sk,kl->sl", krige(part), widening), parts))
    cdf = _cumulative(mass).astype(np.float32)

    members = np.split(sample, np.searchsorted(sample, cuts, "right"))
    means = np.array([member.mean() for member in members])
    values[gaps], std = mass @ means, np.zeros(values.shape)
    spread = sum(mass[:, k] * (member.var() + (means[k] - values[gaps]) ** 2) for k, member in enumerate(members))
    std[gaps] = np.sqrt(spread)
    shares = np.cumsum([member.size for member in members[:-1]]) / sample.size
    table = pd.DataFrame({"cutoff": cuts, "share": shares}).join(pd.DataFrame(models, columns=Variogram._fields))
    estimate = values.copy()
    if sample[0] > 0:
        estimate[gaps] = np.exp(mass @ [np.log(member).mean() for member in members])
    return Filled(estimate, values, std, gaps, table, _cdf=cdf, _sample=sample, _empirical=empirical)
