"""Does a fitted model describe its ROI?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ... import checks, plotting
from ...errors import InputError
from ...raster.large.packing import GAP
from ...raster.region import Region
from ..fitting.sample import Sample
from ..fitting.solution import Solution
from ..simulation import impulse_response
from . import correlation
from .descriptive import ChiSquareTest, skewness_and_kurtosis
from .levels import LevelGroups
from .results import Fit, solution_of
from .spectrum import Pattern, Periodogram, roughly_whitened
from .verdict import Symptoms, judge

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CONTROL_LIMIT = 3.0
GRADES = ("good", "fair", "poor")

_MAX_PIXELS = 1_000_000
_PIXELS_TO_COMPARE = 200_000  # of two fits' grades, which more pixels would hardly change
_LJUNG_BOX_LAG = 10
_PLOTTED_LAGS = 30
_REACH, _PLOTTED_REACH = 5, 12
_MOST_LAGS = 50
_IMPULSE_SIDE = 32


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Checks of a fit's quantile residuals, which are independent and standard normal if the model is right.

    Attributes
    ----------
    verdict
        In words: the grade, what is left over and how much, what would help, and what is and is not affected.
    grade
        "good" where `adequate`; "fair" where the flaws are notable but small, as on most real ground; or "poor".
    headline, effects
        The two parts of the verdict: up to its advice, and what the flaws affect.
    wants_trend
        Whether the brightness drifts, so that a linear trend would help.
    residuals
        The residuals of the used pixels, row after row. Their control limits are ±3.
    acf, pacf, band
        Of `residuals`, from lag 0. About 95% should lie within ±`band`.
    autocorrelation
        The two-dimensional one, with lag (0, 0) in the middle.
    ljung_box, portmanteau
        Tests of whiteness: along the rows at lag 10, and over all two-dimensional lags up to 5 (or twice the
        order, if that is more), unless `diagnose` was given `lags`. Each has ``statistic``, ``df`` and ``p_value``.
    levels
        A row for each tenth of the pixels, from the lowest fitted medians to the highest: their middle ``median``, the
        number of ``pixels``, the share ``above`` their median with its ``std_error``, and the residuals' ``spread``.
    median_test
        The test that half of the pixels lie above the median at every level.
    patterns
        Stripes that repeat in the residuals, the strongest first, each with its ``period`` and ``direction``. White
        residuals have any less than 1 time in 100.
    table
        A row for each ``check``: its ``result`` ("passed", "flaw" or "serious"), its ``finding`` and, if it failed,
        its ``meaning`` for the results and some ``advice``.
    normality
        The Jarque-Bera test.
    adequate
        Whether the model describes the ROI.
    fit
        The fit that was checked.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
    >>> lsa.diagnose(fit).ljung_box.p_value > 0.01
    True
    """

    fit: Fit
    verdict: str
    adequate: bool
    residuals: np.ndarray
    acf: np.ndarray
    pacf: np.ndarray
    band: float
    autocorrelation: np.ndarray
    ljung_box: ChiSquareTest
    portmanteau: ChiSquareTest
    normality: ChiSquareTest
    grade: str = field(kw_only=True)
    headline: str = field(kw_only=True)
    effects: str = field(kw_only=True)
    wants_trend: bool = field(kw_only=True)
    levels: pd.DataFrame = field(kw_only=True)
    median_test: ChiSquareTest = field(kw_only=True)
    patterns: tuple[Pattern, ...] = field(kw_only=True)
    table: pd.DataFrame = field(kw_only=True)
    _residuals: "_Residuals" = field(kw_only=True)
    _lags: int | None = field(kw_only=True)

    def histogram(self, bins: int = 50) -> pd.DataFrame:
        """Tabulate the histogram of z = log(t/η)/√φ beside the family's density.

        Parameters
        ----------
        bins
            How many, between the quantiles 0.001 and 0.999.

        Returns
        -------
        DataFrame
            The ``observed`` and ``fitted`` densities at the bins' centres ``z``.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> lsa.diagnose(fit).histogram(20).shape
        (20, 3)
        """
        z = self._residuals.z
        span = np.quantile(z, [0.001, 0.999])
        counts, edges = np.histogram(z, checks.whole_number("bins", bins, 1), tuple(span))
        centres = (edges[1:] + edges[:-1]) / 2
        fitted = np.exp(self.fit.family.log_density(centres))
        return pd.DataFrame({"z": centres, "observed": counts / z.size / np.diff(edges), "fitted": fitted})

    def qq(self, seed: checks.Seed = 0) -> pd.DataFrame:
        """Return the points of a normal quantile-quantile plot of the residuals.

        Parameters
        ----------
        seed
            For the envelope.

        Returns
        -------
        DataFrame
            Up to 400 order statistics: ``expected``, ``observed``, and a simulated pointwise 95% envelope from
            ``lower`` to ``upper``.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> list(lsa.diagnose(fit).qq())
        ['expected', 'observed', 'lower', 'upper']
        """
        n = self.residuals.size
        if n <= 400:
            ranks = np.arange(1, n + 1)
        else:
            spread_out = special.ndtr(np.linspace(-1, 1, 400) * special.ndtri(1 - 0.5 / n))
            ranks = np.unique(np.clip(np.ceil(n * spread_out), 1, n)).astype(int)
        # Uniform order statistics are ratios of gamma sums, so no sample of size n need be drawn.
        gaps = np.diff([0, *ranks, n + 1])
        sums = checks.generator(seed).standard_gamma(gaps, (999, ranks.size + 1)).cumsum(axis=1)
        lower, upper = special.ndtri(np.quantile(sums[:, :-1] / sums[:, -1:], [0.025, 0.975], axis=0))
        expected = special.ndtri((ranks - 0.375) / (n + 0.25))
        observed = np.sort(self.residuals)[ranks - 1]
        return pd.DataFrame({"expected": expected, "observed": observed, "lower": lower, "upper": upper})

    def spectrum(self) -> pd.DataFrame:
        """Return the residuals' two-dimensional periodogram. That of white residuals is exponential with mean 1.

        Returns
        -------
        DataFrame
            The index is the frequency down the columns, and the columns are that along the rows, in cycles per pixel.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> round(float(lsa.diagnose(fit).spectrum().to_numpy().mean()), 2)
        1.0
        """
        power = Periodogram.of(self._residuals.image).power
        down, across = (np.fft.fftshift(np.fft.fftfreq(size)) for size in power.shape)
        return pd.DataFrame(np.fft.fftshift(power), index=down, columns=across)

    def profile(self, by: str = "row") -> pd.DataFrame:
        """Return the mean residual of each row or each column, in which stripes and drifts show.

        Parameters
        ----------
        by : {"row", "column"}
            Which to average over.

        Returns
        -------
        DataFrame
            The ``row`` or ``column`` of the image, its ``mean``, and the ``band`` within ± which 95% should lie.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> lsa.diagnose(fit).profile("column").shape
        (63, 3)
        """
        axis = ("row", "column").index(checks.one_of("by", by, ("row", "column")))
        sample = self._residuals.part.sample
        positions = sample.positions(*np.nonzero(sample.used))[axis]
        counts = np.bincount(positions)
        sums = np.bincount(positions, self.residuals)
        held = np.flatnonzero(counts)
        band = special.ndtri(0.975) / np.sqrt(counts[held])
        return pd.DataFrame({by: held, "mean": sums[held] / counts[held], "band": band})

    def plot(self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the checks.

        Parameters
        ----------
        which
            One or more of "residuals" (their map), "histogram", "qq", "acf", "pacf", "autocorrelation", "spectrum",
            "rows", "columns", "median", "spread" and "chart". The default is all of them.
        ax
            Matplotlib axes to draw one panel on: the QQ plot, unless `which` names another.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> len(lsa.diagnose(fit).plot(["acf", "pacf"]).axes)
        2
        """
        return plotting.figure("diagnostics", self, which, ax)

    def __repr__(self) -> str:
        tests = {
            "Ljung-Box": self.ljung_box,
            "2-D portmanteau": self.portmanteau,
            "Jarque-Bera": self.normality,
            "Median at every level": self.median_test,
        }
        return "\n".join([self.verdict, *(f"{name}: {test}" for name, test in tests.items())])


class _Residuals(NamedTuple):
    """The residuals of the part of an ROI that is checked."""

    part: Solution
    image: np.ndarray  # of the quantile residuals, with NaN at unused pixels
    z: np.ndarray  # of the used pixels

    @classmethod
    def of(cls, fit: Fit, most_pixels: int) -> "_Residuals":
        part = solution_of(fit).part(most_pixels)
        z = part.z()
        return cls(part, fit.family.to_normal(z), z[part.sample.used])

    def kept_apart(self, reach: int) -> np.ndarray:
        """Return the image with the ROI's separate pieces more than `reach` pixels from each other."""
        pieces = [values for _, values in self.part.sample.pieces(self.image)]
        if reach <= GAP or len(pieces) == 1:
            return self.image
        width = max(piece.shape[1] for piece in pieces)
        return np.vstack([np.pad(x, ((0, reach), (0, width - x.shape[1])), constant_values=np.nan) for x in pieces])


def _directions(fit: Fit, reach: int) -> np.ndarray:
    """Return how each ARMA coefficient moves the residuals' autocorrelation.

    The axes are the row lag, the centred column lag and the coefficient.
    """
    _, _, ar, ma, right = fit.model.coefficients
    none = np.zeros((1, 1))
    side = max(_IMPULSE_SIDE, reach + 1)
    ar_response = impulse_response(ar, none, right, side)
    ma_response = impulse_response(-ma, none, 0, side)
    shifted = [ndimage.shift(ar_response, lag, order=0) for lag in fit.order.ar_lags]
    shifted += [ndimage.shift(ma_response, lag, order=0) for lag in fit.order.ma_lags]
    return np.moveaxis(np.reshape(shifted, (-1, *ar_response.shape)), 0, -1)


def _absorbed_along_rows(fit: Fit, directions: np.ndarray, z: np.ndarray, residuals: np.ndarray, lags: int) -> float:
    """Return the degrees of freedom that fitting takes from the first `lags` lags along a row.

    This is Box and Pierce's projection. In two dimensions a parameter spreads over many lags, so the usual rule of
    one degree each would be wrong.
    """
    basis = np.linalg.qr(directions.reshape(math.prod(directions.shape[:2]), -1)).Q
    # The fit whitens ψ(z) against earlier z, which only resemble the quantile residuals.
    likeness = np.corrcoef([residuals, z, fit.family.psi(z)])[0, 1:].prod() ** 2
    return float(np.sum(basis[len(directions) - 1 :][: lags + 1] ** 2) * np.nan_to_num(likeness))


def _drift(image: np.ndarray, sample: Sample) -> float:
    """Return the larger correlation of the residuals with the row and with the column."""
    known = np.isfinite(image)
    positions = sample.positions(*np.nonzero(known))
    return float(max(abs(np.nan_to_num(np.corrcoef(image[known], index)[0, 1])) for index in positions))


def _symptoms(fit: Fit, checked: _Residuals, reach: int) -> Symptoms:
    """Measure all that the verdict needs of the residuals, except their periodic patterns."""
    sample = checked.part.sample
    directions = _directions(fit, reach)
    residuals = checked.image[sample.used]
    centre = len(directions) - 1
    plane, pairs = correlation.autocorrelation(checked.kept_apart(reach), reach)
    centred = np.pad(directions[: reach + 1, centre - reach : centre + reach + 1], ((reach, 0), (0, 0), (0, 0)))
    # A far lag that few pixels share is too noisy to test.
    is_far = np.abs(np.indices(plane.shape) - reach).max(axis=0) > _usual_reach(fit)
    tested = np.where(is_far & (pairs < residuals.size / 2), np.nan, plane)
    skewness, kurtosis = skewness_and_kurtosis(residuals)
    return Symptoms(
        fit=fit,
        residuals=residuals,
        drift=_drift(checked.image, sample),
        autocorrelation=plane,
        tested=tested,
        portmanteau=correlation.portmanteau(tested, pairs, centred),
        normality=ChiSquareTest.of(residuals.size * (skewness**2 / 6 + kurtosis**2 / 24), 2),
        levels=LevelGroups.of(checked.part.medians()[sample.used], residuals),
    )


def _with_patterns(found: Symptoms, checked: _Residuals) -> Symptoms:
    """Add the residuals' periodic patterns. A large model can absorb one, so the ROI itself is searched next."""
    patterns = Periodogram.of(checked.image).patterns()
    if patterns or found.fit.model.n_covariates:
        return found._replace(patterns=patterns)
    pixels = roughly_whitened(np.where(np.isfinite(checked.image), checked.part.sample.y, np.nan))
    absorbed = Periodogram.of(pixels).patterns() if np.isfinite(pixels).any() else ()
    return found._replace(absorbed_patterns=absorbed)


def _usual_reach(fit: Fit) -> int:
    """Return the furthest lag of the two-dimensional test of whiteness, when the user names none."""
    return max(_REACH, 2 * max(fit.order.window))


def diagnose(fit: Fit, *, lags: int | None = None) -> Diagnostics:
    """Check whether a fit's residuals are independent and follow its family.

    Parameters
    ----------
    fit
        From `fit` or `select`. If the ROI has over 1.5 million pixels, a compact part of a million is checked.
    lags
        The furthest lag, up to 50, of the autocorrelations and of both tests of whiteness. A street grid needs more
        than the default, which is 5 in two dimensions, 10 for Ljung-Box and 30 for `acf`.

    Returns
    -------
    Diagnostics
        A graded ``verdict``, and the tests behind it.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
    >>> lsa.diagnose(fit).adequate
    True
    """
    if not isinstance(fit, Fit):
        raise InputError("diagnose needs a Fit, as lsa.fit(...) or lsa.select(...).best returns.")
    if lags is not None:
        lags = checks.whole_number("lags", lags, 1, _MOST_LAGS)
    with np.errstate(all="ignore"):
        checked = _Residuals.of(fit, _MAX_PIXELS)
        found = _with_patterns(_symptoms(fit, checked, lags or _usual_reach(fit)), checked)
        verdict = judge(found)
        residuals = found.residuals
        along_rows = correlation.acf(residuals, min(lags or _PLOTTED_LAGS, residuals.size // 2))
        lag = min(lags or _LJUNG_BOX_LAG, residuals.size // 2)
        absorbed = _absorbed_along_rows(fit, _directions(fit, lag), checked.z, residuals, lag)
        return Diagnostics(
            fit=fit,
            verdict=f"{verdict.headline} {verdict.effects}".strip(),
            adequate=verdict.grade == "good",
            grade=verdict.grade,
            headline=verdict.headline,
            effects=verdict.effects,
            wants_trend=verdict.checks["drift"].is_flaw and fit.converged,
            residuals=residuals,
            acf=along_rows,
            pacf=correlation.pacf(along_rows),
            band=float(special.ndtri(0.975) / math.sqrt(residuals.size)),
            autocorrelation=found.autocorrelation,
            ljung_box=correlation.ljung_box(residuals, lag, absorbed),
            portmanteau=found.portmanteau,
            normality=found.normality,
            levels=found.levels.table(),
            median_test=found.levels.test(),
            patterns=found.patterns,
            table=verdict.table(),
            _residuals=checked,
            _lags=lags,
        )


def correlations_to_plot(found: Diagnostics) -> np.ndarray:
    """Return the 2-D autocorrelation. Unless `lags` was given it reaches further than the tests, as streets do."""
    reach = min(_PLOTTED_REACH, min(found._residuals.image.shape) // 3)
    if found._lags is not None or reach <= len(found.autocorrelation) // 2:
        return found.autocorrelation.copy()
    with np.errstate(all="ignore"):
        return correlation.autocorrelation(found._residuals.image, reach)[0]


def residual_pieces(found: Diagnostics) -> list[tuple[tuple[int, int], np.ndarray]]:
    """Return the map of the quantile residuals that were checked, piece by piece, each with its corner."""
    return found._residuals.part.sample.pieces(found._residuals.image)


class Badness(NamedTuple):
    """How a fit fares in the checks. Less is better."""

    grade: int  # 0 for good, 1 for fair and 2 for poor
    n_flaws: int


def badness_of(fit: Fit) -> Badness:
    """Grade a fit for the automatic choice. Periodic patterns are the ground's, so they do not count here."""
    with np.errstate(all="ignore"):
        verdict = judge(_symptoms(fit, _Residuals.of(fit, _PIXELS_TO_COMPARE), _usual_reach(fit)))
    return Badness(GRADES.index(verdict.grade), verdict.n_flaws)


def pixels_between(fit: Fit, low: float, high: float, kind: str) -> Region:
    """Return the used pixels whose z, or whose residual if `kind` is "quantile", lies in a range."""
    solution = solution_of(fit)
    with np.errstate(all="ignore"):
        values = fit.family.to_normal(solution.z()) if kind == "quantile" else solution.z()
    return solution.sample.as_region((values >= low) & (values <= high))
