"""Does a fitted model describe its ROI?"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ... import checks
from ...errors import InputError
from ...raster.region import Region
from ..fitting.sample import Sample
from ..simulation import impulse_response
from . import correlation
from .descriptive import ChiSquareTest, skewness_and_kurtosis
from .results import Fit, solution_of
from .verdict import judge

CONTROL_LIMIT = 3.0
GRADES = ("good", "fair", "poor")

_MAX_PIXELS = 1_000_000
_PIXELS_TO_COMPARE = 200_000  # of two fits' grades, which more pixels would hardly change
_LJUNG_BOX_LAG = 10
_PLOTTED_LAGS = 30
_REACH = 5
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
        order, if that is more). Each has
        ``statistic``, ``df`` and ``p_value``.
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
    _z: np.ndarray = field(kw_only=True)
    _n_flaws: int = field(kw_only=True)

    def histogram(self, bins: int = 50) -> pd.DataFrame:
        """The histogram of z = log(t/η)/√φ beside the family's density.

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
        span = np.quantile(self._z, [0.001, 0.999])
        counts, edges = np.histogram(self._z, checks.whole_number("bins", bins, 1), tuple(span))
        centres = (edges[1:] + edges[:-1]) / 2
        fitted = np.exp(self.fit.family.log_density(centres))
        return pd.DataFrame({"z": centres, "observed": counts / self._z.size / np.diff(edges), "fitted": fitted})

    def qq(self, seed: checks.Seed = 0) -> pd.DataFrame:
        """The points of a normal quantile-quantile plot of the residuals.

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
        spread_out = special.ndtr(np.linspace(-1, 1, 400) * special.ndtri(1 - 0.5 / n))
        ranks = np.arange(1, n + 1) if n <= 400 else np.unique(np.clip(np.ceil(n * spread_out), 1, n)).astype(int)
        # Uniform order statistics are ratios of gamma sums, so no sample of size n need be drawn.
        sums = checks.generator(seed).standard_gamma(np.diff([0, *ranks, n + 1]), (999, ranks.size + 1)).cumsum(axis=1)
        lower, upper = special.ndtri(np.quantile(sums[:, :-1] / sums[:, -1:], [0.025, 0.975], axis=0))
        expected = special.ndtri((ranks - 0.375) / (n + 0.25))
        observed = np.sort(self.residuals)[ranks - 1]
        return pd.DataFrame({"expected": expected, "observed": observed, "lower": lower, "upper": upper})

    def __repr__(self) -> str:
        tests = {"Ljung-Box": self.ljung_box, "2-D portmanteau": self.portmanteau, "Jarque-Bera": self.normality}
        return "\n".join([self.verdict, *(f"{name}: {test}" for name, test in tests.items())])


def _directions(fit: Fit) -> np.ndarray:
    """How each ARMA coefficient moves the residuals' autocorrelation: (row lag, centred column lag, coefficient)."""
    _, _, ar, ma, right = fit.model.coefficients
    none = np.zeros((1, 1))
    responses = impulse_response(ar, none, right, _IMPULSE_SIDE), impulse_response(-ma, none, 0, _IMPULSE_SIDE)
    parts = zip(responses, (fit.order.ar_lags, fit.order.ma_lags), strict=True)
    shifted = [ndimage.shift(response, lag, order=0) for response, lags in parts for lag in lags]
    return np.moveaxis(np.reshape(shifted, (-1, *responses[0].shape)), 0, -1)


def _absorbed_along_rows(fit: Fit, directions: np.ndarray, z: np.ndarray, residuals: np.ndarray, lags: int) -> float:
    """The degrees of freedom that fitting takes from the first `lags` lags along a row.

    This is Box and Pierce's projection. In two dimensions a parameter spreads over many lags, so the usual rule of
    one degree each would be wrong.
    """
    basis = np.linalg.qr(directions.reshape(math.prod(directions.shape[:2]), -1)).Q
    # The fit whitens ψ(z) against earlier z, which only resemble the quantile residuals.
    likeness = np.corrcoef([residuals, z, fit.family.psi(z)])[0, 1:].prod() ** 2
    return float(np.sum(basis[_IMPULSE_SIDE - 1 :][: lags + 1] ** 2) * np.nan_to_num(likeness))


def _drift(image: np.ndarray, sample: Sample) -> float:
    """Return the larger correlation of the residuals with the row and with the column."""
    known = np.isfinite(image)
    positions = sample.positions(*np.nonzero(known))
    return float(max(abs(np.nan_to_num(np.corrcoef(image[known], index)[0, 1])) for index in positions))


def diagnose(fit: Fit) -> Diagnostics:
    """Check whether a fit's residuals are independent and follow its family.

    Parameters
    ----------
    fit
        From `fit` or `select`. If the ROI has over 1.5 million pixels, a compact part of a million is checked.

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
    return _diagnosed(fit, _MAX_PIXELS)


class Badness(NamedTuple):
    """How a fit fares in the checks. Less is better."""

    grade: int  # 0 for good, 1 for fair and 2 for poor
    n_flaws: int


def badness_of(fit: Fit) -> Badness:
    found = _diagnosed(fit, _PIXELS_TO_COMPARE)
    return Badness(GRADES.index(found.grade), found._n_flaws)


def _diagnosed(fit: Fit, most_pixels: int) -> Diagnostics:
    part = solution_of(fit).part(most_pixels)
    z_image = part.z()
    with np.errstate(all="ignore"):
        image = fit.family.to_normal(z_image)
        z, residuals = z_image[part.sample.used], image[part.sample.used]
        n = residuals.size
        directions = _directions(fit)
        along_rows = correlation.acf(residuals, min(_PLOTTED_LAGS, n // 2))
        lag = min(_LJUNG_BOX_LAG, n // 2)
        reach = max(_REACH, 2 * max(fit.order.window))
        plane, pairs = correlation.autocorrelation(image, reach)
        centred = np.pad(
            directions[: reach + 1, _IMPULSE_SIDE - 1 - reach : _IMPULSE_SIDE + reach], ((reach, 0), (0, 0), (0, 0))
        )
        skewness, kurtosis = skewness_and_kurtosis(residuals)
        portmanteau = correlation.portmanteau(plane, pairs, centred)
        normality = ChiSquareTest.of(n * (skewness**2 / 6 + kurtosis**2 / 24), 2)
        grade, headline, effects, wants_trend, n_flaws = judge(
            fit, image, _drift(image, part.sample), plane, portmanteau, normality
        )
        return Diagnostics(
            fit=fit,
            verdict=f"{headline} {effects}".strip(),
            adequate=grade == "good",
            grade=grade,
            headline=headline,
            effects=effects,
            wants_trend=wants_trend,
            residuals=residuals,
            acf=along_rows,
            pacf=correlation.pacf(along_rows),
            band=float(special.ndtri(0.975) / math.sqrt(n)),
            autocorrelation=plane,
            ljung_box=correlation.ljung_box(residuals, lag, _absorbed_along_rows(fit, directions, z, residuals, lag)),
            portmanteau=portmanteau,
            normality=normality,
            _z=z,
            _n_flaws=n_flaws,
        )


def pixels_between(fit: Fit, low: float, high: float, kind: str) -> Region:
    """The used pixels whose z, or whose residual if `kind` is "quantile", lies in a range."""
    solution = solution_of(fit)
    with np.errstate(all="ignore"):
        values = fit.family.to_normal(solution.z()) if kind == "quantile" else solution.z()
    return solution.sample.as_region((values >= low) & (values <= high))
