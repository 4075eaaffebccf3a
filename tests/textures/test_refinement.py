import json
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal, stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.io.saving import as_texture
from napari_logsymarma.model.inference.correlation import autocorrelation
from napari_logsymarma.textures.presets import PRESETS
from napari_logsymarma.textures.refinement import coherent, statistics, target, transport
from support import physical_speckle, shared

FORMATS = Path(__file__).parents[1] / "io/formats"
SHAPE = (160, 160)


@cache
def ground(looks):
    """Two channels that share a texture."""
    shared_texture = np.exp(3 * ndimage.gaussian_filter(np.random.default_rng(9).standard_normal(SHAPE), 2))
    return np.array([physical_speckle(SHAPE, looks, (2, 2), seed=seed) * shared_texture for seed in (1, 2)])


@cache
def fitted(looks):
    return lsa.fit_texture(dict(zip(("VV", "VH"), ground(looks), strict=True)), order=(1, 0))


def sharpness_of_nulls(image):
    """The skewness of the Laplacian of the logs. It is near 0 for a transformed Gaussian field."""
    return stats.skew(ndimage.laplace(np.log(image))[1:-1, 1:-1], None)


@pytest.mark.parametrize("looks", [1, 3])
def test_refining_brings_speckle_s_dark_nulls_and_keeps_the_values_and_correlations(looks):
    real, texture = ground(looks), fitted(looks)
    quick, refined = (texture.simulate((256, 256), 0, refine=refine) for refine in (False, True))
    wanted = sharpness_of_nulls(real[0])
    assert abs(sharpness_of_nulls(refined[0]) - wanted) < 0.4 * abs(sharpness_of_nulls(quick[0]) - wanted)
    np.testing.assert_array_equal(*(np.sort(x.reshape(2, -1)) for x in (refined, quick)))
    np.testing.assert_allclose(*(autocorrelation(np.log(x[0]), 5)[0] for x in (refined, quick)), atol=0.015)
    np.testing.assert_allclose(*(np.corrcoef(np.log(x).reshape(2, -1)) for x in (refined, real)), atol=0.04)


def test_a_real_city_gets_its_isolated_bright_points():
    paths = [shared(f"data/dual-pol/chicago/Intensity_{band}.img") for band in ("VV", "VH")]
    real = np.array([lsa.read_raster(path).data[0, :192, :192] for path in paths])
    with pytest.warns(lsa.LogsymarmaWarning):
        texture = lsa.fit_texture(real)
    draws = [texture.simulate((192, 192), 0, realisations=4, refine=refine) for refine in (False, True)]
    wanted, quick, refined = (stats.skew(np.log(x[:, 0] / x[:, 1]), None) for x in (real[None], *draws))
    assert abs(refined - wanted) < 0.5 * abs(quick - wanted)


def test_a_step_equals_a_plain_least_squares_solution():
    random = np.random.default_rng(0)
    bank = statistics.channel_statistics(np.log(ground(3)[0])).banks[1]
    image, levels = (
        random.standard_normal((120, 120), np.float32),
        statistics.levels(bank.quantiles.shape[1], bank.windows),
    )
    image, pull, power = ndimage.gaussian_filter(image, 1) * 3.5, np.zeros(image.shape), 0
    for taps, wanted in zip(bank.filters, bank.quantiles, strict=True):
        responses = signal.correlate(image, taps, "valid")
        now = np.quantile(responses, levels)
        pull += signal.convolve(np.interp(responses, now, wanted - now), taps)
        power += np.abs(np.fft.fft2(taps, image.shape)) ** 2
    expected = 1.8 * np.fft.ifft2(np.fft.fft2(pull) / (power + 0.05 * len(bank.filters))).real
    assert np.std(transport.stepped(image, bank) - image - expected) < 0.03 * np.std(expected)


@pytest.mark.parametrize(
    ("looks", "shape", "suits"), [(1, None, True), (1, 4, True), (3, None, False), (4, 0.6, False)]
)
def test_only_single_look_speckle_starts_from_coherent_speckle(looks, shape, suits):
    """A draw that starts from the quick one keeps its pattern."""
    texture = lsa.Texture([lsa.fit(physical_speckle((192, 192), looks, (2, 2), shape, 1), (1, 0))])
    quick, refined = (np.log(texture.simulate((128, 128), 0, refine=refine)).ravel() for refine in (False, True))
    assert (np.corrcoef(quick, refined)[0, 1] < 0.5) == suits


def test_the_coherent_start_has_exponential_intensities_and_the_covariance_of_its_formula():
    speckle = coherent.Speckle(np.log(2), np.log(1.5), 0, 0, 0.75, 0.75, 0, 0.1, 0.1, 0, 1)
    (logs,) = coherent.draw([speckle], np.eye(1), (400, 400), np.random.default_rng(0))
    assert stats.kstest(np.exp(logs[::4, ::4].ravel()) / np.exp(logs).mean(), "expon").pvalue > 0.01
    np.testing.assert_allclose(logs.var() * autocorrelation(logs, 7)[0], speckle.covariance(), atol=0.04)


def test_a_draw_is_no_nearer_to_its_roi_than_to_other_ground():
    drawn = fitted(3).simulate((96, 96), 0, refine=True)[0]

    def patches(image):
        found = sliding_window_view(np.log(image, dtype="f4"), (12, 12)).reshape(-1, 144)
        return stats.zscore(found, axis=1) / 12

    own, other = (
        (patches(drawn)[::7] @ patches(source).T).max(axis=1)
        for source in (ground(3)[0], physical_speckle(SHAPE, 3, (2, 2), seed=5))
    )
    assert own.max() < 0.85
    assert np.median(own) < np.median(other) + 0.1


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    outline=st.sampled_from(["disc", "thin", "holes", "tiny"]),
    units=st.sampled_from(["intensity", "amplitude", "db", "grey levels"]),
    shape=st.tuples(st.integers(1, 130), st.integers(1, 130)),
    grain=st.sampled_from([0.5, 1, 2.3]),
)
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_any_outline_units_and_size_give_the_roi_s_level_and_the_same_draw_again(outline, units, shape, grain):
    rows, columns = np.indices(SHAPE)
    mask = {
        "disc": np.hypot(rows - 80, columns - 80) < 40,
        "thin": np.abs(rows - columns) < 3,
        "holes": (rows % 4 > 0) | (columns % 3 > 0),
        "tiny": (rows < 14) & (columns < 14),
    }[outline]
    amplitude = np.sqrt(ground(1))
    real = {"intensity": ground(1), "amplitude": amplitude, "db": 20 * np.log10(amplitude)}.get(units)
    real, units = (np.rint(30 * amplitude).astype(np.uint8), "amplitude") if real is None else (real, units)
    texture = replace(lsa.fit_texture(real, mask, order=(1, 0), units=units), grain=grain)
    drawn = texture.simulate(shape, 3, refine=True)
    assert drawn.shape == (2, *shape)
    assert np.isfinite(drawn).all()
    np.testing.assert_array_equal(drawn, texture.simulate(shape, 3, refine=True))
    if drawn.size > 2000:
        assert np.mean(drawn[0] < np.median(real[0][mask])) == pytest.approx(0.5, abs=0.2)


def test_fitting_and_quick_draws_compute_no_statistics(monkeypatch):
    for name in ("channel_statistics", "joint_statistics"):
        monkeypatch.setattr(target, name, lambda _: pytest.fail("computed"))
    assert lsa.fit_texture(ground(3), order=(1, 0)).simulate((9, 9), 0).shape == (2, 9, 9)


def test_independent_channels_stay_so_and_a_fit_can_be_refined():
    drawn = fitted(3).simulate((200, 200), 0, refine=True, independent=True)
    assert abs(np.corrcoef(np.log(drawn).reshape(2, -1))[0, 1]) < 0.06
    texture = pickle.loads(pickle.dumps(lsa.Texture([lsa.fit(ground(1)[0], (1, 0))])))
    assert sharpness_of_nulls(texture.simulate((128, 128), 0, refine=True)[0]) > 0.8 * sharpness_of_nulls(ground(1)[0])


def test_a_scene_refines_the_classes_that_it_can():
    labels = np.tri(200, dtype=int)
    plain = lsa.Texture(PRESETS["ocean"].models[:2])
    with pytest.warns(errors.FidelityWarning, match="Class 1 was drawn without refinement"):
        scene = lsa.simulate_scene(labels, {0: fitted(1), 1: plain}, 0, refine=True)
    assert sharpness_of_nulls(scene[0, :100, 100:]) > 0.8 * sharpness_of_nulls(ground(1)[0])
    with pytest.raises(lsa.InputError, match="No class can be refined"):
        lsa.simulate_scene(labels, {0: None, 1: plain}, refine=True)


@pytest.mark.parametrize(
    ("texture", "options", "cause"),
    [
        (lambda: PRESETS["city"], {}, "Make a new fit"),
        (lambda: lsa.load(FORMATS / "texture-2.json"), {}, "Make a new fit"),
        (lambda: as_texture(lsa.load(FORMATS / "model-2.json")), {}, "Make a new fit"),
        (lambda: fitted(3), {"innovations": "law"}, "matched to its ROI"),
        (lambda: fitted(3).edited({"ar[0,1]": 0.5}), {}, "were edited"),
    ],
)
def test_what_cannot_be_refined_says_why(texture, options, cause):
    with pytest.raises(lsa.InputError, match=cause):
        texture().simulate((9, 9), refine=True, **options)


def test_a_saved_texture_refines_alike_and_does_not_grow_with_its_roi(tmp_path):
    lsa.save(fitted(1), tmp_path / "a.json")
    loaded = lsa.load(tmp_path / "a.json")
    assert (loaded.names, json.loads((tmp_path / "a.json").read_text())["version"]) == (("VV", "VH"), 2)
    np.testing.assert_array_equal(*(x.simulate((40, 50), 2, refine=True) for x in (loaded, fitted(1))))
    lsa.save(lsa.fit_texture(np.tile(ground(1), (2, 2)), order=(1, 0)), tmp_path / "b.json")
    assert (tmp_path / "b.json").stat().st_size == pytest.approx((tmp_path / "a.json").stat().st_size, rel=0.1)


def test_the_texture_of_format_3_opens_whole(tmp_path):
    texture = lsa.load(FORMATS / "texture-3.json")
    lsa.save(texture, tmp_path / "a.json")
    again, sample = (json.loads(path.read_text()) for path in (tmp_path / "a.json", FORMATS / "texture-3.json"))
    assert (again, again["version"], texture.brightness, texture.names) == (sample, 3, 3, ("VV", "VH"))
    assert np.median(texture.simulate((100, 100), 0, refine=True)) == pytest.approx(2 * np.log(2), rel=0.3)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("channels",), []),
        (("channels", 0, "banks"), []),
        (("channels", 0, "speckle"), [1e9] * 11),
        (("channels", 0, "histogram", "windows"), 0),
        (("channels", 0, "histogram", "quantiles", "shape"), [129, 1]),
        (("channels", 1, "banks", 3, "filters", "data"), "?"),
        (("mixtures", 0, "mixing", "data"), "AAAAAAAAAAA="),
        (("correlation",), "high"),
    ],
)
def test_damaged_statistics_are_refused(tmp_path, path, value):
    record = json.loads((FORMATS / "texture-3.json").read_text())
    entry = record["refinement"]
    for key in path[:-1]:
        entry = entry[key]
    entry[path[-1]] = value
    (tmp_path / "a.json").write_text(json.dumps(record))
    with pytest.raises(lsa.InputError, match=r"damaged.*'refinement'"):
        lsa.load(tmp_path / "a.json")
