import json
import warnings
from functools import partial

import dask.array
import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import cli, errors
from napari_logsymarma.raster.units import guess_units, is_guess_unsure
from support import box_mask, shared, speckle, write_tiff

INTENSITY = np.random.default_rng(0).gamma(4, 0.02, (120, 130))
DB = 10 * np.log10(INTENSITY)


@pytest.mark.parametrize(
    ("image", "name", "units"),
    [
        (INTENSITY, "", "intensity"),
        (INTENSITY - 0.04, "", "intensity"),
        (np.where(INTENSITY < 0.06, -9999, INTENSITY), "", "intensity"),
        (np.sqrt(INTENSITY), "", "amplitude"),
        (np.sqrt(INTENSITY), "Sigma0_VV", "intensity"),
        ((500 * INTENSITY).astype(np.uint16), "", "amplitude"),
        (DB, "Sigma0_VV", "db"),
        (DB + 60, "", "db"),
        (INTENSITY * 1j, "", "intensity"),
        (INTENSITY[:3] * np.nan, "", "intensity"),
    ],
)
def test_the_guess(image, name, units):
    assert guess_units(image, name) == units


def test_the_guess_on_san_francisco_in_each_unit(san_francisco):
    hh = san_francisco[0]
    assert [guess_units(x) for x in (hh, 10 * np.log10(hh))] == ["intensity", "db"]


@pytest.mark.parametrize("shift", [0, 11])
def test_db_passed_as_intensity_says_so(shift):
    model = lsa.fit(INTENSITY, (1, 0)).model
    for use in (lsa.fit, lsa.select, model.median, lambda x: lsa.detect(x, None), lambda x: lsa.detect(x, model)):
        with pytest.raises(lsa.InputError, match="look like dB"):
            use(DB + shift)


def test_a_few_slightly_negative_pixels_are_only_left_out():
    assert lsa.fit(INTENSITY - 0.035, (1, 0)).n_invalid == np.sum(INTENSITY <= 0.035) > 1000


@pytest.mark.parametrize("fill", [0, -99, -9999, np.nan])
def test_a_fringe_in_db_stays_out(fill):
    inside = np.add(*np.indices(DB.shape)) > 50
    expected = lsa.fit(INTENSITY, (1, 0), mask=inside)
    assert lsa.fit(np.where(inside, DB, fill), (1, 0), units="db").params == pytest.approx(expected.params)


def test_each_unit_gives_the_same_automatic_model_and_residuals():
    image = speckle((80, 80), family="generalized-gamma")
    forms = {"intensity": image, "amplitude": np.sqrt(image), "db": 10 * np.log10(image)}
    first, *others = (lsa.select(x, units=units).best.model.residuals(x) for units, x in forms.items())
    assert np.std(first[2:, 2:]) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(others, [first, first], atol=1e-4)


def test_saturation_gets_a_warning():
    for use in (lambda x: lsa.fit(x, (1, 0)), lambda x: lsa.detect(x, box_mask(x.shape, np.s_[:]))):
        with pytest.warns(errors.SaturationWarning):
            use(np.minimum(INTENSITY, 0.12))


def test_an_oversized_roi_is_refused_before_it_is_read():
    with pytest.raises(lsa.InputError, match="over the limit"):
        lsa.fit(np.broadcast_to(1.0, (25_000, 17_000)))


def uses(units):
    model = lsa.fit(INTENSITY, (1, 0)).model
    plain = (lsa.fit, lsa.select, lsa.detect, lsa.fit_texture, lsa.despeckle, model.median, model.residuals)
    lazy = (lambda x: model.median(dask.array.from_array(x), units=units),)
    return [*(partial(use, units=units) for use in plain), lambda x: lsa.detect(x, model, units=units), *lazy]


@pytest.mark.parametrize(("spread", "dtype"), [(0.01, float), (3, float), (300, float), (300, np.int16)])
def test_an_i_or_q_band_is_refused_under_its_guessed_units(spread, dtype):
    band = np.random.default_rng(0).normal(0, spread, DB.shape).astype(dtype)
    for use in uses(guess_units(band)):
        with pytest.raises(lsa.InputError, match=r"I or Q.*dB"):
            use(band)


@pytest.mark.parametrize("factor", [10, 100])
@pytest.mark.parametrize("units", ["db", "amplitude"])
def test_scaled_db_is_refused_naming_scale(factor, units):
    for use in uses(units):
        with pytest.raises(lsa.InputError, match=r"scale=0\.01"):
            use(np.round(factor * (DB - 6)).astype(np.int16))


def test_the_sample_in_hundredths_is_refused_until_it_is_scaled():
    path = shared("data/awkward/hundredths.tif")
    raster = lsa.read_raster(path)
    with pytest.raises(lsa.InputError, match="scale="):
        lsa.detect(raster.data[0], units=raster.units_of(0))
    assert len(lsa.detect(lsa.read_raster(path, scale=0.01).data[0], units="db").objects) == 1


def test_negative_marks_of_no_data_are_no_reason_to_refuse():
    image = np.where(np.indices(DB.shape)[1] < 80, -1.0, INTENSITY)
    assert lsa.fit(image, (1, 0)).n_invalid == 80 * 120


def test_speckle_decides_the_guess_and_texture_leaves_it_unsure():
    textured = 1e5 * np.random.default_rng(0).lognormal(0, 0.45, DB.shape)
    assert not any(map(is_guess_unsure, (INTENSITY, np.sqrt(INTENSITY), DB, textured)))
    assert (guess_units(np.sqrt(textured)), is_guess_unsure(np.sqrt(textured))) == ("amplitude", True)
    assert not is_guess_unsure(np.sqrt(textured), "Amplitude_VV")


@pytest.mark.parametrize("place", ["chicago", "panama"])
@pytest.mark.parametrize("band", ["VV", "VH"])
def test_real_float_amplitude_is_told_from_intensity(place, band):
    intensity = lsa.read_raster(shared(f"data/dual-pol/{place}/Intensity_{band}.img")).data[0]
    forms = (intensity, np.sqrt(intensity), 10 * np.log10(intensity))
    assert [guess_units(x) for x in forms] == ["intensity", "amplitude", "db"]


def test_counts_stay_amplitude_under_a_no_data_tag_that_covers_most_of_the_tile(tmp_path):
    counts = np.ones((900, 900), dtype=np.uint16)
    counts[780:, 770:] = 4000 * np.sqrt(INTENSITY)
    write_tiff(tmp_path / "tile.tif", counts, nodata=1)
    assert lsa.read_raster(tmp_path / "tile.tif").units == "amplitude"


@pytest.mark.parametrize("units", ["amplitude", "db"])
def test_each_date_is_read_in_its_own_units(units, tmp_path, capsys):
    after, before = np.random.default_rng(1).gamma(4, 0.02, (2, 200, 200)) * np.geomspace(0.1, 10, 200)
    after[90:110, 90:110] *= 20
    stored = np.sqrt(before) if units == "amplitude" else 10 * np.log10(before)
    options = {"method": "change", "side": "both", "false_objects": 0.01}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        expected = lsa.detect(after, reference=before, **options).mask
        assert (lsa.detect(after, reference=stored, reference_units=units, **options).mask == expected).all()
        patch.chdir(tmp_path)
        write_tiff("after.tif", after)
        write_tiff("before.tif", stored)
        assert (
            cli.main(
                [
                    "detect",
                    "after.tif",
                    "--reference",
                    "before.tif",
                    "--method",
                    "change",
                    "--false-objects",
                    "0.01",
                    "--json",
                ]
            )
            == 0
        )
    (record,) = json.loads(capsys.readouterr().out)
    assert (record["reference_units"], [each["area"] for each in record["objects"]]) == (units, [expected.sum()])
