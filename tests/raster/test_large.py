"""Sparse labels and kept tiles, against plain arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from napari_logsymarma.raster.large.kept_tiles import KeptImage, KeptTile
from napari_logsymarma.raster.large.runs import Runs

SHAPE = (7, 9)
WHOLE = np.s_[0:7, 0:9]
LABELS = arrays(np.int32, SHAPE, elements=st.integers(0, 2))


@given(LABELS)
def test_runs_give_back_the_pixels_that_they_were_made_of(labels):
    rows, columns = np.indices(SHAPE).reshape(2, -1)
    runs = Runs.of_pixels(rows, columns, labels.ravel())
    np.testing.assert_array_equal(runs.runs, Runs.of_array(labels).runs)
    np.testing.assert_array_equal(runs.pixels(), (*np.nonzero(labels), labels[labels > 0]))


@given(LABELS, LABELS)
def test_later_runs_cover_earlier_ones(earlier, later):
    both = Runs.of_array(earlier).under(Runs.of_array(later))
    np.testing.assert_array_equal(both.as_array(WHOLE), np.where(later, later, earlier))


@given(LABELS, st.sampled_from([bool, np.uint8, np.float32]), st.booleans(), st.integers(1, 6), st.data())
def test_any_box_is_read_back_from_kept_tiles(labels, dtype, compress, cut, data):
    image = labels.astype(dtype)
    boxes = [np.s_[0:cut, 0:cut], np.s_[0:cut, cut:9], np.s_[cut:7, 0:9]]
    kept = KeptImage(SHAPE, [KeptTile.of(box, image[box], compress) for box in boxes])
    top, left = data.draw(st.integers(0, 6)), data.draw(st.integers(0, 8))
    box = np.s_[top : data.draw(st.integers(top + 1, 7)), left : data.draw(st.integers(left + 1, 9))]
    np.testing.assert_array_equal(kept[box], image[box])
