"""How alike two textures are. They need not be aligned, or of one size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import monitor, plotting
from ..errors import InputError
from ..geostats import copula
from ..model.inference.correlation import autocorrelation
from ..model.inference.descriptive import describe_values
from ..raster import pixels
from ..raster.region import Region
from .dependence import log_correlation
from .ground import RoiChannels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIDES = ("real", "synthetic")
QUARTILES = (0.25, 0.5, 0.75)

_REACH = 8
_BINS = 40
_BRIGHT = 0.999  # the rarest quantile that an ROI of 100×100 still shows
_TAIL = "q99.9"
# The largest difference in a KS distance or a correlation that each verdict allows.
_VERDICTS = ((0.05, "closely alike"), (0.15, "roughly alike"), (np.inf, "clearly different"))


@dataclass(frozen=True, eq=False, repr=False)
class TextureComparison:
    """The result of `compare_textures`. Each table has the columns ``real`` and ``synthetic``.

    Attributes
    ----------
    ks
        The Kolmogorov-Smirnov distance of each channel.
    statistics
        Per ``channel`` and ``statistic``. Among them are ``enl``, the equivalent number of looks, and ``q99.9``, the
        99.9th percentile, for the bright tail.
    histograms
        Densities of the log values, per ``channel`` and bin centre ``log_value``.
    autocorrelation
        Of the log values, per ``channel``, ``direction`` (degrees anticlockwise from a row) and ``lag``.
    channel_correlation
        Of the log values, per pair of channels ``first`` and ``second``.
    variograms
        Of the indicators at each texture's own quartiles, per ``channel``, ``quantile``, ``direction`` and ``lag``.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> comparison = lsa.compare_textures(model.simulate((64, 64), seed=0), model.simulate((80, 80), seed=1))
    >>> list(comparison.statistics)
    ['channel', 'statistic', 'real', 'synthetic']
    """

    ks: np.ndarray
    statistics: pd.DataFrame
    histograms: pd.DataFrame
    autocorrelation: pd.DataFrame
    channel_correlation: pd.DataFrame
    variograms: pd.DataFrame

    @property
    def verdict(self) -> str:
        """How alike the two are, in words.

        It goes by the largest of the KS distances and of the differences in the lag-1 autocorrelations and in the
        correlations between channels: closely alike up to 0.05, and roughly alike up to 0.15. It is a description and
        no test, so two small samples of one ground can differ by chance.
        """
        first = self.autocorrelation.query("lag == 1 and direction in (0, 90)")
        between = self.channel_correlation
        differences = {"histograms": self.ks.max(), "grain": (first.real - first.synthetic).abs().max()}
        if len(between):
            differences["correlation between channels"] = (between.real - between.synthetic).abs().max()
        aspect = max(differences, key=differences.__getitem__)
        words = next(words for most, words in _VERDICTS if not differences[aspect] > most)
        return f"The textures are {words}. They differ most in their {aspect}, by {differences[aspect]:.2f}."

    def plot(
        self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None, channel: int | None = None
    ) -> "Figure":
        """Draw the two textures' histograms and autocorrelations, with a column for each channel.

        Parameters
        ----------
        which
            Instead, some of "histogram", "autocorrelation" and "variogram 25%", "50%" or "75%", for one channel.
        ax
            Matplotlib axes to draw one panel on: the histograms, unless `which` names another.
        channel
            The one to draw, from 0. With `which` or `ax` the default is the first.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> real, synthetic = np.random.default_rng(0).gamma(4, size=(2, 3, 60, 60))
        >>> len(lsa.compare_textures(real, synthetic).plot().axes)
        6
        """
        return plotting.figure("comparison", self, which, ax, channel=channel)

    def __repr__(self) -> str:
        first = self.autocorrelation.query("lag == 1 and direction in (0, 90)")
        text = f"KS distance {', '.join(f'{value:.3f}' for value in self.ks)}. "
        text += f"Lag-1 autocorrelations differ by up to {(first.real - first.synthetic).abs().max():.3f}"
        between = self.channel_correlation
        if len(between):
            text += f", and correlations between channels by up to {(between.real - between.synthetic).abs().max():.3f}"
        for statistic, name in (("enl", "Looks"), (_TAIL, "Bright tail (99.9th percentile)")):
            rows = self.statistics[self.statistics.statistic == statistic]
            real, synthetic = (", ".join(f"{value:.3g}" for value in rows[side]) for side in SIDES)
            text += f". {name}: real {real}; synthetic {synthetic}"
        return text + "."


def ks_distance(a: np.ndarray, b: np.ndarray) -> float:
    """Return the Kolmogorov-Smirnov distance between two sorted samples."""
    points = np.concatenate([a, b])
    cdf_a = np.searchsorted(a, points, "right") / a.size
    cdf_b = np.searchsorted(b, points, "right") / b.size
    return float(np.abs(cdf_a - cdf_b).max())


def _logs(ground: RoiChannels, side: str) -> list[np.ndarray]:
    """Return the logs of each channel, or raise if one is constant or has too few valid pixels."""
    for index, logs in enumerate(ground.logs):
        known = logs[np.isfinite(logs)]
        if known.size < 16 or np.ptp(known) == 0:
            raise InputError(f"Channel {index + 1} of the {side} texture is constant, or has under 16 valid pixels.")
    return ground.logs


def _both_sides(real: Any, synthetic: Any, mask: Any, units: str, zeros: str) -> list[list[np.ndarray]]:
    """Return the logs of each side's channels. A zero that is dark ground in the real one is so in both."""
    ground = RoiChannels.of(real, mask, units, zeros, "real channels")
    is_dark = any(band.floor for band in ground.bands)
    drawn = RoiChannels.of(synthetic, None, units, "dark" if is_dark else zeros, "synthetic channels")
    if len(ground.bands) != len(drawn.bands):
        raise InputError(
            f"The real texture has {len(ground.bands)} channel(s) and the synthetic one {len(drawn.bands)}."
        )
    bands = [replace(own, floor=other.floor or own.floor) for own, other in zip(drawn.bands, ground.bands, strict=True)]
    return [_logs(ground, "real"), _logs(replace(drawn, bands=bands), "synthetic")]


class _TextureMeasure(NamedTuple):
    table: str  # the field of `TextureComparison` that it goes to
    keys: dict[str, Any]  # the cells that identify its row there
    value: float


def _measures(logs: np.ndarray, edges: np.ndarray, units: str) -> Iterator[_TextureMeasure]:
    """Yield one channel's statistics, histogram, autocorrelations and indicator variograms, a value at a time."""
    known = logs[np.isfinite(logs)]
    for name, value in describe_values(np.exp(known), units).items():
        yield _TextureMeasure("statistics", {"statistic": name}, value)
    yield _TextureMeasure("statistics", {"statistic": _TAIL}, np.quantile(np.exp(known), _BRIGHT))
    densities = np.histogram(known, edges)[0] / known.size / np.diff(edges)
    for centre, density in zip((edges[1:] + edges[:-1]) / 2, densities, strict=True):
        yield _TextureMeasure("histograms", {"log_value": centre}, density)
    plane = autocorrelation(logs, _REACH)[0]
    classes = copula.classify(logs, np.quantile(known, QUARTILES, method="inverted_cdf"))
    for direction, (down, right) in copula.DIRECTIONS.items():
        lags = [(step * down, step * right) for step in range(1, _REACH + 1)]
        variograms = copula.indicator_variograms(classes, len(QUARTILES), lags)[0]
        for step, ((i, j), variogram) in enumerate(zip(lags, variograms, strict=True), 1):
            keys = {"direction": direction, "lag": step}
            yield _TextureMeasure("autocorrelation", keys, plane[_REACH + i, _REACH + j])
            for quantile, value in zip(QUARTILES, variogram.diagonal(), strict=True):
                yield _TextureMeasure("variograms", {"quantile": quantile, **keys}, value)


def compare_textures(
    real: ArrayLike,
    synthetic: ArrayLike,
    mask: ArrayLike | Region | None = None,
    units: str = "intensity",
    *,
    zeros: str = "auto",
) -> TextureComparison:
    """Measure two textures side by side. They need not be aligned, or of one size.

    Parameters
    ----------
    real, synthetic : array, (C, H, W) or (H, W)
        Both need the same number of channels. Invalid pixels are left out. If there are over 1.5 million pixels, a
        million are taken in small squares from all over them.
    mask : boolean array, (H, W), optional
        The ROI in `real`.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.
    zeros : {"auto", "dark", "missing"}
        What a 0 stands for, as in `fit_texture`. If it is dark ground in `real`, it is so in both.

    Returns
    -------
    TextureComparison
        Distances between the histograms, and tables of statistics, correlations and variograms.

    References
    ----------
    .. [1] C. A. Felgueiras, E. C. G. Camargo and J. O. Ortiz. Abordagem geoestatística por indicação com uso de copulas
       bivariadas empíricas para modelagem de incertezas associadas a imagens de sensoriamento remoto. INPE.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> comparison = lsa.compare_textures(model.simulate((64, 64), seed=0), model.simulate((80, 80), seed=1))
    >>> bool(comparison.ks[0] < 0.05)
    True
    """
    sides = _both_sides(real, synthetic, mask, units, zeros)
    rows: dict[str, list[dict[str, Any]]] = {}
    distances = []
    for channel, pair in enumerate(zip(*sides, strict=True)):
        monitor.report(channel / len(sides[0]))
        ordered = [np.sort(logs[np.isfinite(logs)]) for logs in pair]
        distances.append(ks_distance(*ordered))
        ends = np.array([np.quantile(values, [0.001, 0.999]) for values in ordered])
        edges = np.linspace(ends.min() - 1e-6, ends.max() + 1e-6, _BINS + 1)
        measures = (_measures(logs, edges, pixels.modelled_units(units)) for logs in pair)
        for first, second in zip(*measures, strict=True):
            row = {"channel": channel, **first.keys, "real": first.value, "synthetic": second.value}
            rows.setdefault(first.table, []).append(row)
    matrices = [log_correlation(logs) for logs in sides]
    between = [(a, b, matrices[0][a, b], matrices[1][a, b]) for a, b in combinations(range(len(distances)), 2)]
    return TextureComparison(
        ks=np.array(distances),
        channel_correlation=pd.DataFrame(between, columns=["first", "second", *SIDES]),
        **{table: pd.DataFrame(entries) for table, entries in rows.items()},
    )
