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
    """A button beside a warning, which acts on it."""

    label: str
    tip: str
    apply: Callable[[], None]


@dataclass(frozen=True)
class Notice:
    """A warning as a dock shows it: a short line, the full text, and perhaps a remedy."""

    line: str  # empty if it belongs in the details alone
    explanation: str
    remedy: Remedy | None = field(default=None, compare=False)


def without_keywords(text: str) -> str:
    """Remove the hints that name a Python keyword or a flag."""
    return _KEYWORD_HINT.sub("", text)


def _line_for(warning: Warning) -> str:
    """Return the warning's short line in the dock, which is empty if it belongs under Details alone."""
    if type(warning) in _LINES:
        return _LINES[type(warning)]
    return "" if isinstance(warning, _FOR_THE_DETAILS) else without_keywords(str(warning))


def notices_for(warnings: Iterable[Warning], remedies: Mapping[type[Warning], Remedy] | None = None) -> list[Notice]:
    """Return one notice for each distinct warning."""
    remedies = remedies or {}
    notices = []
    for warning in warnings:
        explanation = without_keywords(str(warning))
        notices.append(Notice(_line_for(warning), explanation, remedies.get(type(warning))))
    return list(dict.fromkeys(notices))


def left_out_sentence(count: int) -> str:
    noun = "pixel" if count == 1 else "pixels"
    return f"Left out {count:,} outlying {noun}."


def leaving_out_outliers(apply: Callable[[], None]) -> Remedy:
    """Return the remedy that fits again without the ROI's outliers, by calling `apply`."""
    tip = "Fit again without the ROI's spikes, bright objects and dark patches, and outline them on the image."
    return Remedy("Leave them out", tip, apply)
