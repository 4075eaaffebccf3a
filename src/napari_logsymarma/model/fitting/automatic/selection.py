"""Automatic choice of the order, the family and its ζ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .... import checks, monitor, plotting
from ....choices import CRITERIA, NEIGHBOURS
from ....errors import InputError
from ....raster.pixels import Covariates
from ....raster.region import Region
from ...inference.results import Fit
from ...laws.families import FAMILIES, LogNormal
from ...laws.law import Family
from ...links import link_named
from ...order import Order
from ..estimation import Options, announce
from ..offsets import AUTO, Offset, checked_offset, offset_to_try
from ..sample import Sample
from ..screening import screened
from .choice import Refitter, Winner, checked_winner, lowest_sound, winner_among
from .search import Candidate, Scope, rank, rank_again

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`.

    Attributes
    ----------
    best
        The model of the table's first row, fitted to every pixel that it can use. It equals `fit` with the same
        family, order and offset.
    table
        One row per candidate, best first, all on the same pixels. A row that was passed over in spite of a lower
        criterion says why under ``note``. Those that failed come last, with no statistics. A row's own fit usually has
        more pixels, and so another AIC and BIC.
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
    _refitter: Refitter = field(kw_only=True)
    _scope: Scope = field(kw_only=True)

    def fit(self, row: int) -> Fit:
        """Fit the model in a row of the table to the whole ROI.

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
        return announce(replace(self._refitter.fit(self._candidates[row]), rank=row))

    def by_family(self) -> pd.DataFrame:
        """Tabulate the best order of each family, as Machado's Tables 9 to 11 print them.

        The search tries most families at one order only, so each is searched again here, on the same pixels and with
        the offset of `best`.

        Returns
        -------
        DataFrame
            Like `table`, with one row for each family that was tried, best first.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> selection = lsa.select(model.simulate((64, 64), seed=0), max_order=1, families=["log-normal", "log-t"])
        >>> selection.by_family().family.tolist()
        ['log-normal', 'log-t']
        """
        kinds = list(dict.fromkeys(type(each.law) for each in self._candidates))
        best = []
        for index, kind in enumerate(kinds):
            offset = self.best.model.offset if kind.has_scale else 0.0
            scope = self._scope._replace(chose_offset=self._refitter.options.chose_offset and offset > 0)
            with monitor.stage(index / len(kinds), (index + 1) / len(kinds)), monitor.collect_warnings():
                searched = rank(self._refitter.sample.with_offset(offset), [kind], scope)
            earlier = [each for each in self._candidates if type(each.law) is kind and each.offset == offset]
            best.append(lowest_sound([*earlier, *searched], self.criterion))
        table = pd.DataFrame([_row(each, self.table.n_obs[0]) for each in best])
        return table.sort_values(self.criterion, ignore_index=True)

    def plot(self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw how far the leading models lie behind the chosen one.

        Parameters
        ----------
        which
            The criterion: "bic", "aic", "mape" or "rmse". The default is the one that ranked them.
        ax
            Matplotlib axes to draw one panel on: that criterion, unless `which` names another.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> selection = lsa.select(model.simulate((64, 64), seed=0), max_order=1, families=["log-normal", "log-t"])
        >>> selection.plot().axes[0].get_yticklabels()[0].get_text()
        'log-normal ARMA(1, 0)'
        """
        return plotting.figure("selection", self, which, ax)

    def __repr__(self) -> str:
        return f"<Selection of {self.best.model} by {self.criterion.upper()} among {len(self.table)} candidates>"


def candidates_of(selection: Selection) -> tuple[Candidate, ...]:
    """Return the candidates in the rows of a selection's table, each with the fit that ranked it."""
    return selection._candidates


def row_of(selection: Selection, law: Family, order: Order, offset: float) -> int | None:
    """Return the row of the table that has that family, with its ζ, order and offset. None if it was not tried."""
    for row, candidate in enumerate(selection._candidates):
        if (candidate.law, candidate.order.label) == (law, order.label) and math.isclose(candidate.offset, offset):
            return row
    return None


def first_release_candidates(selection: Selection) -> list[Candidate]:
    """Rank the selection's pixels as the releases did whose workspaces name a model by its row."""
    sample = selection._refitter.sample
    kinds = [LogNormal] if sample.is_tied_at_floor else list(FAMILIES.values())
    with monitor.collect_warnings():
        return rank(
            sample, kinds, Scope(selection.criterion, edge=selection._refitter.options.edge, has_wide_orders=False)
        )


def _row(candidate: Candidate, n_obs: int) -> dict[str, Any]:
    """Return a candidate's row of the selection's table."""
    fit = candidate.fit
    identity = {"family": candidate.law.name, "zeta": candidate.law.zeta, "order": candidate.order}
    statistics = {name: getattr(fit, name, np.nan) for name in ("bic", "aic", "mape", "rmse", "loglik", "n_params")}
    notes = [candidate.failure]
    if fit is not None:
        notes.extend(str(warning) for warning in fit.warnings)
    remarks = {"n_obs": n_obs, "converged": fit is not None, "note": " ".join(filter(None, notes))}
    return identity | statistics | remarks | {"neighbours": candidate.order.neighbours, "offset": candidate.offset}


def _kinds(families: Sequence[str] | None) -> list[type[Family]]:
    names = FAMILIES if families is None else np.atleast_1d(np.asarray(families, dtype=object)).tolist()
    kinds = [FAMILIES[checks.one_of("family", name, FAMILIES)] for name in names]
    if not kinds:
        raise InputError("families is empty. Name at least one, or leave it out to try them all.")
    return kinds


def _scope(criterion: str, edge: str, max_order: int | None, neighbours: str) -> Scope:
    scope = Scope(checks.one_of("criterion", criterion, CRITERIA), edge=edge)
    if max_order is not None:
        max_order = checks.whole_number("max_order", max_order, 0, 4)
        scope = scope._replace(max_order=max_order, max_half_plane=max_order)
    if checks.one_of("neighbours", neighbours, NEIGHBOURS) == "quarter-plane":
        scope = scope._replace(max_half_plane=0)
    return scope


def _chosen(refitter: Refitter, kinds: list[type[Family]], scope: Scope, asked: Offset) -> Winner:
    """Rank the candidates and pick the winner. With the automatic offset, rank them both without and with one."""
    sample = refitter.sample
    with_scale = [kind for kind in kinds if kind.has_scale]
    offset = offset_to_try(sample, asked, (with_scale or kinds)[0])
    if asked != AUTO:
        with monitor.stage(0.0, 0.9):
            ranked = rank(sample.with_offset(offset), with_scale if offset else kinds, scope)
        with monitor.stage(0.9, 1.0):
            return winner_among(ranked, scope.criterion, refitter)
    with monitor.stage(0.0, 0.5):
        plain = rank(sample, kinds, scope)
    shifted = []
    if offset:
        with monitor.stage(0.5, 0.9):
            shifted = rank_again(sample.with_offset(offset), with_scale, scope._replace(chose_offset=True), plain)
    with monitor.stage(0.9, 1.0):
        return checked_winner(plain, shifted, scope.criterion, refitter)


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
    offset: float | str = 0.0,
) -> Selection:
    """Search the orders, the families and their ζ, and rank them on the same pixels.

    The winner is stationary and invertible whenever a candidate is. Of models within 2 of the lowest AIC or BIC, or
    within 0.1% of the lowest MAPE or RMSE, it is the one with the fewest parameters. With ``offset="auto"`` the
    checks of `diagnose` have a say too: a winner that fails them gives way to a slightly larger model that passes.

    Parameters
    ----------
    image, mask, covariates, link, units, edge, covariance, zeros, robust, offset
        As for `fit`. An ROI of more than 45,000 pixels is searched on four pieces of it, and the winner is then
        fitted to all of it.
    criterion : {"bic", "aic", "mape", "rmse"}
        AIC and BIC charge for each ζ. MAPE rewards low predictions, so it can prefer a poor law.
    max_order
        p and q each run from 0 to this. By default they run to 2, and a half-plane autoregression with no moving
        average to 3.
    neighbours : {"half-plane", "quarter-plane"}
        "quarter-plane" tries the papers' orders alone; the default tries half-plane autoregressions beside them,
        with and without a moving average.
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
    scope = _scope(criterion, edge, max_order, neighbours)
    kinds = _kinds(families)
    asked = checked_offset(offset)
    options = Options.checked(edge, covariance, chose_shapes=True, chose_family=families is None)
    sample = screened(Sample.gather(image, mask, covariates, link_named(link), units, zeros), robust)
    if sample.is_tied_at_floor and families is None:
        kinds = [LogNormal]
    refitter = Refitter(sample, options._replace(chose_offset=asked == AUTO))
    best, ranked = _chosen(refitter, kinds, scope, asked)
    n_searched = ranked[0].fit.n_obs if ranked[0].fit else 0
    if n_searched == best.n_obs:
        ranked[0] = ranked[0]._replace(fit=best)
    table = pd.DataFrame([_row(candidate, n_searched) for candidate in ranked])
    return Selection(announce(best), table, criterion, _candidates=tuple(ranked), _refitter=refitter, _scope=scope)
