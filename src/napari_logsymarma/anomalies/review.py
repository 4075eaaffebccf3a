"""An analyst's marks on a detection. They are kept by place, so that they outlive a change of threshold."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

from ..errors import InputError
from ..raster.large.runs import Runs
from .results import Detection, with_mask, without_objects

ACCEPTED, REJECTED = "accepted", "rejected"
STATUSES = ("", ACCEPTED, REJECTED)
ADDED, ERASED = 1, 2  # the labels of strokes: pixels that were painted into a computed mask, or erased from it

_SLACK = 2.0  # pixels by which a place may lie outside an object's rectangle, since outlines shift with the threshold

# A decision passes to an object of up to this many times the area, since a lower threshold makes objects grow. A far
# larger one is a region whose rectangle merely covers the place. A speck counts as having the area of a 3×3 window.
_MOST_GROWTH, _SMALLEST_AREA = 10, 9

Corner = tuple[int, int]  # where a mask's first pixel lies in the image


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


def with_strokes(
    strokes: Runs, before: np.ndarray, after: np.ndarray, computed: np.ndarray, corner: Corner = (0, 0)
) -> Runs:
    """Add the strokes that turned the mask `before` into `after`. If there were none, return `strokes` itself.

    A pixel that is back to what was `computed` holds no mark, so an undone stroke leaves no trace.
    """
    changed = np.flatnonzero((before != 0) != (after != 0))
    if changed.size == 0:
        return strokes
    rows, columns = np.divmod(changed, after.shape[1])
    is_on = after[rows, columns] != 0
    is_edit = is_on != (computed[rows, columns] != 0)
    labels = np.where(is_on, ADDED, ERASED)
    rows, columns = rows + corner[0], columns + corner[1]
    touched = Runs.of_pixels(rows, columns, labels)
    return strokes.without(touched).under(Runs.of_pixels(rows, columns, labels * is_edit))


def stroked(computed: np.ndarray, strokes: Runs, corner: Corner = (0, 0)) -> np.ndarray:
    """Return a copy of the mask, with the strokes painted into it and erased from it."""
    rows, columns, labels = strokes.pixels()
    rows, columns = rows - corner[0], columns - corner[1]
    is_inside = (rows >= 0) & (rows < computed.shape[0]) & (columns >= 0) & (columns < computed.shape[1])
    out = computed.copy()
    out[rows[is_inside], columns[is_inside]] = labels[is_inside] == ADDED
    return out


@dataclass(frozen=True, eq=False)
class Marks:
    """Each row of `decisions` is a place in the image, (row, column), an index into `STATUSES`, and an area.

    The area is that of the object that was decided on, or 0 if it is not known.
    """

    decisions: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    strokes: Runs = field(default_factory=Runs)

    def __post_init__(self) -> None:
        is_table = (
            self.decisions.shape[1:] == (4,) and self.decisions.dtype == float and np.isfinite(self.decisions).all()
        )
        if not is_table or not np.isin(self.decisions[:, 2], range(len(STATUSES))).all():
            raise InputError("Each decision needs a row, a column, a status and an area.")

    def __bool__(self) -> bool:
        return bool(len(self.decisions) or self.strokes)

    def decided(self, objects: pd.DataFrame, status: str) -> "Marks":
        new = np.column_stack(
            [objects.row, objects.column, np.full(len(objects), STATUSES.index(status)), objects.area]
        )
        return replace(self, decisions=np.vstack([self.decisions, new]))

    def statuses(self, objects: pd.DataFrame) -> np.ndarray:
        """Per object, the latest decision that lies on it. Of several such objects, it goes to the nearest."""
        out = np.full(len(objects), "", dtype=object)
        if not (len(objects) and len(self.decisions)):
            return out
        centres, halves = objects[["row", "column"]].to_numpy(), objects[["length", "width"]].to_numpy() / 2 + _SLACK
        owner, decision = _near_pairs(centres, np.hypot(*halves.T), self.decisions[:, :2])
        down, across = (self.decisions[decision, :2] - centres[owner]).T
        offset = (across + 1j * down) * np.exp(1j * np.radians(objects.orientation.to_numpy()[owner]))
        is_within = (np.abs(offset.real) <= halves[owner, 0]) & (np.abs(offset.imag) <= halves[owner, 1])
        decided_area = self.decisions[decision, 3]
        is_too_large = objects.area.to_numpy()[owner] > _MOST_GROWTH * np.maximum(decided_area, _SMALLEST_AREA)
        on = np.flatnonzero(is_within & ~(is_too_large & (decided_area > 0)))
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
        found = with_mask(found, stroked(found.mask, marks.strokes, corner))
    objects = found.objects.assign(row=found.objects.row + corner[0], column=found.objects.column + corner[1])
    objects["status"] = marks.statuses(objects)
    is_rejected = (objects.status == REJECTED).to_numpy()
    return Reviewed(objects, found, without_objects(found, is_rejected) if is_rejected.any() else found)
