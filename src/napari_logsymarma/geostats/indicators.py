"""`fit_indicators`: indicator kriging of scattered points, which assumes no distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import spatial

from .. import checks, monitor, plotting
from ..errors import InputError
from .covariance import Kriged
from .points import SiteFrame, as_variable, check_sites, fixed_order
from .variogram import KINDS, Variogram, fit_variogram, krige_indicators, rising

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_POINTS = 20_000

_FEWEST_POINTS = 30
_FEWEST_ON_A_SIDE = 3  # of a cut-off
_NEIGHBOURS = 32
_BINS = 15
_TARGETS_AT_ONCE = 4096


def is_informed(sites: np.ndarray, targets: np.ndarray, reach: float) -> np.ndarray:
    """Return whether each target lies among the sites, or within `reach` of one."""
    import shapely  # slow to import

    is_among = shapely.intersects_xy(shapely.MultiPoint(sites).convex_hull, *targets.T)
    return np.asarray(is_among | (spatial.cKDTree(sites).query(targets)[0] <= reach))


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorFit:
    """The result of `fit_indicators`. Its maps are NaN outside the samples, further than `reach` from any.

    Attributes
    ----------
    variograms
        Per cut-off: its value, the share of the points at or below it, and the fitted model with its practical range.
    reach
        The median of those ranges, beyond which a sample says nothing.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> points = np.random.default_rng(0).uniform(0, 10, (80, 2))
    >>> fit = lsa.fit_indicators(points, np.exp(np.sin(points[:, 0])), cutoffs=[0.5, 1, 2])
    >>> fit.variograms.cutoff.tolist()
    [0.5, 1.0, 2.0]
    """

    variograms: pd.DataFrame
    reach: float
    _sites: np.ndarray = field(kw_only=True)
    _values: np.ndarray = field(kw_only=True)
    _frame: SiteFrame = field(kw_only=True)
    _empirical: pd.DataFrame = field(kw_only=True)  # by distance, with a column for each cut-off

    def _cdf(self, points: Any) -> np.ndarray:
        """Return the chance of lying at or below each cut-off, with a 0 before and a 1 after."""
        targets = self._frame.sites(points)
        table = self.variograms
        classes = np.searchsorted(table.cutoff, self._values).astype(np.int32)
        kinds = np.array([KINDS.index(kind) for kind in table.kind])
        parameters = np.ascontiguousarray(table[["nugget", "sill", "range", "range", "power"]].to_numpy(float))
        tree = spatial.cKDTree(self._sites)
        cdf = np.empty((len(targets), len(table)))
        for start in range(0, len(targets), _TARGETS_AT_ONCE):
            monitor.report(start / len(targets))
            part = slice(start, start + _TARGETS_AT_ONCE)
            distances, nearest = tree.query(targets[part], min(_NEIGHBOURS, len(self._sites)))
            krige_indicators(self._sites[nearest] - targets[part, None], classes[nearest], kinds, parameters, cdf[part])
            is_sampled = distances[:, 0] == 0
            cdf[part][is_sampled] = classes[nearest[is_sampled, :1]] <= np.arange(len(table))
        cdf = np.pad(rising(cdf), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
        return np.where(is_informed(self._sites, targets, self.reach)[:, None], cdf, np.nan)

    def exceedance(self, points: ArrayLike, limit: float) -> np.ndarray:
        """Return the chance that the variable is above a limit.

        Parameters
        ----------
        points : (m, 2)
            Where to predict.
        limit
            It is best made one of the cut-offs. Between two, the samples' own histogram interpolates.

        Returns
        -------
        array, (m,)

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> points = np.random.default_rng(0).uniform(0, 10, (80, 2))
        >>> fit = lsa.fit_indicators(points, np.exp(np.sin(points[:, 0])), cutoffs=[0.5, 1, 2])
        >>> fit.exceedance([(1.6, 5), (4.7, 5)], 1).round().tolist()
        [1.0, 0.0]
        """
        share = np.mean(self._values <= checks.finite_number("limit", limit))
        cdf = self._cdf(points)
        shares = np.concatenate([[0], self.variograms.share, [1]])
        weights = [np.interp(share, shares, is_own) for is_own in np.eye(shares.size)]
        return np.asarray(np.clip(1 - cdf @ weights, 0, 1))

    def predict(self, points: ArrayLike) -> Kriged:
        """Return the mean and the variance of each point's local distribution.

        Parameters
        ----------
        points : (m, 2)
            Where to predict.

        Returns
        -------
        Kriged
            ``mean`` and ``variance``, each (m,).

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> points = np.random.default_rng(0).uniform(0, 10, (80, 2))
        >>> fit = lsa.fit_indicators(points, np.exp(np.sin(points[:, 0])), cutoffs=[0.5, 1, 2])
        >>> fit.predict([(5, 5)]).mean.shape
        (1,)
        """
        classes = np.searchsorted(self.variograms.cutoff, self._values)
        mass = np.diff(self._cdf(points), axis=1)
        members = pd.Series(self._values).groupby(classes)
        means = members.mean().to_numpy()
        variances = members.var(ddof=0).to_numpy()
        mean = mass @ means
        return Kriged(mean, (mass * (variances + (means - mean[:, None]) ** 2)).sum(axis=1))

    def plot(self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the indicator variograms with their fitted models.

        Parameters
        ----------
        which
            The cut-offs to draw, as text such as "500". By default, up to six are drawn.
        ax
            Matplotlib axes to draw one panel on: the first, unless `which` names another.

        Returns
        -------
        Figure
            It needs no display.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> points = np.random.default_rng(0).uniform(0, 10, (80, 2))
        >>> fit = lsa.fit_indicators(points, np.exp(np.sin(points[:, 0])), cutoffs=[0.5, 1, 2])
        >>> len(fit.plot().axes)
        3
        """
        return plotting.figure("points", self, which, ax)

    def __repr__(self) -> str:
        return f"<IndicatorFit of {len(self._sites)} points at {len(self.variograms)} cut-offs>"


def empirical_of(fit: IndicatorFit) -> pd.DataFrame:
    """Return the empirical variograms by distance, with a column for each cut-off."""
    return fit._empirical


def _cuts(values: np.ndarray, cutoffs: Any) -> np.ndarray:
    """Return rising cut-offs with samples between each two."""
    if np.ndim(cutoffs) == 0:
        count = checks.whole_number("cutoffs, unless it is a list of values,", cutoffs, 1, 99)
        cuts = np.quantile(values, np.arange(1, count + 1) / (count + 1), method="inverted_cdf")
        return np.unique(np.minimum(cuts, values[values < values.max()].max()))
    cuts = np.unique([checks.finite_number("A cut-off", each) for each in cutoffs])
    below = np.searchsorted(np.sort(values), cuts, "right")
    is_useless = np.minimum(below, values.size - below) < _FEWEST_ON_A_SIDE
    if cuts.size == 0 or is_useless.any():
        named = f", which {cuts[is_useless][0]:g} has not" if cuts.size else ""
        raise InputError(
            f"A cut-off needs {_FEWEST_ON_A_SIDE} samples on each side{named}. The values run from {values.min():g} "
            f"to {values.max():g}."
        )
    return np.asarray(cuts[np.unique(below, return_index=True)[1]])


def _empirical(sites: np.ndarray, values: np.ndarray, cuts: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Return each indicator's variogram, which is half the share of pairs that it splits, and the pairs."""
    longest = 2 * np.hypot(*(sites - sites.mean(axis=0)).T).max() / (3 if len(sites) >= 50 else 1.5)
    edges = np.linspace(0, longest, _BINS + 1)
    tree = spatial.cKDTree(sites)
    pairs = np.diff(tree.count_neighbors(tree, edges))
    columns = {}
    for cut in cuts.tolist():
        monitor.checkpoint()
        low = spatial.cKDTree(sites[values <= cut])
        high = spatial.cKDTree(sites[values > cut])
        columns[cut] = np.diff(low.count_neighbors(high, edges)) / np.maximum(pairs, 1)
    if np.count_nonzero(pairs) < 5:
        raise InputError("The points give too few distances for a variogram.")
    return pd.DataFrame(columns, (edges[1:] + edges[:-1]) / 2)[pairs > 0], pairs[pairs > 0] // 2


def fit_indicators(
    points: ArrayLike, values: ArrayLike, cutoffs: int | Sequence[float] = 9, *, degrees: bool = False
) -> IndicatorFit:
    """Fit a variogram to the indicator of each cut-off, to map the chance of exceeding a limit.

    Parameters
    ----------
    points : (n, 2)
        From 30 to 20,000 sites in any order, in a plane unless they are `degrees`.
    values : (n,)
        Points with NaN or a masked value are left out. Any rising function of them gives the same chances.
    cutoffs
        A list of values, or how many to take at evenly spaced quantiles.
    degrees
        The points are longitudes and latitudes, in that order unless their columns' names say otherwise. Distances
        are then in metres, at the points' mean latitude.

    Returns
    -------
    IndicatorFit
        With ``exceedance`` and ``predict``, which krige from the 32 nearest points.

    References
    ----------
    .. [1] C. A. Felgueiras, E. C. G. Camargo and J. O. Ortiz. Abordagem geoestatística por indicação com uso de copulas
       bivariadas empíricas para modelagem de incertezas associadas a imagens de sensoriamento remoto. INPE.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> points = np.random.default_rng(0).uniform(0, 10, (80, 2))
    >>> lsa.fit_indicators(points, np.exp(np.sin(points[:, 0])), cutoffs=3)
    <IndicatorFit of 80 points at 3 cut-offs>
    """
    frame = SiteFrame.of(points, degrees)
    sites = frame.sites(points)
    z = as_variable(values, len(sites), "The variable", _FEWEST_POINTS)
    kept = ~np.isnan(z)
    check_sites(sites, kept, MAX_POINTS)
    order = np.flatnonzero(kept)[fixed_order(sites[kept], z[kept])]
    sites, z = sites[order], z[order]
    cuts = _cuts(z, cutoffs)
    empirical, pairs = _empirical(sites, z, cuts)
    longest = empirical.index.max()
    lags = np.column_stack([empirical.index / longest, np.zeros(len(empirical))])  # The direction does not matter.
    models = pd.DataFrame(
        [fit_variogram(lags, empirical[cut].to_numpy(), pairs) for cut in empirical], columns=Variogram._fields
    )
    table = pd.DataFrame({"cutoff": cuts, "share": [np.mean(z <= cut) for cut in cuts]})
    table = table.join(models[["kind", "nugget", "sill"]]).assign(range=models.row_range * longest, power=models.power)
    reach = float(min(table["range"].median(), longest))
    return IndicatorFit(table, reach, _sites=sites, _values=z, _frame=frame, _empirical=empirical)
