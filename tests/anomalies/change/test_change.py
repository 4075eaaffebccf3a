import json
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.anomalies.change import denoising
from napari_logsymarma.errors import FalseAlarmWarning, InputError, NoDataWarning, UnusedArgumentWarning
from napari_logsymarma.raster import tiling
from napari_logsymarma.raster.large import sampling
from support import box_mask, dual_pol, physical_speckle, shared, turned_rectangle, write_tiff

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.RateWarning")

SHAPE = (300, 300)
ROI = box_mask(SHAPE, np.s_[:61, :61])
BRIGHTER, DARKER = turned_rectangle(SHAPE, (120, 200), 60, 30, 20), turned_rectangle(SHAPE, (230, 90), 50, 40, 50)
SIGNS = BRIGHTER.astype(int) - DARKER


def pair(db=0.0, shape=SHAPE, looks=(4, 4)):
    """On textured ground, with a gain between the dates."""
    texture = physical_speckle(shape, 2, (2, 2), texture=2, seed=0)
    after, before = (texture * physical_speckle(shape, n, (1.5, 1.5), seed=i) for i, n in enumerate(looks, 1))
    return 3 * after * 10 ** (db / 10), before


def change(after, before, roi=ROI, side="both", **options):
    return lsa.detect(after, roi, "change", reference=before, side=side, **options)


def kappa(mask, truth):
    chance = mask.mean() * truth.mean() + (1 - mask.mean()) * (1 - truth.mean())
    return ((mask == truth).mean() - chance) / (1 - chance)


@pytest.mark.parametrize("looks", [(1, 1), (1, 4), (5, 5)])
def test_unchanged_ground_scores_standard_normal_and_is_not_drawn(looks):
    found = change(*pair(shape=(600, 600), looks=looks), box_mask((600, 600), np.s_[:61, :61]), false_objects=0.05)
    assert abs(found.score.mean()) < 0.03
    assert found.score.std() == pytest.approx(1, abs=0.02)
    assert not found.mask.any()
    for side in ("bright", "dark"):
        assert 0.6e-3 < found.rethreshold(pfa=1e-3, side=side).flagged.mean() < 1.6e-3


def test_changes_are_drawn_with_their_sign():
    found = change(*pair(8 * SIGNS), false_objects=0.01)
    assert found.signed_mask.dtype == np.int8
    assert np.array_equal(found.signed_mask != 0, found.mask)
    assert np.sign(found.objects.sort_values("row").peak_score).tolist() == [1, -1]
    for side, sign, truth in (("bright", 1, BRIGHTER), ("dark", -1, DARKER)):
        assert kappa(found.signed_mask == sign, truth) > 0.95
        assert np.array_equal(found.rethreshold(side=side).signed_mask, sign * (found.signed_mask == sign))


def test_changes_of_opposite_sign_that_touch_are_two_objects():
    db = 20 * box_mask(SHAPE, np.s_[100:160, 100:150]) - 20 * box_mask(SHAPE, np.s_[100:160, 150:200])
    objects = change(*pair(db), false_objects=0.01).objects
    assert np.sign(objects.sort_values("column").peak_score).tolist() == [1, -1]


@pytest.mark.parametrize("roi", [ROI, None], ids=["ROI", "no ROI"])
@pytest.mark.parametrize(("length", "width", "least"), [(13, 7, 0.8), (250, 110, 0.97)], ids=["0.1%", "30%"])
def test_little_or_much_may_change(length, width, least, roi):
    truth = turned_rectangle(SHAPE, (200, 150), length, width, 10)
    assert kappa(change(*pair(-8 * truth), roi, false_objects=0.01).mask, truth) > least


def test_a_faint_change_is_found_beside_a_strong_one():
    found = change(*pair(20 * BRIGHTER - 4.5 * DARKER))
    assert kappa(found.signed_mask == -1, DARKER) > 0.9


def test_the_gain_does_not_matter_and_nor_do_the_units():
    after, before = pair(8 * SIGNS)
    mask = change(after, before).mask
    assert kappa(change(after * 1e3, before * 1e-3).mask, mask) > 0.999
    assert kappa(change(np.sqrt(after), np.sqrt(before), units="amplitude").mask, mask) > 0.999
    assert kappa(change(10 * np.log10(after), 10 * np.log10(before), units="db").mask, mask) > 0.999


def test_a_covariate_removes_a_gain_that_drifts():
    ramp, roi = np.indices(SHAPE)[1] / 300, box_mask(SHAPE, np.s_[:50, :])
    dates = pair(8 * SIGNS + 12 * ramp)
    assert kappa(change(*dates, roi, covariates=[ramp]).mask, SIGNS != 0) > 0.95
    with pytest.warns(FalseAlarmWarning, match="drifts"):
        assert kappa(change(*dates, roi).mask, SIGNS != 0) < 0.95


def test_no_data_and_unsearched_pixels_are_neither_drawn_nor_edged():
    after, before = pair(8 * SIGNS)
    after[:, 280:], before[110:125] = 0, np.nan
    after[np.random.default_rng(0).random(SHAPE) < 0.05] = np.nan
    search = ~box_mask(SHAPE, np.s_[230:, :])
    valid = (after > 0) & (before > 0) & search
    found = change(after, before, mask=search)
    assert np.array_equal(np.isfinite(found.score), valid)
    assert not found.signed_mask[~valid].any()
    assert kappa(found.mask, (SIGNS != 0) & valid) > 0.95


def eight_bit(dates):
    return [np.minimum(np.rint(40 * np.sqrt(date)), 255).astype(np.uint8) for date in dates]


@pytest.mark.parametrize("dtype", [np.uint8, float])
@pytest.mark.parametrize("roi", [ROI, None], ids=["ROI", "no ROI"])
def test_ground_that_went_black_changed_and_ground_that_stayed_black_did_not(dtype, roi):
    after, before = (date.astype(dtype) for date in eight_bit(pair()))
    after[DARKER] = after[:180, 100:] = before[:180, 100:] = 0
    found = change(after, before, roi, units="amplitude")
    assert kappa(found.signed_mask == -1, DARKER) > 0.95
    assert not found.flagged[5:175, 105:].any()


def test_zeros_that_may_mislead_are_warned_of():
    after, before = eight_bit(pair())
    after[:, 270:] = 0
    with pytest.warns(NoDataWarning, match="no-data border"):
        assert not change(after, before, units="amplitude", false_objects=0.01).mask.any()
    after[:20] = 0
    with pytest.warns(FalseAlarmWarning, match="background is 0"):
        change(after, before, units="amplitude")


def test_a_copy_is_warned_of_and_differs_only_where_it_was_edited():
    before = pair()[1]
    with pytest.warns(FalseAlarmWarning, match="copy"):
        assert not change(before, before).mask.any()
    with pytest.warns(FalseAlarmWarning, match="copy"):
        assert kappa(change(before * 10.0**SIGNS, before).mask, SIGNS != 0) > 0.95


def test_a_fit_of_either_date_gives_its_roi_and_another_model_gives_none():
    after, before = pair(8 * SIGNS)
    for date in (after, before):
        fit = lsa.fit(date, (1, 0), mask=ROI)
        assert np.array_equal(change(after, before, fit).score, change(after, before).score)
    assert np.array_equal(change(after, before, fit.model).score, change(after, before, None).score)


def test_it_is_always_outlined_by_object():
    found = change(*pair(8 * SIGNS), outline="window")
    assert not np.array_equal(found.mask, found.flagged)
    assert np.array_equal(found.rethreshold(outline="window").mask, found.mask)


def test_it_needs_a_reference_with_data_in_the_roi():
    after, before = pair()
    with pytest.raises(InputError, match="reference"):
        change(after, None)
    with pytest.raises(InputError, match="valid on both dates"):
        change(after, np.where(ROI, np.nan, before))


@pytest.mark.parametrize(("looks", "decibels"), [(4, 4), (1, 3)], ids=["4 looks", "faint at 1 look"])
def test_tiles_agree_with_the_whole_image(monkeypatch, looks, decibels):
    monkeypatch.setattr(sampling, "SAMPLED_PIXELS", 100_000)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 1)
    monkeypatch.setattr(tiling, "_CHUNK", 100)
    shape = (700, 600)
    field = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape), 20)
    roi = box_mask(shape, np.s_[:61, :61])
    after, before = pair(np.where(roi, 0, decibels * np.trunc(field / field.std() / 1.2)), shape, (looks, looks))
    before[250:260, 300:500] = np.nan
    whole, lazy = change(after, before, roi), change(da.from_array(after, 200), da.from_array(before, 200), roi)
    assert isinstance(lazy.signed_mask, da.Array)
    assert whole.mask[255:257].any()  # across a seam
    assert np.array_equal(lazy.mask.compute(), whole.mask)
    assert np.array_equal(lazy.signed_mask.compute(), whole.signed_mask)
    pd.testing.assert_frame_equal(lazy.objects, whole.objects)


@settings(max_examples=3, phases=[Phase.generate])
@given(top=st.integers(70, 1400), left=st.integers(0, 1400))
def test_a_flood_on_a_hundredth_of_a_lazy_scene_is_mapped_wherever_it_lies(top, left):
    shape = (1560, 1560)
    truth = box_mask(shape, np.s_[top : top + 156, left : left + 156])
    after, before = (np.tile(physical_speckle((780, 780), 2, (1.5, 1.5), seed=seed), (2, 2)) for seed in (0, 1))
    dates = (da.from_array(date, 512) for date in (np.where(truth, after / 2, after), before))
    found = change(*dates, box_mask(shape, np.s_[:61, :61]), false_objects=0.01)
    assert kappa(found.mask.compute(), truth) > 0.9
    assert found.step_db == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize("oversampling", [1, 3])
def test_a_wide_change_of_3_db_is_mapped_at_one_look(oversampling):
    after, before = (physical_speckle((400, 400), 1, (oversampling,) * 2, seed=seed) for seed in (0, 1))
    truth, roi = turned_rectangle((400, 400), (260, 200), 340, 140, 10), box_mask((400, 400), np.s_[:61, :61])
    assert kappa(change(np.where(truth, 2 * after, after), before, roi).mask, truth) > 0.85
    assert not change(after, before, roi, false_objects=0.01).mask.any()


@pytest.mark.parametrize(("large", "small"), [(3, -10), (3, 15), (20, -10), (-15, 10)])
def test_a_small_strong_change_keeps_its_size_beside_a_large_one(large, small):
    spot, flood = turned_rectangle(SHAPE, (60, 200), 14, 8, 20), box_mask(SHAPE, np.s_[170:, 30:])
    found = change(*pair(large * flood + small * spot))
    assert kappa(found.signed_mask[:120] == np.sign(small), spot[:120]) > 0.8
    assert kappa(found.signed_mask[120:] == np.sign(large), flood[120:]) > 0.95
    assert found.steps_db == pytest.approx([abs(large), abs(small)], rel=0.2)


@pytest.mark.parametrize(("faint", "strong", "looks"), [(3, 7, 2), (-4, -10, 2)])
def test_a_faint_change_stays_whole_beside_one_twice_as_strong(faint, strong, looks):
    flood, field = box_mask(SHAPE, np.s_[170:, 30:]), box_mask(SHAPE, np.s_[30:130, 150:280])
    found = change(*pair(faint * flood + strong * field, looks=(looks, looks)))
    assert kappa(found.mask, flood | field) > 0.95


def test_a_smooth_drift_is_no_change():
    drift = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 20)
    assert not change(*pair(1.2 * drift / drift.std())).mask.any()


def test_the_step_can_be_set_by_hand_and_belongs_to_change_alone():
    dates = pair(15 * BRIGHTER - 4 * DARKER)
    found = change(*dates)
    assert kappa(found.mask, SIGNS != 0) > 0.9
    strong = found.rethreshold(step_db=15)
    assert (strong.step_db, len(strong.objects)) == (15, 1)
    assert kappa(strong.mask, BRIGHTER) > 0.95
    assert np.array_equal(change(*dates, step_db=15).mask, strong.mask)
    assert np.array_equal(strong.rethreshold(step_db=None).mask, found.mask)
    assert np.isnan(change(*pair()).step_db)
    with pytest.raises(InputError, match="step_db must lie between"):
        found.rethreshold(step_db=-3)
    with pytest.warns(UnusedArgumentWarning, match="step_db"):
        lsa.detect(dates[0], ROI, step_db=3)


def test_a_stricter_threshold_asks_an_object_for_more_evidence():
    spots = np.zeros(SHAPE)
    for index, side in enumerate(range(4, 12)):
        spots[100 : 100 + side, 30 * index + 30 : 30 * index + 30 + side] = 5
    found = change(*pair(spots + 5 * DARKER))
    counts = [len(found.rethreshold(pfa=pfa).objects) for pfa in (1e-3, 1e-7, 1e-12)]
    assert counts[0] >= counts[1] >= counts[2] > 0
    assert counts[0] > counts[2]


def test_several_bands_give_one_map_and_copies_change_nothing():
    after, before = (dual_pol(SHAPE, seed=seed) for seed in (0, 1))
    after *= 10 ** (np.stack([6 * BRIGHTER, -8 * DARKER]) / 10)
    found = change(after, before)
    for sign, truth in ((1, BRIGHTER), (-1, DARKER)):
        assert kappa(found.signed_mask == sign, truth) > 0.93
    contrasts = found.objects.sort_values("row")[["contrast_db_0", "contrast_db_1"]]
    np.testing.assert_allclose(contrasts, [[6, 0], [0, -8]], atol=0.6)
    assert np.array_equal(change(after[[0, 0]], before[[0, 0]]).mask, change(after[0], before[0]).mask)


def test_the_areas_are_given_in_square_kilometres_by_the_result_the_command_and_its_report(tmp_path, capsys):
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(20, 0, 500_000, 0, -20, 4_830_000)}
    paths = [
        write_tiff(tmp_path / f"{name}_intensity.tif", x, **place)
        for name, x in zip("ab", pair(8 * SIGNS), strict=True)
    ]
    found = change(*pair(8 * SIGNS))
    assert found.areas().pixels.tolist() == [(found.signed_mask == sign).sum() for sign in (1, -1)]
    expected = found.areas(lsa.read_raster(paths[0])).km2
    assert expected.tolist() == pytest.approx([BRIGHTER.sum() * 400e-6, DARKER.sum() * 400e-6], rel=0.05)
    options = ["--method", "change", "--roi", "0:61,0:61", "--json", "--report", "-o", str(tmp_path)]
    assert cli.main(["detect", str(paths[0]), "--reference", str(paths[1]), *options]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert (record["areas"]["km2"], record["step_db"]) == (pytest.approx(dict(expected)), pytest.approx(8, abs=0.5))
    assert f"{expected.brighter:.3g} km² became brighter" in (tmp_path / "a_intensity.detect.html").read_text("utf-8")


def test_denoising_flattens_noise_keeps_an_edge_and_reaches_no_further_than_it_says():
    step = box_mask((100, 100), np.s_[:, 50:]).astype(float)
    noisy, kept = step + np.random.default_rng(0).normal(0, 0.3, step.shape), np.ones(step.shape, dtype=bool)
    smooth = denoising.denoised(noisy, kept, 0.4)
    assert np.std(smooth - step) < 0.05
    assert np.allclose(
        denoising.denoised(noisy[20:], kept[20:], 0.4)[denoising.ITERATIONS :], smooth[20 + denoising.ITERATIONS :]
    )


@pytest.mark.parametrize("method", ["target", "region"])
def test_other_methods_have_a_signed_mask_too(method):
    image = np.random.default_rng(0).gamma(4, size=SHAPE)
    image[100:106, 100:106] *= 10
    image[200:206, 200:206] /= 10
    signed = lsa.detect(image, ROI, method, side="both").signed_mask
    assert (signed[103, 103], signed[203, 203], signed[150, 150]) == (1, -1, 0)
    assert np.array_equal(lsa.detect(da.from_array(image), ROI, method, side="both").signed_mask.compute(), signed)


@pytest.mark.parametrize(
    ("name", "top", "left", "least"),
    [
        ("ottawa", 286, 3, 0.93),
        ("farmland", 62, 234, 0.88),
        ("san-francisco", 54, 192, 0.91),
        ("sulzberger", 18, 3, 0.95),
        ("yellow-river", 186, 27, 0.85),
    ],
)
def test_the_classic_pairs(name, top, left, least):
    after, before, truth = (
        np.array(Image.open(shared(f"data/change/{name}-{part}.png")).convert("L"))
        for part in ("after", "before", "truth")
    )
    roi = box_mask(truth.shape, np.s_[top : top + 61, left : left + 61])
    assert kappa(change(after, before, roi, units="amplitude").mask, truth > 127) > least
    with warnings.catch_warnings(action="ignore", category=FalseAlarmWarning):  # San Francisco's water is black.
        assert kappa(change(after, before, None, units="amplitude").mask, truth > 127) > 0.85


def test_sentinel_1_dates_twelve_days_apart_give_an_empty_map():
    after, before = (
        np.squeeze(lsa.read_raster(shared(f"data/sentinel-1/rtc-vh-2024{day}.tif")).data) for day in ("0216", "0204")
    )
    found = change(np.asarray(after), np.asarray(before), None, false_objects=0.1)
    assert np.nanstd(found.score) == pytest.approx(1, abs=0.05)
    assert not found.mask.any()
