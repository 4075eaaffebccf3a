"""The result of a fit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, special

from ... import plotting
from ...checks import finite_number, probability
from ...errors import InputError, LogsymarmaWarning
from ...raster.georeference import Georeference, HasMap
from ...raster.pixels import modelled_units
from ...raster.region import Region
from ..fitting.scoring import damped_solve
from ..fitting.solution import Solution
from ..laws.innovations import Innovations
from ..laws.law import Family
from ..model import Model, estimates_of, residual_transform
from ..order import Order
from ..recursion import strips
from ..simulation import impulse_response
from . import appearance
from .descriptive import ChiSquareTest, describe_values
from .summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DOCUMENTED_PIXELS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model with its uncertainty. It keeps its own copy of the ROI's pixels.

    Attributes
    ----------
    model
        The parameters without the data.
    loglik
        The conditional log-likelihood of the modelled values (intensity, for dB input), normalised.
    n_obs, n_invalid
        Pixels used, and pixels of the ROI left out as NaN, infinite, zero or negative.
    n_params
        The k of AIC and BIC. It counts each ζ and an offset that were chosen from the data.
    warnings
        Every doubt about the fit, as the warnings that were issued.
    converged, iterations
        Whether the search reached a maximum, and the steps that it took.
    burn_in
        The band of pixels at edges and holes that was left out of the likelihood for the moving average.
    cov_type
        "fisher" or "sandwich": where the standard errors come from.
    zeta_std_errors
        One for each ζ, if `select` chose them from the data. The other standard errors then allow for that.
    selected
        Whether the order and the family came from `select`.
    rank
        Its row in that selection's table, from 0 for the best. It is 0 for any other fit.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
    >>> fit.converged, fit.n_obs
    (True, 3969)
    """

    model: Model
    loglik: float
    n_obs: int
    n_invalid: int
    n_params: int
    converged: bool
    iterations: int
    warnings: tuple[LogsymarmaWarning, ...]
    burn_in: int = field(default=0, kw_only=True)
    cov_type: str = field(default="fisher", kw_only=True)
    zeta_std_errors: tuple[float, ...] = field(default=(), kw_only=True)
    selected: bool = field(default=False, kw_only=True)
    rank: int = field(default=0, kw_only=True)
    _covariance: np.ndarray = field(kw_only=True)
    _solution: Solution = field(kw_only=True)

    @property
    def order(self) -> Order:
        """The largest autoregressive and moving-average lags, (p, q)."""
        return self.model.order

    @property
    def family(self) -> Family:
        """The innovation law."""
        return self.model.family

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name: ``alpha``, ``beta[k]``, ``ar[i,j]``, ``ma[i,j]``, ``scale`` (φ) and any ``offset``."""
        return self.model.params

    @property
    def std_errors(self) -> dict[str, float]:
        """The standard error of each of `params`, of the kind that `cov_type` names. An offset is taken as known."""
        return dict(zip(estimates_of(self.model), np.sqrt(self._covariance.diagonal()).tolist(), strict=True))

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided Wald p-values for each parameter being 0."""
        params = self.params
        return {name: float(2 * special.ndtr(-abs(params[name]) / error)) for name, error in self.std_errors.items()}

    @cached_property
    def outliers(self) -> np.ndarray:
        """The pixels that ``robust=True`` left out, as a boolean array of the image's shape. Otherwise none is set."""
        sample = self._solution.sample
        mask = np.zeros(sample.image_shape, dtype=bool)
        if sample.outliers is not None:
            mask[sample.outliers.box] = sample.outliers.inside
        mask.flags.writeable = False
        return mask

    @property
    def n_outliers(self) -> int:
        """How many pixels ``robust=True`` left out."""
        outliers = self._solution.sample.outliers
        return 0 if outliers is None else outliers.size

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 `loglik` + 2 `n_params`. Lower is better."""
        return -2 * self.loglik + 2 * self.n_params

    @property
    def bic(self) -> float:
        """The Bayesian criterion, −2 `loglik` + `n_params` log `n_obs`. Lower is better."""
        return -2 * self.loglik + self.n_params * math.log(self.n_obs)

    @property
    def mape(self) -> float:
        """The mean of ``|t − η|`` / t over the used pixels, in percent."""
        return self._prediction_errors[0]

    @property
    def rmse(self) -> float:
        """The root mean square of t − η over the used pixels."""
        return self._prediction_errors[1]

    @cached_property
    def _prediction_errors(self) -> tuple[float, float]:
        """The MAPE and the RMSE, from one pass over the pixels."""
        sample = self._solution.sample
        link = sample.link.centred_on(sample.y_centre)
        relative = squared = 0.0
        with np.errstate(all="ignore"):
            for strip in strips(sample, self._solution.coefficients):
                y = strip.y[strip.used]
                t = link.inverse(y)
                miss = t - link.inverse(y - strip.error[strip.used])
                relative += np.sum(np.abs(miss) / t)
                squared += np.sum(miss * miss)
        return float(100 * relative / self.n_obs), math.sqrt(squared / self.n_obs) * math.exp(sample.y_centre)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates: the inverse Fisher information, or the sandwich.

        Returns
        -------
        DataFrame
            With a row and a column for each of `std_errors`.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> fit.cov_params().shape
        (5, 5)
        """
        return pd.DataFrame(self._covariance.copy(), index=list(self.std_errors), columns=list(self.std_errors))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald confidence intervals.

        Parameters
        ----------
        alpha
            The confidence is 1 − `alpha`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, for each of `std_errors`.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> lower, upper = fit.conf_int(0.01).loc["ar[0,1]"]
        >>> lower < 0.4 < upper
        True
        """
        reach = -special.ndtri(probability("alpha", alpha) / 2) * pd.Series(self.std_errors)
        estimates = pd.Series(estimates_of(self.model))
        return pd.DataFrame({"lower": estimates - reach, "upper": estimates + reach})

    def wald_test(
        self, terms: str | Iterable[str] | None = None, *, values: float | Sequence[float] | Mapping[str, float] = 0.0
    ) -> ChiSquareTest:
        """Test that some parameters are all 0, or have other given values.

        Parameters
        ----------
        terms
            Names such as ``"ar[1,1]"``, or the groups ``"ar"``, ``"ma"`` and ``"beta"``. The default is the overall
            test that every `ar` and `ma` is 0.
        values
            What they are under the null hypothesis: one number for all, one for each in the order of `terms`, or a
            mapping from names to values. With a mapping, `terms` may be left out.

        Returns
        -------
        ChiSquareTest
            ``statistic``, ``df`` and ``p_value``.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> fit.wald_test("ar").p_value < 0.001
        True
        >>> fit.wald_test(values={"ar[0,1]": 0.4}).p_value > 0.05
        True
        """
        names = list(self.std_errors)
        if isinstance(values, Mapping) and terms is None:
            terms = [name for name in values if name != "offset"]  # so that another fit's `params` can be given
        tested = _named_terms(terms, names)
        misses = np.array([self.params[name] for name in tested]) - _null_values(values, tested)
        index = [names.index(name) for name in tested]
        return ChiSquareTest.of(misses @ damped_solve(self._covariance[np.ix_(index, index)], misses), len(index))

    def residuals(self, kind: str = "deviance") -> np.ndarray:
        """Return the residuals of the fitted pixels.

        Parameters
        ----------
        kind : {"deviance", "quantile"}
            See `Model.residuals`.

        Returns
        -------
        array
            Over the ROI's bounding box, NaN at unused pixels.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> fit.residuals("quantile").shape
        (64, 64)
        """
        transform = residual_transform(self.family, kind)
        with np.errstate(all="ignore"):
            return self._solution.sample.packing.unpacked(transform(self._solution.z()), np.nan)

    def describe(self) -> pd.Series:
        """Return descriptive statistics of the ROI's valid pixels.

        Returns
        -------
        Series
            The count ``n``, moments and quartiles. ``enl`` is the equivalent number of looks, mean²/variance of the
            intensity. ``effective_n`` is the number of independent pixels that would fix the mean of h(t) as well as
            the ROI does under the model.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> int(fit.describe()["n"])
        4096
        """
        sample = self._solution.sample
        values = sample.link.inverse(sample.y[sample.valid] + sample.y_centre)
        statistics = describe_values(values, modelled_units(sample.units))
        return pd.Series(statistics | {"effective_n": max(1.0, values.size * self._independent_share())})

    def _independent_share(self) -> float:
        """Return the variance of the ROI's mean if its pixels were independent, over its variance under the model."""
        outline = self._solution.sample.part(40_000).valid
        _, _, ar, ma, right = self.model.coefficients
        response = impulse_response(ar, ma, right, min(max(outline.shape), 100))
        response = response / np.abs(response).max()
        shape = [fft.next_fast_len(size, real=True) for size in np.add(outline.shape, response.shape)]
        influence = fft.irfft2(fft.rfft2(outline, shape) * fft.rfft2(response, shape), shape)
        return min(1.0, outline.sum() * np.sum(response**2) / np.sum(influence**2))

    @property
    def _statistics(self) -> dict[str, Any]:
        names = ("loglik", "aic", "bic", "mape", "rmse", "n_obs", "n_invalid", "n_outliers", "converged")
        return {name: getattr(self, name) for name in names}

    @cached_property
    def _documented(self) -> Model:
        """The model, with the fit's statistics and what a texture needs of the ROI in its metadata."""
        whole = self._solution.sample
        z = self._solution.on(self._solution.sample.spread(_DOCUMENTED_PIXELS)).z()
        metadata = {
            "statistics": self._statistics,
            "std_errors": self.std_errors,
            "warnings": [str(warning) for warning in self.warnings],
            "covariate_means": (whole.x_centre + whole.x[:, whole.used].mean(axis=1)).tolist(),
            "mean": float(np.mean(whole.y, where=whole.used)) + whole.y_centre,
            "residual_quantiles": list(Innovations.resampling(z[np.isfinite(z)]).quantiles),
        }
        if whole.link.is_log:
            metadata[appearance.KEY] = appearance.Appearance.of(log_pixels(self), self.model.floor).record
        return replace(self.model, metadata=metadata)

    def summary(self) -> Summary:
        """Return the table of estimates and statistics.

        Returns
        -------
        Summary
            A string, in the layout of statsmodels.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> print(fit.summary().splitlines()[0].strip())
        2-D LOGSYMARMA Results
        """
        table = pd.DataFrame({"coef": estimates_of(self.model), "std_err": self.std_errors, "p": self.p_values})
        notes = [] if self.order == (0, 0) else [f"Wald test that all ar and ma are 0: {self.wald_test()}"]
        if self.zeta_std_errors:
            shapes = zip(self.family.zeta, self.zeta_std_errors, strict=True)
            notes.append(f"ζ was chosen from the data: {', '.join(f'{z:g} (std err {e:.2g})' for z, e in shapes)}")
        if self.model.offset:
            offset, units = self.model.offset, modelled_units(self.model.units)
            notes.append(
                f"Offset: the model is of t + c, with c = {offset:.6g} in {units}. Standard errors take c as known."
            )
        if self.n_outliers:
            notes.append(f"Outliers left out: {self.n_outliers} pixels")
        if self.burn_in:
            notes.append(f"Burn-in band: {self.burn_in} pixels")
        if self.cov_type == "sandwich":
            notes.append("Standard errors: sandwich")
        notes += [f"Warning: {warning}" for warning in self.warnings]
        return summarise(self.model, self._statistics, table.join(self.conf_int()), notes)

    def plot(
        self,
        which: str | Sequence[str] | None = None,
        *,
        ax: "Axes | None" = None,
        georeference: "Georeference | HasMap | None" = None,
        pixel_size: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the ROI beside its fitted median and its residuals.

        Parameters
        ----------
        which
            One or more of "image", "median", "residual" and "quantile". The default is the first three.
        ax
            Matplotlib axes to draw one panel on: the residual, unless `which` names another.
        georeference, pixel_size
            The image's map or `Raster`, or else its pixels' size in metres, for the axes and the scale bar.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
        >>> [axes.get_title() for axes in fit.plot().axes]
        ['ROI', 'Fitted median', 'Residual']
        """
        return plotting.figure("fit", self, which, ax, georeference=georeference, pixel_size=pixel_size)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.n_obs:,} pixels, BIC {self.bic:.1f}>"


def _named_terms(terms: str | Iterable[str] | None, names: list[str]) -> list[str]:
    """Return the parameters that some names and groups stand for, in the order in which they were named."""
    if terms is None:
        chosen = [name for name in names if name.startswith(("ar[", "ma["))]
    else:
        chosen = []
        is_single = isinstance(terms, str) or not np.iterable(terms)
        for term in [terms] if is_single else terms:
            wanted = str(term).replace(" ", "")
            found = [name for name in names if wanted in (name, name.split("[")[0])]
            if not found:
                raise InputError(f"This model has no term {term!r}. It has {', '.join(names)}.")
            chosen += found
    if not chosen:
        raise InputError(f"There is no term to test. Name some of {', '.join(names)}.")
    return list(dict.fromkeys(chosen))


def _null_values(values: Any, tested: list[str]) -> list[float]:
    """Return the null hypothesis's value for each tested parameter, from one number, a sequence or a mapping."""
    if isinstance(values, Mapping):
        by_name = {str(name).replace(" ", ""): value for name, value in values.items()}
        given = [by_name[name] for name in tested if name in by_name]
    elif np.iterable(values) and not isinstance(values, str):
        given = list(values)
    else:
        given = [values] * len(tested)
    if len(given) != len(tested):
        raise InputError(f"Give one value for all of {', '.join(tested)}, or one for each of those {len(tested)}.")
    return [finite_number("A tested value", value) for value in given]


def solution_of(fit: Fit) -> Solution:
    """Return the pixels and the estimates behind a fit."""
    return fit._solution


def log_pixels(fit: Fit) -> np.ndarray:
    """Return the log pixels of a log-link fit's ROI as a texture shows them: covariates at their means, NaN outside."""
    whole, beta = fit._solution.sample, fit.model.coefficients.beta
    part = whole.spread(_DOCUMENTED_PIXELS)
    level = whole.y_centre + beta @ whole.x[:, whole.used].mean(axis=1)
    adjusted = part.y - np.tensordot(beta, part.x, 1) + level
    return np.where(part.valid, part.link.log_pixels(adjusted), np.nan)


def outliers_of(fit: Fit | None) -> Region | None:
    """Return `Fit.outliers` as a region, which costs nothing on a huge scene, or None if no pixel was left out."""
    return None if fit is None else fit._solution.sample.outliers


def with_std_errors(fit: Fit) -> Model:
    """Return the model with what a table of estimates needs. It is much cheaper than `documented`."""
    statistics = {name: getattr(fit, name) for name in ("loglik", "aic", "bic", "n_obs")}
    if fit.order != (0, 0):
        statistics["wald_p"] = fit.wald_test().p_value
    return replace(fit.model, metadata={"statistics": statistics, "std_errors": fit.std_errors})


def documented(source: Fit | Model) -> Model:
    """Return the model with all that is worth keeping of a fit once its pixels are gone."""
    return source._documented if isinstance(source, Fit) else source
