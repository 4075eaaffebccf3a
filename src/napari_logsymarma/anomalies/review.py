"""An analyst's marks on a detection. They are kept by pixel, so that they outlive a change of threshold."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..raster.large.runs import Runs
from . import centres
from .results import Detection, inventory_of, with_inventory, with_mask

ACCEPTED, REJECTED = "accepted", "rejected"
STATUSES = ("", ACCEPTED, REJECTED)
ADDED, ERASED = 1, 2  # the labels of strokes: pixels that were painted into a computed mask, or erased from it

# A decision passes to an object of up to this many times its pixels, since a lower threshold makes objects grow. A far
# larger one is a region that merely takes them in. A speck counts as having the area of a 3×3 window.
_MOST_GROWTH, _SMALLEST_AREA = 10, 9

Corner = tuple[int, int]  # where a mask's first pixel lies in the image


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


class Listing(NamedTuple):
    """What can be decided on, in the whole image's pixels."""

    objects: pd.DataFrame
    pixels: Runs  # of the objects and the pieces, labelled by id


@dataclass(frozen=True, eq=False)
class Marks:
    """An analyst's decisions on objects, and strokes on the mask."""

    decisions: Runs = field(default_factory=Runs)  # the pixels that were decided on, by their index into `STATUSES`
    strokes: Runs = field(default_factory=Runs)
    # A row, a column and a status each, from a workspace of version 1. The next decision turns them into pixels.
    centres: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def __post_init__(self) -> None:
        is_table = self.centres.shape[1:] == (3,) and self.centres.dtype == float and np.isfinite(self.centres).all()
        if not is_table or not np.isin([*self.centres[:, 2], *self.decisions.counts()], range(len(STATUSES))).all():
            raise InputError("Each decision needs a place and a status.")

    def __bool__(self) -> bool:
        return bool(self.decisions or self.strokes or len(self.centres))

    def decided(self, ids: pd.Series, status: str, listing: Listing) -> "Marks":
        """Return the marks with that status on the pixels of those objects or pieces."""
        marks = self._with_centres_as_pixels(listing)
        pixels = listing.pixels.only(ids)
        labels = np.full(ids.max() + 1, STATUSES.index(status))
        decisions = marks.decisions.without(pixels).under(pixels.relabelled(labels))
        return replace(marks, decisions=decisions)

    def _with_centres_as_pixels(self, listing: Listing) -> "Marks":
        """Return the marks with each decision that is kept as a centre moved to the pixels of its object.

        Centres that lie on no object are kept, since a lower threshold may bring their objects back.
        """
        owners = centres.owners(self.centres[:, :2], listing.objects)
        is_placed = owners >= 0
        if not is_placed.any():
            return self
        statuses = np.zeros(listing.pixels.runs[:, 3].max() + 1, dtype=int)
        statuses[listing.objects.id.to_numpy()[owners[is_placed]]] = self.centres[is_placed, 2]  # The latest stays.
        decisions = listing.pixels.relabelled(statuses).under(self.decisions)
        return replace(self, decisions=decisions, centres=self.centres[~is_placed])

    def statuses(self, rows: pd.DataFrame, listing: Listing) -> np.ndarray:
        """Return the status of each object or piece. One that holds accepted pixels is never rejected."""
        out = np.full(len(rows), "", dtype=object)
        decisions = self._with_centres_as_pixels(listing).decisions
        if not (len(rows) and decisions):
            return out
        shared = listing.pixels.overlaps(decisions)
        for status in (REJECTED, ACCEPTED):
            counts = shared[shared.other == STATUSES.index(status)].set_index("own").pixels
            decided = counts.reindex(rows.id, fill_value=0).to_numpy()
            largest_area = _MOST_GROWTH * np.maximum(decided, _SMALLEST_AREA)
            out[(decided > 0) & (rows.area.to_numpy() <= largest_area)] = status
        return out


class Reviewed(NamedTuple):
    """A detection with an analyst's marks applied."""

    listing: Listing  # with each object's ``status``, rejected ones included
    pieces: pd.DataFrame  # in the whole image's pixels too
    painted: Detection  # with the strokes, and the pieces that were made objects
    kept: Detection  # and without the objects that were rejected


def _in_image(rows: pd.DataFrame, corner: Corner) -> pd.DataFrame:
    """Return the table with its positions moved from the mask's pixels to the whole image's."""
    return rows.assign(row=rows.row + corner[0], column=rows.column + corner[1])


def _listing(found: Detection, corner: Corner) -> Listing:
    return Listing(_in_image(found.objects, corner), inventory_of(found).pixels.moved(*corner))


def reviewed(found: Detection, marks: Marks, corner: Corner = (0, 0)) -> Reviewed:
    """Apply the strokes and the decisions to a detection.

    A piece that was decided on is an object. Strokes apply to a mask in memory only.
    """
    if marks.strokes and isinstance(found.score, np.ndarray):
        found = with_mask(found, stroked(found.mask, marks.strokes, corner))
    is_decided = marks.statuses(found.pieces, _listing(found, corner)) != ""
    if is_decided.any():
        inventory = inventory_of(found).with_pieces_as_objects(found.pieces.id[is_decided])
        found = with_inventory(found, inventory)
    listing = _listing(found, corner)
    objects = listing.objects.assign(status=marks.statuses(listing.objects, listing))
    rejected = objects.id[objects.status == REJECTED].to_numpy()
    kept = found
    if rejected.size:
        kept = with_inventory(found, inventory_of(found).without(rejected))
    pieces = _in_image(found.pieces, corner).assign(status="")
    return Reviewed(Listing(objects, listing.pixels), pieces, found, kept)
