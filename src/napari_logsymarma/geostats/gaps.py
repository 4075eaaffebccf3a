"""`fill_gaps`: indicator kriging of the holes in an image."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage, spatial

from .. import checks, monitor, plotting
from ..choices import GAP_CUTOFFS, GAP_NEIGHBOURS
from ..errors import ExtrapolationWarning, InputError
from ..raster import pixels
from ..raster.georeference import Georeference, HasMap
from ..raster.region import box_within
from . import copula, local_law
from .local_law import GapLaws, LocalKriging, Surroundings
from .variogram import KINDS, Variogram, fit_variogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PIXELS, MAX_GAPS = 64_000_000, 4_000_000

_SAMPLES = 10_000
_FEWEST_VALID = 50
_VARIOGRAM_PIXELS = 250_000
_LAGS = 150
_NOTABLE_SHARE = 0.01  # of an image
_DROPOUT = 32  # touching pixels: a gap this small at a corner is no swath's outside


class EmpiricalVariograms(NamedTuple):
    """An image's indicator variograms, at the lags that have any pair of valid pixels."""

    lags: np.ndarray  # (lags, 2), in rows and columns
    variograms: np.ndarray  # (lags, cut-offs)
    pairs: np.ndarray  # the number at each lag


@dataclass(frozen=True, eq=False, repr=False)
class Filled:
    """The result of `fill_gaps`.

    Attributes
    ----------
    estimate
        The image with its gaps filled by the mean of their local distribution. If `is_log_mean`, it is the mean on
        the log scale, which a chance of one bright scatterer does not drag up.
    is_log_mean
        True unless over 5% of the values are negative, as in dB.
    mean, std
        The plain mean and the standard deviation. Other pixels keep their value, and have 0.
    gaps
        Where the image was filled.
    variograms
        Per cut-off: its value, the share of pixels at or below it, and the fitted model.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((32, 32), seed=0)
    >>> image[10:14, 10:14] = float("nan")
    >>> filled = lsa.fill_gaps(image, cutoffs=5)
    >>> filled
    Filled 16 pixels with their local mean on the log scale.
    """

    estimate: np.ndarray
    is_log_mean: bool
    mean: np.ndarray
    std: np.ndarray
    gaps: np.ndarray
    variograms: pd.DataFrame
    _laws: GapLaws = field(kw_only=True)
    _empirical: EmpiricalVariograms = field(kw_only=True)

    def quantile(self, probability: float) -> np.ndarray:
        """Return the image with each gap at a quantile of its local distribution.

        Parameters
        ----------
        probability
            Between 0 and 1.

        Returns
        -------
        array, (H, W)
            Other pixels keep their value.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> image = model.simulate((32, 32), seed=0)
        >>> image[10:14, 10:14] = float("nan")
        >>> filled = lsa.fill_gaps(image, cutoffs=5)
        >>> bool((filled.quantile(0.05) <= filled.quantile(0.95)).all())
        True
        """
        checks.probability("The probability", probability)
        out = self.estimate.copy()
        out[self.gaps] = self._laws.quantile(probability)
        return out

    def exceedance(self, value: float) -> np.ndarray:
        """Return the probability that each pixel is above a value.

        Parameters
        ----------
        value
            In the image's units.

        Returns
        -------
        array, (H, W)
            0 or 1 outside the gaps.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> image = model.simulate((32, 32), seed=0)
        >>> image[10:14, 10:14] = float("nan")
        >>> filled = lsa.fill_gaps(image, cutoffs=5)
        >>> print(filled.exceedance(0.0).min())
        1.0
        """
        out = np.heaviside(self.estimate - checks.finite_number("The value", value), 0)
        out[self.gaps] = self._laws.exceedance(value)
        return np.clip(out, 0, 1)

    def plot(
        self,
        which: str | Sequence[str] | None = None,
        *,
        ax: "Axes | None" = None,
        georeference: "Georeference | HasMap | None" = None,
        pixel_size: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the filled image, and the standard deviation in its gaps.

        Parameters
        ----------
        which
            "filled", "std", or both, which is the default.
        ax
            Matplotlib axes to draw one panel on: the filled image, unless `which` names another.
        georeference, pixel_size
            The image's map or `Raster`, or else its pixels' size in metres, for the axes and the scale bar.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> image = np.random.default_rng(0).gamma(4, size=(40, 40))
        >>> image[18:21, 18:21] = np.nan
        >>> len(lsa.fill_gaps(image).plot().axes)
        2
        """
        return plotting.figure("gaps", self, which, ax, georeference=georeference, pixel_size=pixel_size)

    def __repr__(self) -> str:
        scale = " on the log scale" if self.is_log_mean else ""
        text = f"Filled {len(self._laws.cdf):,} pixels with their local mean{scale}."
        n_empty = np.count_nonzero(np.isnan(self.estimate))
        if n_empty == 0:
            return text
        if n_empty == 1:
            return f"{text} Another pixel is too far from any data or outside the swath, and was left empty."
        return f"{text} Another {n_empty:,} pixels are too far from any data or outside the swath, and were left empty."


def empirical_variograms(filled: Filled) -> EmpiricalVariograms:
    """Return the lags, the indicator variograms at them, and the number of pairs."""
    return filled._empirical


def check_size(shape: tuple[int, ...]) -> None:
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(f"The image has {shape[0]:,}×{shape[1]:,} pixels, over the limit of {MAX_PIXELS:,}. Crop it.")


def _lags(longest: int, random: np.random.Generator) -> np.ndarray:
    """Return every short lag, and longer ones in all directions, thinning out as far as `longest`."""
    near = [(i, j) for i in range(5) for j in range(-4, 5)]
    distance = np.geomspace(1, longest, _LAGS)
    angle = random.uniform(0, np.pi, _LAGS)
    far = np.rint(distance * [np.sin(angle), np.cos(angle)]).T
    lags = np.unique(np.vstack([near, far]).astype(int), axis=0)
    return lags[(lags[:, 0] > 0) | (lags[:, 1] > 0)]


def _empirical(classes: np.ndarray, n_cutoffs: int, lags: np.ndarray) -> EmpiricalVariograms:
    """Measure the indicator variograms at those lags, in the middle of the valid pixels if they are many."""
    is_valid = classes <= n_cutoffs
    if np.count_nonzero(is_valid) > 1.5 * _VARIOGRAM_PIXELS:
        classes = classes[box_within(is_valid, _VARIOGRAM_PIXELS)]
    variograms, pairs = copula.indicator_variograms(classes, n_cutoffs, lags.tolist())
    if np.count_nonzero(pairs) < 5 or pairs.sum() < 50:
        raise InputError(
            "The valid pixels are too few or too far apart for a variogram. For scattered sites, krige points."
        )
    has_pairs = pairs > 0
    return EmpiricalVariograms(lags[has_pairs], variograms.diagonal(axis1=1, axis2=2)[has_pairs], pairs[has_pairs])


def _log_mean(laws: GapLaws, sample: np.ndarray) -> np.ndarray:
    """Return each gap's mean on the log scale.

    `sample` is sorted. Where a pool has zeros, the least positive value is added before the log and taken off after it.
    """
    offsets = np.where(laws.pools[:, 0] > 0, 0.0, sample[sample > 0][0])
    logs = np.log(np.maximum(laws.pools, 0) + offsets[:, None])
    return np.asarray(np.exp(laws.mean_of(logs)) - offsets[laws.owners])


def _std(laws: GapLaws) -> np.ndarray:
    centred = laws.pools - laws.pools.mean(axis=1, keepdims=True)
    return np.asarray(np.sqrt(np.maximum(laws.mean_of(centred**2) - laws.mean_of(centred) ** 2, 0)))


def _is_enclosed(is_valid: np.ndarray) -> np.ndarray:
    """Return the pixels that are valid, or have a valid one on both sides along their row or column.

    A lost line is enclosed, and a swath's outside is not. Small patches count as enclosed wherever they lie.
    """
    enclosed = is_valid.copy()
    for axis in (0, 1):
        before = np.logical_or.accumulate(is_valid, axis)
        after = np.flip(np.logical_or.accumulate(np.flip(is_valid, axis), axis), axis)
        enclosed |= before & after
    patches = ndimage.label(~enclosed)[0]
    return enclosed | (np.bincount(patches.ravel()) <= _DROPOUT)[patches]


def _warn_if_outside(outside: np.ndarray) -> None:
    share = outside.mean()
    if share > _NOTABLE_SHARE:
        monitor.warn(
            ExtrapolationWarning(
                f"{share:.0%} of the image lies outside its valid pixels, as beyond a swath, and is filled with "
                "guesses. To leave it empty, fill only the enclosed gaps (enclosed=True, or --enclosed)."
            )
        )


def fill_gaps(
    image: ArrayLike,
    seed: checks.Seed = 0,
    *,
    mask: ArrayLike | None = None,
    reach: int | None = None,
    cutoffs: int = GAP_CUTOFFS,
    neighbours: int = GAP_NEIGHBOURS,
    enclosed: bool = False,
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
    reach
        Leave as NaN the gaps with no valid pixel within that many rows and columns, such as those outside a swath.
    cutoffs
        How many, at evenly spaced quantiles.
    neighbours
        How many of the nearest valid pixels each gap is kriged from.
    enclosed
        Fill only `mask` and the gaps with valid pixels on both sides, along their row or column. The rest stays NaN.

    Returns
    -------
    Filled
        The filled image ``estimate``, its ``std``, and each gap's distribution.

    Warns
    -----
    ExtrapolationWarning
        If over 1% of the image is filled outside its valid pixels.

    References
    ----------
    .. [1] C. A. Felgueiras, E. C. G. Camargo and J. O. Ortiz. Abordagem geoestatística por indicação com uso de copulas
       bivariadas empíricas para modelagem de incertezas associadas a imagens de sensoriamento remoto. INPE.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((32, 32), seed=0)
    >>> image[10:14, 10:14] = float("nan")
    >>> filled = lsa.fill_gaps(image, cutoffs=5)
    >>> bool((filled.estimate > 0).all()), int((filled.std > 0).sum())
    (True, 16)
    """
    image = pixels.as_image(image)
    random = checks.generator(seed)
    check_size(image.shape)
    cutoffs = checks.whole_number("cutoffs", cutoffs, 1, 99)
    neighbours = checks.whole_number("neighbours", neighbours, 2, 128)
    values = np.array(pixels.to_float(image))
    is_known = np.isfinite(values)
    asked = False if mask is None else pixels.as_mask(mask, image.shape)
    gaps = ~is_known | asked
    outside = ~(_is_enclosed(is_known) | asked)
    values[gaps] = np.nan
    is_valid = ~gaps
    if reach is not None:
        gaps &= ndimage.maximum_filter(is_valid, 2 * checks.whole_number("reach", reach, 1, 100_000) + 1)
    if enclosed:
        gaps &= ~outside
    n_gaps = int(np.count_nonzero(gaps))
    valid = values[is_valid]
    if n_gaps > MAX_GAPS:
        raise InputError(
            f"There are {n_gaps:,} gap pixels, over the limit of {MAX_GAPS:,}. Limit the reach, or crop the image."
        )
    if valid.size < _FEWEST_VALID:
        raise InputError(f"Only {valid.size} pixels are valid, and {_FEWEST_VALID} are needed to fill the rest.")
    if valid.size > _SAMPLES:
        valid = random.choice(valid, _SAMPLES, replace=False, shuffle=False)
    sample = np.sort(valid)
    if sample[0] == sample[-1]:
        raise InputError("The valid pixels are constant, so they say nothing about how the gaps vary.")
    _warn_if_outside(gaps & outside)
    cuts = np.quantile(sample, np.arange(1, cutoffs + 1) / (cutoffs + 1), method="inverted_cdf")
    # A cut-off at the highest value would have nothing above it.
    cuts = np.unique(np.minimum(cuts, sample[sample < sample[-1]][-1]))
    classes = copula.classify(values, cuts)

    # Only pixels near a gap can be among its nearest.
    near = ndimage.maximum_filter(gaps, 2 * int(neighbours**0.5) + 1) & is_valid
    sites = np.argwhere(gaps)
    known = np.argwhere(near if np.count_nonzero(near) > 10 * neighbours else is_valid)
    tree = spatial.cKDTree(known)
    neighbours = min(neighbours, len(known) - 1)
    with monitor.stage(0.0, 0.2):
        farthest = tree.query(sites[:: 1 + n_gaps // 500], neighbours)[0][:, -1] if n_gaps else [0]
        longest = int(np.clip(2 * np.quantile(farthest, 0.9), 10, max(10, max(values.shape) // 2)))
        empirical = _empirical(classes, cuts.size, _lags(longest, random))
        models = [fit_variogram(empirical.lags, column, empirical.pairs) for column in empirical.variograms.T]
    kinds = np.array([KINDS.index(model.kind) for model in models])
    parameters = np.array([model[1:] for model in models])
    kriging = LocalKriging(classes, known, tree, neighbours, kinds, parameters)
    ground = Surroundings(values, gaps, random)
    with monitor.stage(0.2, 0.3):
        depths = local_law.calibrate(kriging, ground, cuts, sites, random)
    with monitor.stage(0.3, 1.0):
        laws = local_law.gap_laws(kriging, ground, cuts, sites, depths)

    std = np.where(is_valid, 0.0, np.nan)
    values[gaps] = laws.mean_of(laws.pools)
    std[gaps] = _std(laws)
    table = pd.DataFrame({"cutoff": cuts, "share": np.searchsorted(sample, cuts, "right") / sample.size})
    table = table.join(pd.DataFrame(models, columns=Variogram._fields))
    estimate = values.copy()
    is_log_mean = bool(sample[sample.size // 20] >= 0 and sample[-1] > 0)
    if is_log_mean:
        estimate[gaps] = _log_mean(laws, sample)
    return Filled(estimate, is_log_mean, values, std, gaps, table, _laws=laws, _empirical=empirical)
