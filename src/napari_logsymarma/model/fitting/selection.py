"""Automatic choice of the order, the family and its ζ."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks, monitor
from ...errors import InputError
from ...raster.pixels import Covariates
from ...raster.region import Region
from ..inference.results import Fit, solution_of
from ..laws.families import FAMILIES, LogNormal
from ..laws.law import Family
from ..links import link_named
from ..order import NEIGHBOURS, Order
from . import burn_in
from .estimation import Options, announce, climb
from .likelihood import Likelihood
from .sample import Sample
from .screening import screened
from .search import Candidate, Scope, continue_from, rank

CRITERIA = ("bic", "aic", "mape", "rmse")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`.

    Attributes
    ----------
    best
        The fit of the table's first row.
    table
        One row per candidate, best first, all on the same pixels. Those that failed come last, with no
        statistics and the reason under ``note``. A row's fit has another ``n_obs``, and so another AIC and BIC,
        where the search saw only pieces of a large ROI, or where its moving average needs a wider burn-in band.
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
    _options: Options = field(kw_only=True)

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
        row = checks.whole_number("row", row, 0, len(self._candidates) - 1)
        return announce(replace(_polished(self._candidates[row], self._sample, self._options), rank=row))

    def __repr__(self) -> str:
        return f"<Selection of {self.best.model} by {self.criterion.upper()} among {len(self.table)} candidates>"


def candidates_of(selection: Selection) -> tuple[Candidate, ...]:
    """The rows of its table, each with the fit that ranked it."""
    return selection._candidates


def row_of(selection: Selection, law: Family, order: Order) -> int | None:
    """Return the row of the table that has that family, with its ζ, and that order. None if it was not tried."""
    for row, candidate in enumerate(selection._candidates):
        if (candidate.law, candidate.order.label) == (law, order.label):
            return row
    return None


def _polished(candidate: Candidate, whole: Sample, options: Options) -> Fit:
    order = candidate.order
    if candidate.fit is None:
        raise InputError(f"{candidate.law} ARMA{order.label} could not be fitted. {candidate.failure}")
    sample = solution_of(candidate.fit).sample
    if sample.y is not whole.y:  # the search saw only pieces
        sample = burn_in.with_band(whole, order, options.first_band(order))
    likelihood = Likelihood(sample, order, candidate.law)
    fit = climb(likelihood, continue_from(candidate.fit, likelihood), options)
    return replace(fit, selected=True)


def _row(candidate: Candidate, n_obs: int) -> dict[str, Any]:
    order, law, fit, failure = candidate
    statistics = {name: getattr(fit, name, np.nan) for name in ("bic", "aic", "mape", "rmse", "loglik", "n_params")}
    note = failure if fit is None else " ".join(map(str, fit.warnings))
    identity = {"family": law.name, "zeta": law.zeta, "order": order}
    return (
        identity
        | statistics
        | {"n_obs": n_obs, "converged": fit is not None, "note": note, "neighbours": order.neighbours}
    )


def select(
    image: ArrayLike,
    mask: ArrayLike | Region | None = None,
    criterion: str = "bic",
    *,
    covariates: Covariates = (),
    link: str = "log",
    units: str = "intensity",
    max_order: int | None = None,
    families: Sequence[str] | None = None,
    neighbours: str = "half-plane",
    edge: str = "burn-in",
    covariance: str = "fisher",
    zeros: str = "auto",
    robust: bool = False,
) -> Selection:
    """Search the orders, the families and their ζ, and rank them on the same pixels.

    Parameters
    ----------
    image, mask, covariates, link, units, edge, covariance, zeros, robust
        As for `fit`. An ROI of more than 45,000 pixels is searched on four pieces of it, and the winner is then
        fitted to all of it.
    criterion : {"bic", "aic", "mape", "rmse"}
        AIC and BIC charge for each ζ. MAPE rewards low predictions, so it can prefer a poor law.
    max_order
        p and q each run from 0 to this. By default they run to 2, and a half-plane autoregression to 3.
    neighbours : {"half-plane", "quarter-plane"}
        "quarter-plane" tries the papers' orders alone; the default tries half-plane autoregressions beside them.
    families
        The names of the families to try. The default is all of them, or log-normal alone where over a tenth of
        the ROI is dark zeros, since a heavy-tailed law would collapse onto so many ties.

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
    options = Options.checked(edge, covariance, chose_shapes=True, chose_family=families is None)
    scope = Scope(criterion, edge=edge)
    if max_order is not None:
        max_order = checks.whole_number("max_order", max_order, 0, 4)
        scope = scope._replace(max_order=max_order, max_half_plane=max_order)
    if checks.one_of("neighbours", neighbours, NEIGHBOURS) == "quarter-plane":
        scope = scope._replace(max_half_plane=0)
    names = FAMILIES if families is None else np.atleast_1d(np.asarray(families, dtype=object)).tolist()
    kinds = [FAMILIES[checks.one_of("family", name, FAMILIES)] for name in names]
    if not kinds:
        raise InputError("families is empty. Name at least one, or leave it out to try them all.")
    sample = screened(Sample.gather(image, mask, covariates, link_named(link), units, zeros), robust)
    if sample.is_tied_at_floor and families is None:
        kinds = [LogNormal]
    with monitor.stage(0.0, 0.9):
        ranked = rank(sample, kinds, scope)
    with monitor.stage(0.9, 1.0):
        best = _polished(ranked[0], sample, options)
    n_searched = ranked[0].fit.n_obs if ranked[0].fit else 0
    if n_searched == best.n_obs:
        ranked[0] = ranked[0]._replace(fit=best)
    table = pd.DataFrame([_row(candidate, n_searched) for candidate in ranked])
    return Selection(announce(best), table, criterion, _candidates=tuple(ranked), _sample=sample, _options=options)
