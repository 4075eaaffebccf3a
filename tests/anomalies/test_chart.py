import imageio.v3 as iio
import numpy as np

import napari_logsymarma as lsa
from support import box_mask, shared, speckle


def test_the_chart_is_the_union_over_four_rotations():
    image = speckle((70, 90))
    roi = box_mask(image.shape, np.s_[5:50, 10:60])
    expected = np.zeros(image.shape, bool)
    for turns in range(4):
        model = lsa.fit(np.rot90(image, turns), (1, 0), "log-t", np.rot90(roi, turns)).model
        expected |= np.rot90(np.abs(model.residuals(np.rot90(image, turns), "quantile")) >= 2.2, -turns)
    found = lsa.detect(image, roi, "residual", side="both", order=(1, 0), family="log-t", limit=2.2)
    assert expected.any()
    np.testing.assert_array_equal(found.flagged, expected)


def test_the_papers_recipe_separates_land_from_water(san_francisco):
    labels = iio.imread(shared("data/san-francisco/labels.png"))
    found = lsa.detect(
        np.sqrt(san_francisco[0]),
        box_mask(labels.shape, np.s_[:50, :50]),
        "residual",
        side="both",
        units="amplitude",
        order=(1, 0),
        family="rayleigh",
        limit=3,
        cleanup="land",
    )
    assert found.mask[labels > 3].mean() >= 0.95
    assert found.mask[labels == 3].mean() <= 0.03
