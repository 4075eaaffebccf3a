"""An analyst's marks on a detection. They are kept by place, so that they outlive a change of threshold."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .results import Detection, with_mask, without_objects

ACCEPTED, REJECTED = "accepted", "rejected"

_SLACK = 2.0  # pixels by which a place may lie outside an object's rectangle, since outlines shift with the threshold


class Decision(NamedTuple):
    row: float
    column: float
    status: str  # empty takes an earlier one back


def _no_pixels() -> np.ndarray:
    return np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Marks:
    """`added` and `erased` are flat indices of pixels that were painted by hand."""

    decisions: tuple[Decision, ...] = ()
    added: np.ndarray = field(default_factory=_no_pixels)
    erased: np.ndarray = field(default_factory=_no_pixels)

    def painted(self, before: np.ndarray, after: np.ndarray, found: np.ndarray) -> "Marks":
        """With the strokes that turned one mask into the other. It is `self` if there were none.

        A pixel that is back to what was `found` holds no mark, so an undone stroke does not show at another threshold.
        """
        changed = np.flatnonzero((before != 0) != (after != 0))
        if changed.size == 0:
            return self
        is_on, was_found = after.ravel()[changed] != 0, found.ravel()[changed] != 0
        added = np.union1d(np.setdiff1d(self.added, changed), changed[is_on & ~was_found])
        erased = np.union1d(np.setdiff1d(self.erased, changed), changed[was_found & ~is_on])
        return replace(self, added=added, erased=erased)

    def statuses(self, objects: pd.DataFrame) -> np.ndarray:
        """Per object, the latest decision that lies on it. Of several such objects, it goes to the nearest."""
        out = np.full(len(objects), "", dtype=object)
        rows, columns, lengths, widths = (objects[name].to_numpy() for name in ("row", "column", "length", "width"))
        turn = np.exp(1j * np.radians(objects.orientation.to_numpy()))
        for row, column, status in self.decisions:
            offset = ((column - columns) + 1j * (row - rows)) * turn
            is_on = (np.abs(offset.real) <= lengths / 2 + _SLACK) & (np.abs(offset.imag) <= widths / 2 + _SLACK)
            if is_on.any():
                out[np.where(is_on, np.abs(offset), np.inf).argmin()] = status
        return out


class Reviewed(NamedTuple):
    objects: pd.DataFrame  # all of them, each with its ``status``
    kept: Detection  # without those that were rejected


def reviewed(found: Detection, marks: Marks) -> Reviewed:
    if marks.added.size or marks.erased.size:
        mask = found.mask.copy()
        mask.ravel()[marks.added], mask.ravel()[marks.erased] = True, False
        found = with_mask(found, mask)
    objects = found.objects.assign(status=marks.statuses(found.objects))
    is_rejected = (objects.status == REJECTED).to_numpy()
    return Reviewed(objects, without_objects(found, is_rejected) if is_rejected.any() else found)
