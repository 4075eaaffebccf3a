"""Change with no ROI, between orbits, and against the median of many dates."""

import tracemalloc
import warnings

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

import napari_logsymarma as lsa
from napari_logsymarma.anomalies.change.dates import MedianOfDates
from napari_logsymarma.errors import DarkZerosWarning, FalseAlarmWarning
from support import box_mask, physical_speckle, shared


def change(after, before, roi=None, **options):
    return lsa.detect(after, roi, "change", side="both", reference=before, **options)


def pair(side=300, seed=0):
    return np.random.default_rng(seed).gamma(4, size=(2, side, side))


@settings(max_examples=15)
@given(st.floats(0.1, 0.5), st.sampled_from([-12, -6, 6]), st.floats(0, 0.6), st.integers(0, 99))
def test_a_flood_of_up_to_half_the_scene_is_never_the_opposite_change_elsewhere(share, decibels, roughness, seed):
    dates, flood = pair(seed=seed), box_mask((300, 300), np.s_[: round(300 * share)])
    dates *= np.exp(np.random.default_rng(seed + 1).normal(0, roughness, dates.shape) * ~flood)
    dates[0, flood] *= 10 ** (decibels / 10)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*data cannot tell")
        signed = change(*dates).signed_mask
    assert np.mean(signed == np.sign(decibels) * flood) > 0.98


def test_where_the_data_cannot_tell_an_roi_is_asked_for():
    after, before = pair()
    after[:140] /= 10
    with pytest.warns(FalseAlarmWarning, match="cannot tell. Mark ground"):
        signed = change(3 * after, before).signed_mask
    assert (signed[:135] == -1).all()


def test_the_slope_between_two_orbits_is_said_and_a_trend_removes_it():
    after, before = pair()
    after *= 10 ** np.linspace(-0.3, 0.3, 300)
    with pytest.warns(FalseAlarmWarning, match=r"drifts by \+[56].\d dB from left to right"):
        change(after, before, box_mask(after.shape, np.s_[:80, :80]))
    ramp = np.broadcast_to(np.arange(300.0), after.shape)
    assert not change(after, before, covariates=[ramp]).mask.any()


def test_zeros_on_one_date_are_not_dropped_in_silence():
    after, before = pair()
    after[200:260, 100:200] = 0
    with pytest.warns(DarkZerosWarning, match="7% of the pixels are 0 on one date"):
        assert not change(after, before).mask.any()
    assert change(after, before, zeros="dark").mask[205:255, 105:195].all()


def test_a_constant_band_and_missing_rows_leave_the_step_as_it_is():
    after, before = pair()
    after[200:260, 100:200] /= 10
    with pytest.warns(FalseAlarmWarning, match="copy"):
        found = change([after, np.ones_like(after)], [before, np.ones_like(after)])
    assert found.step_db == pytest.approx(10, abs=0.4)
    after[::2] = np.nan
    with warnings.catch_warnings(action="ignore"):
        assert change(after, before).step_db == pytest.approx(10, abs=0.6)


@given(st.integers(1, 7), st.sampled_from(["one", "stack", "named", "lazy"]), st.booleans(), st.integers(0, 99))
def test_the_median_is_numpy_s_in_any_form(count, form, is_db, seed):
    random = np.random.default_rng(seed)
    dates = random.gamma(4, size=(count, 2, 9, 11))
    dates = 10 * np.log10(dates / 20) if is_db else dates
    is_missing = random.random(dates.shape) < 0.3
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanmedian(np.where(is_missing, np.nan, dates), axis=0)
    dates[is_missing] = random.choice([np.nan, 0, -9999], is_missing.sum())
    if form == "named":
        others = [{"sigma0_vh": vh, "sigma0_vv": vv} for vv, vh in dates[1:]]
        found = lsa.temporal_median([{"VV": dates[0, 0], "VH": dates[0, 1]}, *others])
        found = [found["VV"], found["VH"]]
    elif form == "one":
        found, expected = lsa.temporal_median(dates[:, 0]), expected[0]
    else:
        found = lsa.temporal_median([dask.array.from_array(x, 5) if form == "lazy" else x for x in dates])
        assert isinstance(found, dask.array.Array) == (form == "lazy")
    np.testing.assert_allclose(found, expected, strict=True)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [([], "at least one"), ({"VV": np.ones((4, 4))}, "list of dates"), ([np.ones((4, 4)), np.ones((4, 5))], "Date 2")],
)
def test_bad_dates_are_refused(dates, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.temporal_median(dates)


def test_the_median_s_working_memory_does_not_grow_with_the_scene():
    def beside_the_result(rows):
        median = MedianOfDates((np.broadcast_to(np.float32(0.5), (rows, 1024)),) * 6)
        tracemalloc.start()
        size = median[:, :].nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - size

    assert beside_the_result(4096) < 1.1 * beside_the_result(1024)


@pytest.mark.parametrize("count", [2, 12])
def test_the_false_alarm_rate_holds_against_a_median(count):
    ground = physical_speckle((500, 500), 4, (2, 2), texture=2, seed=99)
    after, *earlier = (ground * physical_speckle((500, 500), 4, (1.5, 1.5), seed=seed) for seed in range(count + 1))
    found = change(after, lsa.temporal_median(earlier), pfa=1e-3)
    assert 0.6e-3 < found.flagged.mean() < 1.6e-3
    assert not found.rethreshold(false_objects=0.01).mask.any()


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_on_real_stacks_the_median_finds_three_decibels_better_than_the_date_before():
    truth, kappas = np.zeros((100, 100), bool), []
    truth[10:17, 20:27] = truth[20:28, 70:82] = truth[60:72, 15:25] = truth[70:82, 60:75] = True
    for name in ("grass-hills", "ridges", "santa-barbara"):
        stack = lsa.read_raster(shared(f"data/series/california-{name}.tif")).data.reshape(31, 2, 100, 100)
        for date in (21, 25, 29):
            references = stack[date - 1], lsa.temporal_median(stack[:date])
            masks = (change(stack[date] / (1 + truth), each).mask for each in references)
            kappas.append([cohen_kappa_score(truth.ravel(), mask.ravel()) for mask in masks])
    one, many = np.mean(kappas, axis=0)
    assert many > max(0.7, one)
