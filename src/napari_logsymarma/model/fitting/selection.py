"""Automatic choice of the order, the family and its ζ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks, monitor
from ...errors import BoundaryWarning, InputError
from ...raster.pixels import Covariates
from ...raster.region import Region
from ..inference.results import Fit, solution_of
from ..laws.families import FAMILIES, LogNormal
from ..laws.law import Family
from ..links import link_named
from ..order import Order
from . import scoring, starting
from .estimation import announce, describe_maximum
from .likelihood import Likelihood
from .sample import Sample
from .shape_search import Histogram, LawFit, fit_law

CRITERIA = ("bic", "aic", "mape", "rmse")

_SEARCHED_PIXELS = 30_000
_TOLERANCE = 1e-3  # enough to rank by; the chosen model is then polished
_PIXELS_PER_PARAMETER = 5


class Candidate(NamedTuple):
    order: Order
    law: Family
    fit: Fit | None
    failure: str = ""


def _climb(likelihood: Likelihood, start: tuple[np.ndarray, Any], tolerance: float) -> Fit:
    maximum = scoring.maximise(likelihood, *start, tolerance)
    return describe_maximum(likelihood, maximum, len(likelihood.law.zeta))


def _continue_from(fit: Fit, likelihood: Likelihood, law_fit: LawFit | None = None) -> tuple[np.ndarray, Any]:
    """Start at another fit's estimates, with 0 for the lags that it lacks."""
    known = dict(zip(fit.params, solution_of(fit).theta, strict=True))
    if law_fit is not None:
        known["scale"] = law_fit.log_scale
        known["alpha"] += law_fit.shift * (1 + fit.model.coefficients.ma.sum()) * likelihood.sample.link.is_log
    names = likelihood.order.names(likelihood.n_covariates, likelihood.law.has_scale)
    theta = np.array([known.get(name, 0.0) for name in names])
    at = likelihood(theta)
    return (theta, at) if math.isfinite(at.loglik) else starting.start(likelihood)


def _fit_laws(fit: Fit, kinds: Sequence[type[Family]]) -> list[LawFit]:
    residuals = solution_of(fit).log_ratios()
    histogram = Histogram.of(residuals[np.isfinite(residuals)])
    return [fit_law(kind, histogram) for kind in kinds]


class _Search:
    """Order and family hardly affect each other's choice, so they are searched in turn and not as a grid."""

    def __init__(self, sample: Sample, criterion: str) -> None:
        self.sample, self.criterion = sample, criterion
        self.tried: dict[tuple[Order, str], Candidate] = {}

    def value(self, candidate: Candidate) -> float:
        value = math.inf if candidate.fit is None else getattr(candidate.fit, self.criterion)
        return value if math.isfinite(value) else math.inf

    def ranked(self) -> list[Candidate]:
        return sorted(self.tried.values(), key=lambda candidate: (candidate.fit is None, self.value(candidate)))

    def best(self, otherwise: Fit) -> Fit:
        return self.ranked()[0].fit or otherwise

    def attempt(self, order: Order, law: Family, source: Fit | None, law_fit: LawFit | None = None) -> None:
        likelihood = Likelihood(self.sample, order, law)
        try:
            starting.check_reach(likelihood)
            if not _supports(self.sample, order):
                raise InputError(f"The ROI has too few pixels for order {order}.")
            start = starting.start(likelihood) if source is None else _continue_from(source, likelihood, law_fit)
            fit = _climb(likelihood, start, _TOLERANCE)
            # Short of an interior maximum, a criterion means nothing.
            faults = [w for w in fit.warnings if isinstance(w, BoundaryWarning) or not fit.converged]
            candidate = Candidate(order, law, None, str(faults[0])) if faults else Candidate(order, law, fit)
        except InputError as error:
            candidate = Candidate(order, law, None, str(error))
        earlier = self.tried.get((order, law.name))
        if earlier is None or self.value(candidate) < self.value(earlier):
            self.tried[order, law.name] = candidate

    def orders(self, orders: Sequence[Order], law: Family) -> None:
        for index, order in enumerate(orders):
            nested = [
                candidate.fit
                for (other, _), candidate in self.tried.items()
                if candidate.fit and candidate.law == law and np.all(np.less_equal(other, order))
            ]
            with monitor.stage(index / len(orders), (index + 1) / len(orders)):
                self.attempt(order, law, max(nested, key=lambda fit: fit.loglik) if nested and order.q else None)

    def families(self, kinds: Sequence[type[Family]], source: Fit) -> None:
        for index, law_fit in enumerate(_fit_laws(source, kinds)):
            with monitor.stage(index / len(kinds), (index + 1) / len(kinds)):
                self.attempt(source.order, law_fit.law, source, law_fit)


def _supports(sample: Sample, order: Order) -> bool:
    size = len(order.names(len(sample.x), True))
    return max(order.window) <= max(sample.window) and sample.n_obs >= max(10, _PIXELS_PER_PARAMETER * size)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`.

    Attributes
    ----------
    best
        The fit of the table's first row.
    table
        One row per candidate, best first, all on the same pixels. Those that failed come last, with no
        statistics and the reason under ``note``.
    criterion
        What the table is ranked by.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> selection = lsa.select(model.simulate((64, 64), seed=0), max_order=1, families=["log-normal"])
    >>> selection.table.loc[0, "order"]
    (1, 0)
    """

    best: Fit
    table: pd.DataFrame
    criterion: str
    _candidates: tuple[Candidate, ...] = field(kw_only=True)
    _sample: Sample = field(kw_only=True)

    def fit(self, row: int) -> Fit:
        """The model in a row of the table, fitted to the whole ROI.

        Parameters
        ----------
        row
            Counted from 0, which is the best.

        Returns
        -------
        Fit
            A row that failed raises `InputError` instead, with the reason.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> selection = lsa.select(model.simulate((64, 64), seed=0), max_order=1, families=["log-normal"])
        >>> selection.fit(0).order
        (1, 0)
        """
        candidate = self._candidates[checks.whole_number("row", row, 0, len(self._candidates) - 1)]
        return announce(_polished(candidate, self._sample))

    def __repr__(self) -> str:
        return f"<Selection of {self.best.model} by {self.criterion.upper()} among {len(self.table)} candidates>"


def candidates_of(selection: Selection) -> tuple[Candidate, ...]:
    """The rows of its table, each with the fit that ranked it."""
    return selection._candidates


def _polished(candidate: Candidate, sample: Sample) -> Fit:
    if candidate.fit is None:
        raise InputError(f"{candidate.law} ARMA{candidate.order} could not be fitted. {candidate.failure}")
    if sample is not solution_of(candidate.fit).sample:
        sample = sample.with_window(candidate.order.window)
    likelihood = Likelihood(sample, candidate.order, candidate.law)
    return _climb(likelihood, _continue_from(candidate.fit, likelihood), scoring.TOLERANCE)


def _row(candidate: Candidate, n_obs: int) -> dict[str, Any]:
    order, law, fit, failure = candidate
    statistics = {name: getattr(fit, name, np.nan) for name in ("bic", "aic", "mape", "rmse", "loglik", "n_params")}
    note = failure if fit is None else " ".join(map(str, fit.warnings))
    identity = {"family": law.name, "zeta": law.zeta, "order": order}
    return identity | statistics | {"n_obs": n_obs, "converged": fit is not None, "note": note}


def select(
    image: ArrayLike,
    mask: ArrayLike | Region | None = None,
    criterion: str = "bic",
    *,
    covariates: Covariates = (),
    link: str = "log",
    units: str = "intensity",
    max_order: int = 2,
    families: Sequence[str] | None = None,
    zeros: str = "auto",
) -> Selection:
    """Search the orders, the families and their ζ, and rank them on the same pixels.

    Parameters
    ----------
    image, mask, covariates, link, units, zeros
        As for `fit`. An ROI of more than 45,000 pixels is searched on four pieces of it, and the winner is then
        fitted to all of it.
    criterion : {"bic", "aic", "mape", "rmse"}
        AIC and BIC charge for each ζ. MAPE rewards low predictions, so it can prefer a poor law.
    max_order
        p and q each run from 0 to this.
    families
        The names of the families to try. The default is all of them, or log-normal alone where zeros are dark
        pixels, since a heavy-tailed law would collapse onto so many ties.

    Returns
    -------
    Selection
        The ``best`` fit, and the ``table`` of all candidates.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> selection = lsa.select(model.simulate((64, 64), seed=0), max_order=1, families=["log-normal"])
    >>> print(selection.best.model)
    log-normal ARMA(1, 0)
    """
    checks.one_of("criterion", criterion, CRITERIA)
    max_order = checks.whole_number("max_order", max_order, 0, 4)
    names = FAMILIES if families is None else np.atleast_1d(np.asarray(families, dtype=object)).tolist()
    kinds = [FAMILIES[checks.one_of("family", name, FAMILIES)] for name in names]
    if not kinds:
        raise InputError("families is empty. Name at least one, or leave it out to try them all.")
    sample = _with_common_window(Sample.gather(image, mask, covariates, link_named(link), units, zeros), max_order)
    if sample.floor and families is None:
        kinds = [LogNormal]
    with monitor.stage(0.0, 0.9):
        ranked = rank(sample, kinds, criterion, max_order)
    with monitor.stage(0.9, 1.0):
        best = _polished(ranked[0], sample)
    n_searched = ranked[0].fit.n_obs if ranked[0].fit else 0
    if n_searched == best.n_obs:
        ranked[0] = ranked[0]._replace(fit=best)
    table = pd.DataFrame([_row(candidate, n_searched) for candidate in ranked])
    return Selection(announce(best), table, criterion, _candidates=tuple(ranked), _sample=sample)


def _with_common_window(sample: Sample, max_order: int) -> Sample:
    """The pixels that the highest order can use, of those that the ROI is large enough for."""
    for reach in range(max_order, 1, -1):
        if _supports(candidate := sample.with_window((reach, reach)), Order(reach, 0)):
            return candidate
    return sample.with_window((min(1, max_order),) * 2)


def _pilot(sample: Sample) -> Fit:
    likelihood = Likelihood(sample, Order(sample.window[0], 0), LogNormal())
    starting.check_size(likelihood)
    return _climb(likelihood, starting.start(likelihood), _TOLERANCE)


def rank(
    sample: Sample,
    kinds: Sequence[type[Family]],
    criterion: str = "bic",
    max_order: int = 2,
    most_pixels: int = _SEARCHED_PIXELS,
) -> list[Candidate]:
    """The candidates, best first."""
    sample = _with_common_window(sample, max_order)
    with monitor.stage(0.0, 0.1):
        try:
            pilot = _pilot(sample.patchwork(most_pixels))
        except InputError:  # the pieces may be constant, in the image or a covariate, where the whole is not
            pilot = _pilot(sample)
        charge = math.log(pilot.n_obs) / 2
        law = max(
            _fit_laws(pilot, kinds), key=lambda each: each.loglik - charge * (len(each.law.zeta) + each.law.has_scale)
        ).law
    search = _Search(solution_of(pilot).sample, criterion)
    orders = [Order(p, q) for q in range(max_order + 1) for p in range(max_order + 1)]
    with monitor.stage(0.1, 0.55):
        search.orders(orders, law)
    with monitor.stage(0.55, 0.7):
        search.families(kinds, search.best(pilot))
    with monitor.stage(0.7, 1.0):
        if search.ranked()[0].fit is not None and search.best(pilot).family.name != law.name:
            search.orders(orders, search.best(pilot).family)
    return search.ranked()
