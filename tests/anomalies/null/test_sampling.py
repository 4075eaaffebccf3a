"""A large scene is calibrated where its data is."""

import functools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import napari_logsymarma as lsa
from support import box_mask, physical_speckle

SHAPE = (4000, 4200)


@functools.cache
def sea():
    return np.tile(physical_speckle((1000, 1050), 2, (1.5, 1.5)), (4, 4))


@settings(max_examples=4)
@pytest.mark.parametrize("is_mask", [True, False], ids=["search area", "swath"])
@given(top=st.integers(0, SHAPE[0] - 250), left=st.integers(0, SHAPE[1] - 250))
def test_a_small_area_anywhere_in_a_large_scene_is_searched_with_no_roi(is_mask, top, left):
    box = np.s_[top : top + 250, left : left + 250]
    area, image = box_mask(SHAPE, box), sea().copy() if is_mask else np.full(SHAPE, np.nan, np.float32)
    image[box] = sea()[box]
    image[top + 100 : top + 105, left + 100 : left + 110] *= 20
    found = lsa.detect(da.from_array(image, 1024), mask=area if is_mask else None, pfa=1e-5)
    score = found.tiles[box]
    assert score[102, 105] > 6
    assert 0.5 < np.mean(score[120:] > -special.ndtri(1e-2)) / 1e-2 < 2


def test_a_swath_that_misses_the_middle_gets_a_search_area_and_takes_covariates():
    image = np.where(box_mask(SHAPE, np.s_[:, 850:1150]), sea(), np.nan)
    assert lsa.search_area(image)[:, 852:1148].all()
    ramp = np.broadcast_to(np.arange(SHAPE[1]) / 1000, SHAPE)
    score = lsa.detect(da.from_array(image, 1024), covariates=[ramp]).tiles[:1000, 850:1150]
    assert score.std() == pytest.approx(1, abs=0.05)


def test_an_empty_search_area_is_named_and_no_roi_is():
    with pytest.raises(lsa.InputError, match="search area is empty") as caught:
        lsa.detect(sea(), mask=np.zeros(SHAPE, dtype=bool))
    assert "ROI" not in str(caught.value)
