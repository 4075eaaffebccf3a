"""Ranking orders, families and their ζ on the same pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .... import monitor
from ....errors import BoundaryWarning, EdgeWarning, InputError
from ...inference.results import Fit, solution_of
from ...laws.families import LogNormal, LogPowerExponential, LogT
from ...laws.law import Family
from ...order import Order, Window
from .. import burn_in, scoring, starting
from ..estimation import Options, describe_maximum
from ..likelihood import Evaluation, Likelihood
from ..sample import Sample
from ..shape_search import Histogram, LawFit, fit_law

_SEARCHED_PIXELS = 30_000
_TOLERANCE = 1e-3  # enough to rank by; the chosen model is then polished
_PIXELS_PER_PARAMETER = 5
_LEADING_FAMILIES = 3  # that are tried again at another order, which hardly changes their ranks
_LEADING_ORDERS = 3
_SYMMETRIC_SHAPES = (LogNormal, LogT, LogPowerExponential)  # which an offset may favour, by removing the skew


class Scope(NamedTuple):
    """What is searched, and how it is ranked."""

    criterion: str = "bic"
    max_order: int = 2
    max_half_plane: int = 3
    edge: str = "burn-in"
    has_wide_orders: bool = True
    chose_offset: bool = False  # whether the sample's offset came from the data, and so counts as a parameter

    @property
    def wide_orders(self) -> list[Order]:
        """Half-plane autoregressions with a moving average, each after those that are nested in it."""
        largest = min(self.max_order, self.max_half_plane) if self.has_wide_orders else 0
        return [Order.parse((p, q), "half-plane") for q in range(1, self.max_order + 1) for p in range(1, largest + 1)]

    @property
    def orders(self) -> list[Order]:
        """The quarter-plane ARMA orders, followed by the half-plane autoregressions."""
        papers = [Order(p, q) for q in range(self.max_order + 1) for p in range(self.max_order + 1)]
        return papers + [Order.parse((p, 0), "half-plane") for p in range(1, self.max_half_plane + 1)]

    @property
    def band(self) -> int:
        """The burn-in band that every moving average gets during the search, in pixels."""
        return burn_in.FIRST_BAND if self.edge == "burn-in" and self.max_order else 0


class Candidate(NamedTuple):
    """One order, law and offset that was tried. `failure` says why it has no fit, or why it was passed over."""

    order: Order
    law: Family
    fit: Fit | None
    failure: str = ""
    offset: float = 0.0


def _supports(sample: Sample, order: Order) -> bool:
    """Return whether the sample's window is wide enough for an order, and its pixels are enough."""
    size = len(order.names(len(sample.x), True))
    return sample.counted.holds(order.footprint) and sample.n_obs >= max(10, _PIXELS_PER_PARAMETER * size)


def with_common_window(sample: Sample, scope: Scope) -> Sample:
    """Return the sample on the pixels that every order can use. If those are too few, give up the widest orders."""
    reach = max(scope.max_order + scope.band, scope.max_half_plane)
    right = scope.max_half_plane
    plain = sample.with_window(Window(min(1, reach), min(1, reach)))
    while reach + right > 1:
        common = sample.with_window(Window(reach, reach, right))
        is_enough = scope.band + scope.max_half_plane == 0 or common.n_obs >= burn_in.LEAST_SHARE * plain.n_obs
        if is_enough and _supports(common, Order(min(reach, scope.max_order), 0)):
            return common
        if right > 1 or reach == 1:
            right -= 1
        else:
            reach -= 1
    return plain


def sample_for(order: Order, common: Sample, scope: Scope) -> Sample:
    """Return the sample on which an order is ranked, which counts the same pixels as `common`.

    A moving average runs wherever it can, so that all of the common window beyond its own is its band.
    """
    if order.ma_lags and scope.band:
        return common.with_window(order.footprint, common.counted)
    return common


def _ranked_fit(likelihood: Likelihood, start: tuple[np.ndarray, Evaluation], scope: Scope) -> Fit:
    """Maximise a likelihood just closely enough to rank it."""
    maximum = scoring.maximise(likelihood, *start, _TOLERANCE)
    options = Options(scope.edge, chose_shapes=True, chose_offset=scope.chose_offset)
    return describe_maximum(likelihood, maximum, options, is_final=False)


def continue_from(fit: Fit, likelihood: Likelihood, law_fit: LawFit | None = None) -> tuple[np.ndarray, Evaluation]:
    """Start at another fit's estimates, with 0 for the lags that it lacks."""
    known = dict(zip(fit.std_errors, solution_of(fit).theta, strict=True))
    if law_fit is not None:
        known["scale"] = law_fit.log_scale
        if likelihood.sample.link.is_log:
            known["alpha"] += law_fit.shift * (1 + fit.model.coefficients.ma.sum())
    names = likelihood.order.names(likelihood.n_covariates, likelihood.law.has_scale)
    theta = np.array([known.get(name, 0.0) for name in names])
    at = likelihood(theta)
    return (theta, at) if math.isfinite(at.loglik) else starting.start(likelihood)


def _fit_laws(fit: Fit, kinds: Sequence[type[Family]]) -> list[LawFit]:
    """Fit each kind of law, with its ζ, to the residuals of a fit."""
    residuals = solution_of(fit).log_ratios()
    histogram = Histogram.of(residuals[np.isfinite(residuals)])
    return [fit_law(kind, histogram) for kind in kinds]


class _Ranking:
    """The candidates tried so far on one sample: the best of each order and family.

    Order and family hardly affect each other's choice, so they are searched in turn and not as a grid.
    """

    def __init__(self, sample: Sample, scope: Scope) -> None:
        self.sample, self.scope = sample, scope
        self.tried: dict[tuple[str, str], Candidate] = {}

    def value(self, candidate: Candidate) -> float:
        """Return the candidate's criterion, or infinity if it has none."""
        value = math.inf if candidate.fit is None else getattr(candidate.fit, self.scope.criterion)
        return value if math.isfinite(value) else math.inf

    def ranked(self) -> list[Candidate]:
        return sorted(self.tried.values(), key=lambda candidate: (candidate.fit is None, self.value(candidate)))

    def best(self, otherwise: Fit) -> Fit:
        return self.ranked()[0].fit or otherwise

    def _likelihood(self, order: Order, law: Family) -> Likelihood:
        if not _supports(self.sample, order):
            raise InputError(f"The ROI has too few pixels for order {order.label}.")
        if order.ma_lags and not self.sample.counted.holds(order.footprint.widened(self.scope.band)):
            raise InputError("The ROI has too few pixels clear of its edges and holes for the moving average's band.")
        likelihood = Likelihood(sample_for(order, self.sample, self.scope), order, law)
        starting.check_reach(likelihood)
        return likelihood

    def attempt(self, order: Order, law: Family, source: Fit | None, law_fit: LawFit | None = None) -> None:
        """Fit one candidate, starting from `source` if given, and keep it unless its order and family did better."""
        try:
            likelihood = self._likelihood(order, law)
            start = starting.start(likelihood) if source is None else continue_from(source, likelihood, law_fit)
            fit = _ranked_fit(likelihood, start, self.scope)
            # Short of an interior maximum, a criterion means nothing.
            faults = [w for w in fit.warnings if isinstance(w, BoundaryWarning) or not fit.converged]
            candidate = Candidate(order, law, None, str(faults[0])) if faults else Candidate(order, law, fit)
        except InputError as error:
            candidate = Candidate(order, law, None, str(error))
        earlier = self.tried.get((order.label, law.name))
        if earlier is None or self.value(candidate) < self.value(earlier):
            self.tried[order.label, law.name] = candidate._replace(offset=self.sample.link.offset)

    def try_orders(self, law: Family, orders: Sequence[Order]) -> None:
        """Try each order with one law. A moving average starts from the best fit that is nested in it."""
        for index, order in enumerate(orders):
            terms = set(order.names(0, False))
            nested = [
                each.fit
                for each in self.tried.values()
                if each.fit and each.law == law and terms.issuperset(each.order.names(0, False))
            ]
            source = max(nested, key=lambda fit: fit.loglik) if nested and order.q else None
            with monitor.stage(index / len(orders), (index + 1) / len(orders)):
                self.attempt(order, law, source)

    def widen(self, pilot: Fit) -> None:
        """Try the wide orders with the best family, and if one wins, with the families that came next."""
        before = self.best(pilot)
        leaders = dict.fromkeys(type(each.law) for each in self.ranked() if each.fit is not None)
        with monitor.stage(0.0, 0.7):
            self.try_orders(before.family, self.scope.wide_orders)
        if self.best(pilot) is not before:
            with monitor.stage(0.7, 1.0):
                self.try_families(list(leaders)[:_LEADING_FAMILIES], self.best(pilot))

    def try_families(self, kinds: Sequence[type[Family]], source: Fit) -> None:
        """Try each family at the order of `source`, with the ζ that suits its residuals."""
        for index, law_fit in enumerate(_fit_laws(source, kinds)):
            with monitor.stage(index / len(kinds), (index + 1) / len(kinds)):
                self.attempt(source.order, law_fit.law, source, law_fit)


def _pilot(sample: Sample, scope: Scope) -> Fit:
    """Fit the largest autoregression that the sample supports, whose residuals suggest a family."""
    supported = [order for order in scope.orders if not order.q and _supports(sample, order)]
    order = max(supported, key=lambda each: len(each.ar_lags), default=Order(min(1, scope.max_order), 0))
    likelihood = Likelihood(sample, order, LogNormal())
    starting.check_size(likelihood)
    return _ranked_fit(likelihood, starting.start(likelihood), scope)


class _SearchStart(NamedTuple):
    ranking: _Ranking  # still empty
    pilot: Fit
    laws: list[Family]  # in the order in which the pilot's residuals favour them


def _start_search(sample: Sample, kinds: Sequence[type[Family]], scope: Scope, most_pixels: int) -> _SearchStart:
    """Fit the pilot to about `most_pixels` of the sample, and set up a ranking on the same pixels."""
    try:
        pilot = _pilot(sample.patchwork(most_pixels), scope)
    except InputError:  # the pieces may be constant, in the image or a covariate, where the whole is not
        pilot = _pilot(sample, scope)
    charge = math.log(pilot.n_obs) / 2  # what BIC takes from the log-likelihood for each parameter

    def penalised_loss(law_fit: LawFit) -> float:
        return charge * (len(law_fit.law.zeta) + law_fit.law.has_scale) - law_fit.loglik

    fits = sorted(_fit_laws(pilot, kinds), key=penalised_loss)
    return _SearchStart(_Ranking(solution_of(pilot).sample, scope), pilot, [each.law for each in fits])


def rank(
    sample: Sample, kinds: Sequence[type[Family]], scope: Scope, most_pixels: int = _SEARCHED_PIXELS
) -> list[Candidate]:
    """Return the candidates in the order of the criterion."""
    sample = with_common_window(sample, scope)
    with monitor.stage(0.0, 0.1):
        search, pilot, laws = _start_search(sample, kinds, scope, most_pixels)
    law = laws[0]
    if scope.band and sample.counted.up <= scope.band:
        monitor.warn(
            EdgeWarning(
                "The ROI's edges and holes leave too few pixels for a moving average's burn-in band, so only pure "
                "autoregressions were ranked."
            )
        )
    with monitor.stage(0.1, 0.4):
        search.try_orders(law, scope.orders)
    with monitor.stage(0.4, 0.6):
        search.try_families(kinds, search.best(pilot))
    with monitor.stage(0.6, 0.8):
        if search.ranked()[0].fit is not None and search.best(pilot).family.name != law.name:
            search.try_orders(search.best(pilot).family, scope.orders)
    with monitor.stage(0.8, 1.0):
        search.widen(pilot)
    return search.ranked()


def rank_again(
    sample: Sample, kinds: Sequence[type[Family]], scope: Scope, earlier: Sequence[Candidate]
) -> list[Candidate]:
    """Rank the same pixels with an offset. Orders and families that were far behind without one are not tried again."""
    fitted = [each for each in earlier if each.fit is not None]
    leading_orders = list(dict.fromkeys(each.order.label for each in fitted))[:_LEADING_ORDERS]
    orders = [order for order in scope.orders if order.label in leading_orders or not order.q] + scope.wide_orders
    leaders = list(dict.fromkeys(type(each.law) for each in fitted))[:_LEADING_FAMILIES]
    likely = [kind for kind in kinds if kind in (*leaders, *_SYMMETRIC_SHAPES)] or kinds
    with monitor.stage(0.0, 0.2):
        search, pilot, laws = _start_search(with_common_window(sample, scope), likely, scope, _SEARCHED_PIXELS)
    with monitor.stage(0.2, 0.8):
        search.try_orders(laws[0], orders)
    with monitor.stage(0.8, 1.0):
        search.try_families([type(law) for law in laws[:_LEADING_FAMILIES]], search.best(pilot))
    return search.ranked()
