"""Checking that refining has not taken a draw away from its ROI. It only moves values, so the histogram is safe."""

from collections.abc import Sequence

import numpy as np

from ...model.inference.appearance import LAGS, REACH
from ...model.inference.correlation import autocorrelation
from ...model.model import Model
from ...raster import pixels
from ..records import appearance_of
from .target import JointTarget

_ALLOWED_GAP = 0.05  # in a correlation
_CHANCE = 0.02  # by which the gaps of two draws may differ anyway
_JUDGED_SIDE = 512


def _logs(channels: np.ndarray, models: Sequence[Model]) -> np.ndarray:
    """Return the logs of a corner of each channel, held at or above its ROI's lowest quantile."""
    logs = []
    for values, model in zip(channels[:, :_JUDGED_SIDE, :_JUDGED_SIDE], models, strict=True):
        linear = pixels.convert(values, model.units, pixels.modelled_units(model.units))
        logs.append(np.log(np.maximum(linear, np.exp(appearance_of(model).log_quantiles[0]))))
    return np.stack(logs)


def _gap_within(logs: np.ndarray, models: Sequence[Model]) -> float:
    """Return the largest gap between a channel's autocorrelation and its ROI's, over the lags that the ROI shows."""
    gaps = [0.0]
    for channel, model in zip(logs, models, strict=True):
        look = appearance_of(model)
        plane, _ = autocorrelation(channel, REACH)
        drawn = np.nan_to_num(plane[tuple((LAGS + REACH).T)])
        is_measured = np.array(look.pairs) > 0
        gaps += np.abs(drawn - look.correlations)[is_measured].tolist()
    return max(gaps)


def _between(logs: np.ndarray) -> np.ndarray:
    """Return the correlation matrix of the channels."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.corrcoef(logs.reshape(len(logs), -1))))


def loss_by_refining(quick: np.ndarray, refined: np.ndarray, models: Sequence[Model], joint: JointTarget | None) -> str:
    """Say which correlation refining has spoiled, and by how much. Return nothing if it has spoiled none."""
    before = _logs(quick, models)
    after = _logs(refined, models)
    wanted = _between(before) if joint is None or joint.observed is None else joint.observed
    gaps = {
        "between the channels": [np.abs(_between(each) - wanted).max() for each in (before, after)],
        "between neighbouring pixels": [_gap_within(each, models) for each in (before, after)],
    }
    for what, (was, now) in gaps.items():
        is_worse = now > max(_ALLOWED_GAP, was + _CHANCE)
        has_crossed_limit = what == "between the channels" and was <= _ALLOWED_GAP < now
        if is_worse or has_crossed_limit:
            return f"leave the correlation {what} {now:.2f} from the ROI's, where it is {was:.2f}"
    return ""
