"""The refinement's statistics as JSON. Arrays are half-precision floats in base64, a tenth of their size as text."""

import base64
from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError
from ...model.inference.appearance import numbers
from . import coherent
from .statistics import N_BANKS, N_INTENSITY_BANKS, SIDE, Bank, ChannelStatistics, Mixtures
from .target import ChannelTarget, Deferred, JointTarget, Target

_STORED = "<f2"
_LARGEST_SPREAD = 1e3  # of logs that a float can hold
_WORST_CONDITION = 1e4  # of a mixing matrix. The ridge of the whitening keeps a real one under a few hundred.


def _encoded(values: np.ndarray) -> dict[str, Any]:
    return {"shape": values.shape, "data": base64.b64encode(values.astype(_STORED).tobytes()).decode()}


def _decoded(record: Any) -> np.ndarray:
    values = np.frombuffer(base64.b64decode(record["data"], validate=True), _STORED).reshape(record["shape"])
    _require(bool(np.isfinite(values).all()))
    return values.astype(np.float32)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _bank_record(bank: Bank) -> dict[str, Any]:
    return {"filters": _encoded(bank.filters), "quantiles": _encoded(bank.quantiles), "windows": bank.windows}


def _bank_from(record: Any) -> Bank:
    """The kernels check no bounds, so every shape is checked here."""
    filters, quantiles = _decoded(record["filters"]), _decoded(record["quantiles"])
    (count, side, width), (rows, n_levels) = filters.shape, quantiles.shape
    _require(count == rows > 0 and 0 < side == width <= SIDE and n_levels > 1 and bool((np.diff(quantiles) >= 0).all()))
    return Bank(filters, quantiles, checks.whole_number("windows", record["windows"], 1, 10**9))


def _banks_from(records: Any, count: int) -> list[Bank]:
    _require(len(records) == count)
    return [_bank_from(record) for record in records]


def target_record(target: Target) -> dict[str, Any]:
    channels = [
        {
            "dependence": channel.dependence,
            "spread": each.spread,
            "histogram": _bank_record(each.histogram),
            "banks": list(map(_bank_record, each.banks)),
            "intensity_banks": list(map(_bank_record, each.intensity_banks)),
            "speckle": each.speckle,
        }
        for channel, each in zip(target.channels, target.statistics(), strict=True)
    ]
    if target.joint is None:
        return {"channels": channels}
    mixtures = [
        {"mixing": _encoded(each.mixing), "banks": list(map(_bank_record, each.banks))}
        for each in target.joint.statistics.value
    ]
    return {"channels": channels, "correlation": target.joint.correlation.tolist(), "mixtures": mixtures}


def _channel_from(record: Any) -> ChannelTarget:
    speckle, histogram = None, _bank_from(record["histogram"])
    if record["speckle"] is not None:
        speckle = coherent.Speckle(*numbers(record, "speckle", len(coherent.LOWEST), np.inf))
        _require(np.array_equal(speckle, np.clip(speckle, coherent.LOWEST, coherent.HIGHEST)))
    banks = _banks_from(record["banks"], N_BANKS), _banks_from(record["intensity_banks"], N_INTENSITY_BANKS)
    _require(0 < record["spread"] < _LARGEST_SPREAD)
    statistics = ChannelStatistics(float(record["spread"]), histogram, *banks, speckle)
    return ChannelTarget(Deferred(statistics), list(record["dependence"]))


def _joint_from(record: Any, count: int) -> JointTarget:
    mixtures = [Mixtures(_decoded(each["mixing"]), _banks_from(each["banks"], count)) for each in record["mixtures"]]
    _require(len(mixtures) in (0, N_BANKS))
    _require(all(x.mixing.shape == (count, count) and np.linalg.cond(x.mixing) < _WORST_CONDITION for x in mixtures))
    return JointTarget(Deferred(mixtures), np.array(record["correlation"], dtype=float))


def target_from(record: Any, count: int) -> Target:
    """For a texture of `count` channels."""
    try:
        channels = tuple(map(_channel_from, record["channels"]))
        _require(len(channels) == count)
        return Target(channels, _joint_from(record, count) if "mixtures" in record else None)
    except (KeyError, TypeError, ValueError):
        raise InputError("Its entry 'refinement' cannot be read. Remove it, or fit the texture again.") from None
