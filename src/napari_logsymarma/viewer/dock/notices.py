"""Warnings in the window's own terms: one line each, with a remedy where the dock has one."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ... import errors

_LINES: dict[type[Warning], str] = {
    errors.OutlierWarning: "The ROI holds outliers.",
    errors.ObjectCountWarning: "Very many objects.",
    errors.DarkZerosWarning: "Zeros were taken as dark.",
    errors.SmallRoiWarning: "The ROI is small, so draw a larger one.",
    errors.SmallSampleWarning: "The ROI has too few pixels, so draw a larger one.",
    errors.NonStationaryWarning: "The ROI is not uniform, so it can give no texture.",
    errors.SaturationWarning: "The ROI is saturated, so draw it on darker ground.",
    errors.ExtrapolationWarning: "Outside the swath it is a guess.",
}

# These qualify a number, and call for no action.
_FOR_THE_DETAILS = (
    errors.IdentifiabilityWarning,
    errors.PersistenceWarning,
    errors.BoundaryWarning,
    errors.EdgeWarning,
    errors.RateWarning,
    errors.TargetsInRoiWarning,
)

_KEYWORD_HINT = re.compile(r" \(\w+=[^()]*\)")  # such as “(robust=True, --robust)”


class Remedy(NamedTuple):
    label: str
    tip: str
    apply: Callable[[], None]


@dataclass(frozen=True)
class Notice:
    line: str  # empty if it belongs in the details alone
    explanation: str
    remedy: Remedy | None = field(default=None, compare=False)


def without_keywords(text: str) -> str:
    """Remove the hints that name a Python keyword or a flag."""
    return _KEYWORD_HINT.sub("", text)


def _line_for(warning: Warning) -> str:
    if type(warning) in _LINES:
        return _LINES[type(warning)]
    return "" if isinstance(warning, _FOR_THE_DETAILS) else without_keywords(str(warning))


def notices_for(warnings: Iterable[Warning], remedies: Mapping[type[Warning], Remedy] | None = None) -> list[Notice]:
    """Return one notice for each distinct warning."""
    notices = (Notice(_line_for(x), without_keywords(str(x)), (remedies or {}).get(type(x))) for x in warnings)
    return list(dict.fromkeys(notices))


def left_out_sentence(count: int) -> str:
    return f"Left out {count:,} outlying pixel{'s' * (count != 1)}."


def leaving_out_outliers(apply: Callable[[], None]) -> Remedy:
    tip = "Fit again without the ROI's spikes, bright objects and dark patches, and outline them on the image."
    return Remedy("Leave them out", tip, apply)
