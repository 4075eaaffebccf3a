"""From a ranking to its winner: a stationary model, as simple as the criterion allows, fitted to all its pixels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ....errors import BoundaryWarning, InputError, OutlierWarning
from ...inference.diagnostics import Badness, badness_of
from ...inference.results import Fit
from ..estimation import Options, estimate
from ..sample import Sample
from .search import Candidate

_TIE_IN_INFORMATION = 2.0  # of AIC or BIC, which Kass and Raftery call not worth more than a bare mention
_TIE_IN_ERROR = 1e-3  # of MAPE or RMSE, as a share
# What a model that passes the checks may lose to one that fails them, in AIC or BIC: less than Kass and Raftery's very
# strong evidence, or on a large ROI, 1% of the innovations' variance.
_SMALL_LOSS, _SMALL_LOSS_PER_PIXEL = 10.0, 0.01
_MOST_RIVALS = 4

_FAILS_CHECKS = "A slightly larger model does better in the checks."
_SIMPLER = "A simpler model does as well."
_UNSOUND = "Fitted to all its pixels, it is not stationary or has no proper maximum."
_WORSE_CHECKS = "The offset makes the checks worse."


class Refitter(NamedTuple):
    """What is needed to fit a candidate again, to all of the ROI."""

    sample: Sample  # the whole ROI, with no offset
    options: Options

    def fit(self, candidate: Candidate) -> Fit:
        """Fit the candidate's model exactly as `fit` would."""
        if candidate.fit is None:
            raise InputError(f"{candidate.law} ARMA{candidate.order.label} could not be fitted. {candidate.failure}")
        options = self.options._replace(chose_offset=self.options.chose_offset and candidate.offset > 0)
        fitted = estimate(self.sample.with_offset(candidate.offset), candidate.order, candidate.law, options)
        return replace(fitted, selected=True)


class Winner(NamedTuple):
    fit: Fit
    ranked: list[Candidate]  # with the winner's first


def _value(candidate: Candidate, criterion: str) -> float:
    """Return a criterion or another statistic of the candidate's fit, or infinity if it could not be fitted."""
    return float("inf") if candidate.fit is None else float(getattr(candidate.fit, criterion))


def _is_sound(fit: Fit | None) -> bool:
    """Return whether a fit converged to a stationary, invertible model that is clear of the boundary."""
    if fit is None or not fit.converged or not fit.model.is_stationary or not fit.model.is_invertible:
        return False
    return not any(isinstance(warning, BoundaryWarning) for warning in fit.warnings)


def _simplest_of_the_best(ranked: Sequence[Candidate], criterion: str) -> Candidate:
    """Return the candidate with the fewest parameters among those that tie with the first."""
    lowest = _value(ranked[0], criterion)
    margin = _TIE_IN_INFORMATION if criterion in ("aic", "bic") else _TIE_IN_ERROR * lowest
    tied = [each for each in ranked if _value(each, criterion) <= lowest + margin]
    return min(tied, key=lambda each: _value(each, "n_params"), default=ranked[0])


def lowest_sound(candidates: Sequence[Candidate], criterion: str) -> Candidate:
    """Return the candidate with the lowest criterion, among the stationary and invertible ones if there are any."""
    best = min(candidates, key=lambda each: (not _is_sound(each.fit), _value(each, criterion)))
    return best if best.fit is None else best._replace(failure="")


def _with_first(first: Candidate, ranked: Sequence[Candidate], reasons: dict[int, str]) -> list[Candidate]:
    """Move a candidate to the top. `reasons` says why others were passed over, by their `id`."""
    others = (each._replace(failure=reasons.get(id(each), each.failure)) for each in ranked if each is not first)
    return [first, *others]


def winner_among(ranked: Sequence[Candidate], criterion: str, refitter: Refitter) -> Winner:
    """Choose among candidates that are in the order of the criterion."""
    eligible = [each for each in ranked if _is_sound(each.fit)]
    reasons: dict[int, str] = {}
    while eligible:
        chosen = _simplest_of_the_best(eligible, criterion)
        fit = refitter.fit(chosen)
        if _is_sound(fit):
            reasons |= {id(each): _SIMPLER for each in eligible if _value(each, criterion) < _value(chosen, criterion)}
            return Winner(fit, _with_first(chosen, ranked, reasons))
        reasons[id(chosen)] = _UNSOUND
        eligible = [each for each in eligible if each is not chosen]
    return Winner(refitter.fit(ranked[0]), list(ranked))


def _larger_rivals(winner: Winner, criterion: str) -> list[Candidate]:
    """Return the best other family and the best of each larger order, among those that lose little to the winner."""
    first, *others = winner.ranked
    lowest = _value(first, criterion)
    n_obs = _value(first, "n_obs")
    margin = max(_SMALL_LOSS, _SMALL_LOSS_PER_PIXEL * n_obs) if criterion in ("aic", "bic") else 0
    by_order: dict[str, Candidate] = {}
    for each in others:
        is_larger = _value(each, "n_params") > _value(first, "n_params") or each.order.label == first.order.label
        if is_larger and _is_sound(each.fit) and _value(each, criterion) < lowest + margin:
            by_order.setdefault(each.order.label, each)
    return list(by_order.values())[:_MOST_RIVALS]


def _checked_winner(ranked: Sequence[Candidate], criterion: str, refitter: Refitter) -> tuple[Winner, Badness]:
    """Check the winner, and if it fails, enlarge the model as Box and Jenkins do."""
    winner = winner_among(ranked, criterion, refitter)
    badness = badness_of(winner.fit)
    has_outliers = any(isinstance(warning, OutlierWarning) for warning in winner.fit.warnings)
    tolerated_grade = 1 if has_outliers else 0  # No larger model does better on an ROI with outliers than fair.
    if badness.grade <= tolerated_grade:
        return winner, badness
    for rival in _larger_rivals(winner, criterion):
        if rival.fit is None or badness_of(rival.fit).grade >= badness.grade:
            continue
        fit = refitter.fit(rival)
        if not _is_sound(fit):
            continue
        rival_badness = badness_of(fit)
        if rival_badness.grade < badness.grade:
            reasons = {id(winner.ranked[0]): _FAILS_CHECKS}
            return Winner(fit, _with_first(rival, winner.ranked, reasons)), rival_badness
    return winner, badness


def _merged(winner: Winner, others: Sequence[Candidate], criterion: str) -> Winner:
    """Return the winner with other candidates sorted into its ranking, below the first place."""
    rest = sorted([*winner.ranked[1:], *others], key=lambda each: _value(each, criterion))
    return Winner(winner.fit, [winner.ranked[0], *rest])


def _beats(shifted: Candidate, plain: Candidate, criterion: str) -> bool:
    """Return whether the candidate with an offset would be chosen over the one without."""
    pair = sorted([plain, shifted], key=lambda each: _value(each, criterion))
    return shifted.fit is not None and _simplest_of_the_best(pair, criterion) is shifted


def checked_winner(
    plain: Sequence[Candidate], shifted: Sequence[Candidate], criterion: str, refitter: Refitter
) -> Winner:
    """Choose with the help of the checks. An offset must lower the criterion, and leave the checks no worse."""
    if not shifted or not _beats(shifted[0], plain[0], criterion):
        without, _ = _checked_winner(plain, criterion, refitter)
        return _merged(without, shifted, criterion)
    with_offset, badness = _checked_winner(shifted, criterion, refitter)
    is_sound = _is_sound(with_offset.fit)
    if is_sound and badness.grade == 0 and _beats(with_offset.ranked[0], plain[0], criterion):
        return _merged(with_offset, plain, criterion)
    without, plain_badness = _checked_winner(plain, criterion, refitter)
    if not _beats(with_offset.ranked[0], without.ranked[0], criterion):
        return _merged(without, with_offset.ranked, criterion)
    if badness <= plain_badness and (is_sound or not _is_sound(without.fit)):
        return _merged(with_offset, without.ranked, criterion)
    refused = [each._replace(failure=each.failure or _WORSE_CHECKS) for each in with_offset.ranked]
    return _merged(without, refused, criterion)
