import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.model.fitting.estimation import refit
from napari_logsymarma.raster.region import Region
from support import box_mask, speckle

SHAPE = (90, 200)


def roi_at(left):
    return Region.of(box_mask(SHAPE, np.s_[5:85, left : left + 80]), SHAPE)


@pytest.mark.parametrize("edge", ["zero", "burn-in"])
@pytest.mark.parametrize("left", [5, 110], ids=["nearby", "brighter ground"])
@pytest.mark.parametrize(
    ("order", "family", "link"),
    [((1, 1), "log-t", "log"), ((1, 0), "log-normal", "log"), ((1, 1), "rayleigh", "log"), ((1, 0), "log-t", "sqrt")],
)
def test_a_refit_reaches_the_estimates_of_a_fresh_fit(order, family, link, left, edge):
    image, trend = speckle(SHAPE, family=family), [np.indices(SHAPE)[0] / 90]
    image[:, 100:] *= 1000
    earlier, fresh = (lsa.fit(image, order, family, roi_at(x), trend, link, edge=edge) for x in (0, left))
    again = refit(earlier, image, roi_at(left), trend, "intensity", edge, "auto", False)
    assert again.n_obs == fresh.n_obs
    for name, value in fresh.params.items():
        assert again.params[name] == pytest.approx(value, abs=0.01 * fresh.std_errors[name])


def test_a_refit_of_the_same_roi_takes_no_step():
    image = speckle(SHAPE, family="log-t")
    earlier = lsa.fit(image, (1, 1), "log-t", roi_at(0))
    assert refit(earlier, image, roi_at(0), [], "intensity", "burn-in", "auto", False).iterations == 0
    assert earlier.iterations > 0
