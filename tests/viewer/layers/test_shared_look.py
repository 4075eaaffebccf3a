"""One stretch for several dates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_logsymarma.plots.stretch import shared_look


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.1, 10), st.sampled_from(["intensity", "db"]))
def test_the_limits_are_those_of_the_pooled_pixels_whatever_the_sizes(gain, units):
    random = np.random.default_rng(0)
    before, after = (random.gamma(4, level, (100, 100)) for level in (1, gain))
    if units == "db":
        before, after = 10 * np.log10(before), 10 * np.log10(after)
    border = np.full((100, 300), np.nan if units == "db" else 0)
    limits, _ = shared_look([np.tile(before, (3, 3)), np.hstack([after, border])], units)
    shares = [np.mean(np.stack([before, after]) < limit) for limit in limits]
    assert shares == pytest.approx([0.005, 0.995], abs=0.001)


def test_images_with_no_data_get_usable_limits():
    assert shared_look([np.full((4, 4), np.nan), np.zeros((4, 4))], "intensity") == ((0, 1), 1)
