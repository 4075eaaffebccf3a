"""Decisions stay with their pixels, and ids with their objects."""

import dask.array as da
import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.anomalies.review import ACCEPTED, ADDED, ERASED, REJECTED, Marks, reviewed
from napari_logsymarma.raster.large.runs import Runs
from support import box_mask, physical_speckle

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.RateWarning")

IMAGE = physical_speckle((220, 240), 4, (1.5, 1.5)).astype(float)
RING = box_mask(IMAGE.shape, np.s_[100:160, 20:80]) & ~box_mask(IMAGE.shape, np.s_[106:154, 26:74])
IMAGE[RING] *= 100
IMAGE[128:132, 48:52] *= 10  # a boat at the ring's very centre
IMAGE[129:132, 169:172] += 10**4.2
IMAGE[129:132, [149, 150, 151, 189, 190, 191]] += 25  # its sidelobes
ROI = box_mask(IMAGE.shape, np.s_[:80])


def search(image=IMAGE, **options):
    return lsa.detect(image, ROI, "region", 1e-8, **options)


def decided(found, marks, query, status):
    listing = reviewed(found, marks).listing
    return marks.decided(listing.objects.query(query).id, status, listing)


def statuses(found, marks):
    return reviewed(found, marks).listing.objects.sort_values("area").status.tolist()


def test_a_decision_does_not_pass_to_another_object_with_the_same_centre():
    found = search(mask=box_mask(IMAGE.shape, np.s_[:, :120]))
    marks = decided(found, Marks(), "area < 200", REJECTED)
    assert statuses(found, marks) == [REJECTED, ""]
    assert statuses(found.rethreshold(min_area=200), marks) == [""]
    assert statuses(found.rethreshold(pfa=1e-10), marks) == [REJECTED, ""]


def test_an_object_that_holds_accepted_pixels_is_never_rejected():
    found = search(mask=box_mask(IMAGE.shape, np.s_[:, 120:]))
    marks = decided(found, decided(found, Marks(), "id == 1", ACCEPTED), "id > 1", REJECTED)
    assert statuses(found.rethreshold(cleanup=[("close", 21)]), marks) == [ACCEPTED]


@pytest.mark.parametrize("is_lazy", [False, True])
def test_ids_stay_when_an_object_is_rejected_and_a_piece_becomes_one(is_lazy):
    found = search(da.from_array(IMAGE, 100) if is_lazy else IMAGE, outline="object")
    piece, marks = found.pieces.iloc[:1], decided(found, Marks(), "id == 2", REJECTED)
    review = reviewed(found, marks.decided(piece.id, ACCEPTED, reviewed(found, marks).listing))
    assert sorted(review.kept.objects.id) == sorted({*found.objects.id, *piece.id} - {2})
    assert review.pieces.id.tolist() == found.pieces.id[1:].tolist()
    assert np.asarray(review.kept.mask).sum() == review.kept.objects.area.sum()


def test_ids_stay_when_the_mask_is_painted():
    found, strokes = search(outline="object"), np.zeros(IMAGE.shape, dtype=int)
    strokes[200:203, 10:13], strokes[120:140, 160:180] = ADDED, ERASED
    review = reviewed(found, Marks(strokes=Runs.of_array(strokes)))
    objects = review.listing.objects.set_index("id")
    kept = found.objects.set_index("id").query("column < 120")
    assert objects.area.to_dict() == kept.area.to_dict() | {len(found.objects) + len(found.pieces) + 1: 9}


def test_centres_from_version_1_become_pixels_at_the_next_decision():
    found = search()
    ring = found.objects.query("area > 1000").iloc[0]
    marks = Marks(centres=np.array([[ring.row + 9, ring.column, 2], [5.0, 5.0, 1]]))
    assert statuses(found, marks)[-1] == REJECTED
    marks = decided(found, marks, "column > 120", ACCEPTED)
    assert (statuses(found, marks)[-1], marks.centres.tolist()) == (REJECTED, [[5, 5, 1]])
