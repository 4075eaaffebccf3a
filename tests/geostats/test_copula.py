import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_logsymarma.geostats import copula


@given(
    seed=st.integers(0, 999), levels=st.sampled_from([2, 5, 10**6]), down=st.integers(0, 4), right=st.integers(-4, 4)
)
def test_copula_variograms_equal_direct_ones_with_ties_and_holes(seed, levels, down, right):
    random = np.random.default_rng(seed)
    image = np.where(random.random((14, 17)) < 0.1, np.nan, random.integers(0, levels, (14, 17)))
    cutoffs = np.nanquantile(image, [0.25, 0.5, 0.75])
    steps = [
        1.0 * (image[r + down, c + right] <= cutoffs) - (image[r, c] <= cutoffs)
        for r, c in np.ndindex(14 - down, 17)
        if 0 <= c + right < 17 and np.isfinite(image[r, c] + image[r + down, c + right])
    ]
    (variogram,), (pairs,) = copula.indicator_variograms(copula.classify(image, cutoffs), 3, [(down, right)])
    assert pairs == len(steps)
    np.testing.assert_allclose(variogram, np.transpose(steps) @ steps / (2 * pairs), atol=1e-14)
