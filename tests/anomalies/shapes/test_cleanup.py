import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_logsymarma.anomalies.shapes.cleanup import clean, parse_steps


@given(side=st.integers(1, 6), seed=st.integers(0, 99))
def test_steps_match_binary_morphology_away_from_the_edges(side, seed):
    flagged = np.pad(ndimage.uniform_filter(np.random.default_rng(seed).random((30, 30)), 4) > 0.5, 14)
    square = np.ones((side, side), bool)
    expected = ndimage.binary_opening(ndimage.binary_closing(flagged, square), square)
    np.testing.assert_array_equal(clean(flagged, (("close", side), ("open", side))), expected)
    np.testing.assert_array_equal(clean(flagged, (("dilate", side),)), ndimage.binary_dilation(flagged, square))


def test_the_vehicle_recipe_drops_specks_and_grows_the_rest():
    flagged = np.zeros((30, 30), bool)
    flagged[4, 4] = flagged[15:18, 15:18] = True
    assert clean(flagged, parse_steps("vehicles")).sum() == 9 * 9


def test_a_region_at_the_edge_survives():
    flagged = np.zeros((40, 40), bool)
    flagged[:, 25:] = True
    np.testing.assert_array_equal(clean(flagged, parse_steps("land")), flagged)


@pytest.mark.parametrize("bad", ["ships", [("erode", 3)], [("open", 0)], ("open", 3), 3])
def test_bad_steps_are_refused(bad):
    with pytest.raises(ValueError, match=r"clean-?up"):
        parse_steps(bad)
