import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.io import imread
from skimage.measure import block_reduce

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.errors import OutlierWarning
from napari_logsymarma.raster.blocks import block_sums
from support import box_mask, contaminated, looks_of, physical_speckle, ragged_mask, shared, speckle, write_tiff

# Outliers that stay in spoil a fit in these ways too.
pytestmark = pytest.mark.filterwarnings(
    *(f"ignore::napari_logsymarma.errors.{name}Warning" for name in ("Identifiability", "Persistence"))
)

KINDS = ["ship", "slick", "spikes"]
GROUNDS = [(1, 1), (1, 2), (4, 1), (4, 2), "sea"]


def ground(kind=(4, 1), seed=0):
    if kind == "sea":
        return np.maximum(np.atleast_3d(imread(shared("data/ships/open-sea.png")))[550:650, 200:300, 0], 0.5) ** 2
    return physical_speckle((100, 100), kind[0], (kind[1],) * 2, seed=seed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("which", GROUNDS, ids=str)
def test_planted_outliers_leave_the_estimates_and_the_texture_as_they_were(which, kind):
    clean = ground(which)
    spoiled, _ = contaminated(clean, kind)
    expected = lsa.fit(clean, (1, 0), "generalized-gamma")
    with pytest.warns(OutlierWarning, match="robust=True"):
        plain = lsa.fit(spoiled, (1, 0), "generalized-gamma")
    robust = lsa.fit(spoiled, (1, 0), "generalized-gamma", robust=True)

    def distance(fit):
        return max(abs(fit.params[name] - value) / expected.std_errors[name] for name, value in expected.params.items())

    assert distance(robust) < 3 < distance(plain)
    assert not plain.outliers.any()
    texture = lsa.fit_texture(spoiled, order=(1, 0), robust=True)
    assert looks_of(texture.simulate((400, 400), seed=0)) == pytest.approx(looks_of(clean), rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_warns_and_with_robust_chooses_the_clean_family(kind):
    spoiled, where = contaminated(ground(), kind)
    with pytest.warns(OutlierWarning):
        assert lsa.diagnose(lsa.select(spoiled).best).grade != "good"
    found = lsa.select(spoiled, robust=True)
    assert found.best.family.name == lsa.select(ground()).best.family.name
    assert found.best.outliers[where].mean() > 0.98
    assert found.best.outliers[~where].mean() < 0.08  # a margin of five pixels around the slick
    assert np.array_equal(found.fit(1).outliers, found.best.outliers)


def test_outliers_lie_in_the_image_and_the_fit_is_that_of_the_rest():
    image, roi = physical_speckle((200, 260), 4), box_mask((200, 260), np.s_[50:170, 90:230])
    image[100:105, 150:165] *= 100
    image[5:10, 5:20] *= 100
    image[60, 100] = np.nan
    fit = lsa.fit(image, (1, 0), mask=roi, robust=True)
    assert fit.outliers[100:105, 150:165].all()
    assert not fit.outliers[~box_mask(image.shape, np.s_[92:113, 142:173])].any()
    assert (fit.n_outliers, fit.n_invalid) == (fit.outliers.sum(), 1)
    assert f"Outliers left out: {fit.n_outliers} pixels" in fit.summary()
    assert fit.params == pytest.approx(lsa.fit(image, (1, 0), mask=roi & ~fit.outliers).params, abs=1e-6)
    with pytest.warns(OutlierWarning, match=f"holds {fit.n_outliers} pixels"):
        lsa.fit(image, (1, 0), mask=roi)


@pytest.mark.parametrize("which", GROUNDS[:4], ids=str)
def test_clean_speckle_loses_nothing_and_gets_no_warning(which):
    rois = [ground(which, seed)[: 20 + 4 * seed] for seed in range(20)]
    assert np.mean([lsa.fit(roi, (0, 0), robust=True).outliers.mean() for roi in rois]) < 1e-4
    assert not any(lsa.fit(roi, (0, 0)).warnings for roi in rois)


def test_one_pixel_that_ruins_the_number_of_looks_is_named():
    image = ground()
    image[50, 50] = 300
    with pytest.warns(OutlierWarning, match=r"holds 1 pixel \(0.010%\)"):
        lsa.fit(image, (1, 0))


def test_a_heavy_tailed_family_explains_spikes_and_its_own_draws_but_no_ship():
    own = speckle((100, 100), family="log-t")
    assert not lsa.fit(own, family="log-t").warnings
    assert not lsa.select(own).best.warnings
    with pytest.warns(OutlierWarning):
        lsa.fit(own)
    assert not lsa.fit(contaminated(ground(), "spikes")[0], (1, 0), "log-t").warnings
    with pytest.warns(OutlierWarning):
        lsa.fit(contaminated(ground(), "ship")[0], (1, 0), "log-t")


def test_what_a_covariate_explains_is_no_outlier():
    spoiled, where = contaminated(ground(), "ship")
    assert lsa.fit(spoiled, (1, 0), covariates=[where.astype(float)], robust=True).n_outliers == 0


@given(st.sampled_from(KINDS), st.integers(0, 1000), st.floats(1e-6, 1e6))
def test_the_same_pixels_go_in_any_units_at_any_level_and_under_any_link(kind, seed, gain):
    image, roi = contaminated(ground(seed=seed), kind, seed=seed)[0].astype(float), ragged_mask((100, 100), seed)
    found = lsa.fit(image, (0, 0), mask=roi, robust=True).outliers
    assert not found[~roi].any()
    others = {"amplitude": np.sqrt(gain * image), "db": 10 * np.log10(image), "intensity": gain * image}
    for (units, values), link in zip(others.items(), ("sqrt", "log", "log"), strict=True):
        assert np.array_equal(lsa.fit(values, (0, 0), mask=roi, link=link, units=units, robust=True).outliers, found)


def test_a_texture_leaves_out_the_same_pixels_in_every_channel():
    shown, where = contaminated(ground(), "ship")
    other = ground(seed=1) * np.where(where, 1.5, 1)  # too faint to be found in this channel alone
    left_out = lsa.fit(shown, robust=True).outliers
    texture = lsa.fit_texture([shown, other], order=(1, 0), robust=True)
    assert texture == lsa.fit_texture([shown, other], ~left_out, order=(1, 0))
    with pytest.warns(OutlierWarning) as caught:
        lsa.fit_texture([shown, shown * other], order=(1, 0))
    assert len(caught) == 1


def test_robust_is_true_or_false():
    for function in (lsa.fit, lsa.select, lsa.fit_texture):
        with pytest.raises(lsa.InputError, match="robust must be True or False"):
            function(ground(), robust="no")


@pytest.mark.parametrize("more", [[], ["--all-bands"]])
def test_the_command_line(tmp_path, capsys, more):
    spoiled = contaminated(ground(), "ship")[0]
    command = ["fit", str(write_tiff(tmp_path / "intensity.tif", spoiled)), "--order", "1,0", "--json", "-q", *more]
    assert cli.main(command) == 0
    assert "--robust" in " ".join(json.loads(capsys.readouterr().out)[0]["warnings"])
    assert cli.main([*command, "--robust"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert (record["n_outliers"], record["warnings"]) == (lsa.fit(spoiled, (1, 0), robust=True).n_outliers, [])


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 7))
def test_block_sums_agree_with_scikit_image(height, width, side):
    values = np.random.default_rng(height).normal(size=(height, width))
    sums, counts = block_sums(values, values > -1, side, 1.0)
    np.testing.assert_allclose(sums, block_reduce(np.minimum(values, 1) * (values > -1), side), atol=1e-12)
    np.testing.assert_array_equal(counts, block_reduce(values > -1, side))
