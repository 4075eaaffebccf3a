import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from support import box_mask

ROWS, COLUMNS = np.indices((403, 501))
LAND = COLUMNS - 30 * np.sin(ROWS / 40) > 350
SLICK = box_mask(LAND.shape, np.s_[300:390, 20:120])
ROI = box_mask(LAND.shape, np.s_[10:100, 10:100])


def coast(looks=4):
    level = np.where(LAND, 5.0, np.where(SLICK, 0.2, 1.0))
    level[150:170, 50:150] = 100  # a large ship
    level[200:230, 430:460] = 1  # a pond
    return level * np.random.default_rng(0).gamma(looks, size=LAND.shape)


@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("roi", [ROI, None])
def test_the_coast_is_followed_and_ships_and_slicks_stay(looks, roi):
    area = lsa.search_area(coast(looks), roi)
    assert not area[LAND].any()
    assert area[ndimage.distance_transform_edt(~LAND) > 16].all()


def test_darker_ground_goes_only_when_asked():
    both, darker = (lsa.search_area(coast(), ROI, drop=drop) for drop in ("both", "darker"))
    assert not (both | darker)[SLICK].any()
    assert (both[LAND].mean(), darker[LAND].mean()) == (0, 1)


def test_units_no_data_and_blocks_change_nothing(monkeypatch):
    image = coast()
    image[200:240, :40] = np.nan
    area = lsa.search_area(image, ROI)
    assert not area[200:240, :40].any()
    monkeypatch.setattr(tiling, "blocks", lambda *_: tiling.cores(np.s_[0:403, 0:501], 256, 256))
    lazy = lsa.search_area(da.from_array(10 * np.log10(image), 128), ROI, units="db")
    np.testing.assert_array_equal(lazy.compute(), area)


@pytest.mark.parametrize("bad", [{"drop": "land"}, {"contrast_db": 0}, {"min_area": 0}, {"margin": -1}])
def test_bad_settings_are_named(bad):
    with pytest.raises(lsa.InputError, match=next(iter(bad))):
        lsa.search_area(coast(), ROI, **bad)


def test_an_roi_without_data_is_refused():
    with pytest.raises(lsa.InputError, match="no valid pixel"):
        lsa.search_area(np.where(ROI, np.nan, coast()), ROI)
