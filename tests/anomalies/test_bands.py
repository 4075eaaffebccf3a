"""Several bands searched together."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import special

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.raster import tiling
from support import UTM, box_mask, dual_pol, physical_speckle, with_faint_targets, write_tiff

SHAPE = (420, 440)
ROI = box_mask(SHAPE, np.s_[:120, :120])
SHIPS = {"VV": np.s_[200:206, 100:120], "VH": np.s_[250:262, 250:260]}
BANDS = dual_pol(SHAPE)
BANDS[0][SHIPS["VV"]] *= 30
BANDS[1][SHIPS["VH"]] *= 10


def ratio(score, pfa):
    return np.mean(score[np.isfinite(score)] > -special.ndtri(pfa)) / pfa


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("target", {"looks": 1}),
        ("target", {"looks": 2, "texture": 4}),
        ("region", {"looks": 1, "shared_power": 0.6}),
        ("residual", {"looks": 1}),
    ],
    ids=str,
)
def test_the_joint_score_is_standard_normal_and_holds_the_rate(method, kind):
    score = lsa.detect(dual_pol((1200, 1200), **kind), box_mask((1200, 1200), np.s_[:120, :120]), method).score
    assert (np.nanmean(score), np.nanstd(score)) == pytest.approx((0, 1), abs=0.05)
    for sign in (1, -1):
        assert 1 / 1.4 < ratio(sign * score, 1e-3) < 1.4
        assert 1 / 2 < ratio(sign * score, 1e-4) < 2


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_faint_targets_in_either_band_or_both_are_found_far_more_often_than_by_the_better_band():
    bands, boxes = with_faint_targets(dual_pol((800, 800)), 4.5)
    joint, *single = (np.mean([m[box].any() for box in boxes]) for m in (lsa.detect(x).mask for x in (bands, *bands)))
    assert joint > max(single) + 0.15


@pytest.mark.parametrize("outline", ["window", "object"])
def test_the_table_gives_each_bands_contrast_and_the_summed_excess(outline):
    objects = lsa.detect(dict(zip(SHIPS, BANDS, strict=True)), ROI, false_objects=0.01, outline=outline).objects
    objects = objects.sort_values("row")
    assert objects.excess.tolist() == pytest.approx([120 * 29, 120 * 9], rel=0.15)
    assert objects.contrast_db.tolist() == pytest.approx(
        [objects.contrast_db_VV.iloc[0], objects.contrast_db_VH.iloc[1]]
    )
    if outline == "object":
        np.testing.assert_allclose(objects[["contrast_db_VV", "contrast_db_VH"]], [[14.8, 0], [0, 10]], atol=1)


def test_contrast_is_against_the_surroundings_for_target_and_against_the_roi_for_region():
    image = BANDS[0] * np.where(np.arange(SHAPE[0]) < 150, 1, 1.4)[:, None]
    found = (lsa.detect(image, ROI, method, 1e-8, outline="object") for method in ("target", "region"))
    local, of_roi = (each.objects.contrast_db[0] for each in found)
    assert (local, of_roi - local) == pytest.approx((14.8, 10 * np.log10(1.4)), abs=0.6)


def test_copies_of_a_band_and_the_form_and_order_of_the_bands_change_nothing():
    one, two = (lsa.detect(x, ROI, outline="object") for x in (BANDS[0], BANDS))
    for expected, bands in ((one, BANDS[:1]), (one, BANDS[[0, 0, 0]]), (two, list(BANDS)), (two, BANDS[::-1])):
        found = lsa.detect(bands, ROI, outline="object")
        np.testing.assert_allclose(found.score, expected.score, atol=1e-5)
        np.testing.assert_array_equal(found.mask, expected.mask)
    np.testing.assert_allclose(lsa.detect(BANDS[[0, 1, 0]], ROI).score, two.score, atol=1e-3)


def test_where_one_band_is_missing_the_other_decides():
    bands = BANDS.copy()
    bands[0, 230:] = np.nan
    found = lsa.detect(bands, ROI, false_objects=0.01)
    np.testing.assert_array_equal(found.score[230:], lsa.detect(bands[1], ROI).score[230:])
    assert len(found.objects) == 2
    assert np.isnan(found.objects.sort_values("row").contrast_db_0.iloc[1])


def test_tiles_agree_with_the_whole(monkeypatch):
    monkeypatch.setattr(tiling, "_CHUNK", 64)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 256**2)
    whole, lazy = (
        lsa.detect(x, ROI, pfa=1e-3, side="both", outline="object") for x in (BANDS, da.from_array(BANDS, 200))
    )
    np.testing.assert_array_equal(lazy.signed_mask, whole.signed_mask)
    pd.testing.assert_frame_equal(lazy.objects, whole.objects, atol=1e-4)


def test_land_that_shows_in_one_band_only_leaves_the_search_area():
    bands = BANDS.copy()
    bands[1, :, 330:] *= 4
    area = lsa.search_area(bands, ROI)
    assert area[:, :320].all()
    assert not area[:, 330:].any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": [BANDS[0], BANDS[1, 1:]]}, "differ in shape"),
        ({"image": BANDS.transpose(1, 2, 0)}, "bands first"),
        ({"image": {"VV": BANDS[0], "VH": BANDS[1] * np.nan}}, "Band VH: None of the ROI"),
        ({"reference": BANDS[0]}, "Give both the same bands"),
        ({"method": "residual", "limit": 3}, "takes one band"),
    ],
)
def test_bad_bands_are_named(arguments, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.detect(**{"image": BANDS, "roi": ROI} | arguments)


def test_the_command_searches_all_bands_that_are_backscatter(tmp_path, capsys):
    path = write_tiff(tmp_path / "scene.tif", np.stack([*BANDS, physical_speckle(SHAPE)]), **UTM)
    with rasterio.open(path, "r+") as file:
        file.descriptions = ("Sigma0_VV", "Sigma0_VH", "localIncidenceAngle")
    options = ["--search", "like-roi", "--false-objects", "0.01", "--json", "--report", "-o", str(tmp_path)]
    assert cli.main(["detect", str(path), "--all-bands", *options]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert (record["bands"], record["n_objects"]) == (["Sigma0_VV", "Sigma0_VH"], 2)
    assert "localIncidenceAngle" in record["warnings"][0]
    assert "contrast_db_Sigma0_VH" in pd.read_csv(tmp_path / "scene.objects.csv")
