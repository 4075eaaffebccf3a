"""An analyst's marks on a detection. They are kept by place, so that they outlive a change of threshold."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

from ..errors import InputError
from .results import Detection, with_mask, without_objects

ACCEPTED, REJECTED = "accepted", "rejected"
STATUSES = ("", ACCEPTED, REJECTED)

_SLACK = 2.0  # pixels by which a place may lie outside an object's rectangle, since outlines shift with the threshold
_ROW = 2**32  # A pixel is kept as row × this + column, whatever the image's width.

Corner = tuple[int, int]  # where a mask's first pixel lies in the image


def _no_pixels() -> np.ndarray:
    return np.empty(0, dtype=np.int64)


def _near_pairs(centres: np.ndarray, radii: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The indices of each centre and each place within its radius, and of some within twice that, as two rows.

    Centres are searched in groups of like radius, since a list for each centre is slow when there are many.
    """
    tree_of = partial(spatial.KDTree, balanced_tree=False, compact_nodes=False)  # which is quicker to build
    tree, reaches, pairs = tree_of(places), 2 ** np.ceil(np.log2(radii)), []
    for reach in np.unique(reaches):
        group = np.flatnonzero(reaches == reach)
        near = tree_of(centres[group]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        pairs.append([group[near["i"]], near["j"]])
    return np.hstack(pairs)


@dataclass(frozen=True, eq=False)
class Strokes:
    """The pixels that were painted into a computed mask, and those that were erased from it."""

    added: np.ndarray = field(default_factory=_no_pixels)
    erased: np.ndarray = field(default_factory=_no_pixels)

    def __post_init__(self) -> None:
        if any(each.ndim != 1 or each.dtype != np.int64 for each in (self.added, self.erased)):
            raise InputError("Strokes must be lists of pixels.")

    def __len__(self) -> int:
        return self.added.size + self.erased.size

    def painted(
        self, before: np.ndarray, after: np.ndarray, computed: np.ndarray, corner: Corner = (0, 0)
    ) -> "Strokes":
        """With the strokes that turned one mask into the other. It is `self` if there were none.

        A pixel that is back to what was `computed` holds no mark, so an undone stroke leaves no trace.
        """
        flat = np.flatnonzero((before != 0) != (after != 0))
        if flat.size == 0:
            return self
        rows, columns = np.divmod(flat, after.shape[1])
        changed = (rows + corner[0]) * _ROW + columns + corner[1]
        is_on, was_on = after[rows, columns] != 0, computed[rows, columns] != 0
        return Strokes(
            np.union1d(np.setdiff1d(self.added, changed), changed[is_on & ~was_on]),
            np.union1d(np.setdiff1d(self.erased, changed), changed[was_on & ~is_on]),
        )

    def applied(self, computed: np.ndarray, corner: Corner = (0, 0)) -> np.ndarray:
        out = computed.copy()
        for packed, value in ((self.added, True), (self.erased, False)):
            rows, columns = packed // _ROW - corner[0], packed % _ROW - corner[1]
            is_inside = (rows >= 0) & (rows < out.shape[0]) & (columns >= 0) & (columns < out.shape[1])
            out[rows[is_inside], columns[is_inside]] = value
        return out

    def then(self, later: "Strokes") -> "Strokes":
        return Strokes(
            np.union1d(np.setdiff1d(self.added, later.erased), later.added),
            np.union1d(np.setdiff1d(self.erased, later.added), later.erased),
        )


@dataclass(frozen=True, eq=False)
class Marks:
    """Each row of `decisions` is a place in the image, (row, column), and an index into `STATUSES`."""

    decisions: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    strokes: Strokes = field(default_factory=Strokes)

    def __post_init__(self) -> None:
        is_table = (
            self.decisions.shape[1:] == (3,) and self.decisions.dtype == float and np.isfinite(self.decisions).all()
        )
        if not is_table or not np.isin(self.decisions[:, 2], range(len(STATUSES))).all():
            raise InputError("Each decision needs a row, a column and a status.")

    def __bool__(self) -> bool:
        return bool(len(self.decisions) or self.strokes)

    def decided(self, objects: pd.DataFrame, status: str) -> "Marks":
        new = np.column_stack([objects.row, objects.column, np.full(len(objects), STATUSES.index(status))])
        return replace(self, decisions=np.vstack([self.decisions, new]))

    def then(self, later: "Marks") -> "Marks":
        return Marks(np.vstack([self.decisions, later.decisions]), self.strokes.then(later.strokes))

    def statuses(self, objects: pd.DataFrame) -> np.ndarray:
        """Per object, the latest decision that lies on it. Of several such objects, it goes to the nearest."""
        out = np.full(len(objects), "", dtype=object)
        if not (len(objects) and len(self.decisions)):
            return out
        centres, halves = objects[["row", "column"]].to_numpy(), objects[["length", "width"]].to_numpy() / 2 + _SLACK
        owner, decision = _near_pairs(centres, np.hypot(*halves.T), self.decisions[:, :2])
        down, across = (self.decisions[decision, :2] - centres[owner]).T
        offset = (across + 1j * down) * np.exp(1j * np.radians(objects.orientation.to_numpy()[owner]))
        on = np.flatnonzero((np.abs(offset.real) <= halves[owner, 0]) & (np.abs(offset.imag) <= halves[owner, 1]))
        on = on[np.lexsort((owner[on], np.abs(offset[on]), decision[on]))]
        nearest = on[np.unique(decision[on], return_index=True)[1]]
        latest = np.full(len(objects), -1)
        np.maximum.at(latest, owner[nearest], decision[nearest])
        out[latest >= 0] = np.array(STATUSES, dtype=object)[self.decisions[latest[latest >= 0], 2].astype(int)]
        return out


class Reviewed(NamedTuple):
    objects: pd.DataFrame  # all of them, in the whole image's pixels, each with its ``status``
    painted: Detection  # with the strokes
    kept: Detection  # and without the objects that were rejected


def reviewed(found: Detection, marks: Marks, corner: Corner = (0, 0)) -> Reviewed:
    """Strokes apply to a mask in memory only."""
    if marks.strokes and isinstance(found.score, np.ndarray):
        found = with_mask(found, marks.strokes.applied(found.mask, corner))
    objects = found.objects.assign(row=found.objects.row + corner[0], column=found.objects.column + corner[1])
    objects["status"] = marks.statuses(objects)
    is_rejected = (objects.status == REJECTED).to_numpy()
    return Reviewed(objects, found, without_objects(found, is_rejected) if is_rejected.any() else found)
