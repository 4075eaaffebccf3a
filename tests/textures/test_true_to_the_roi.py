"""A texture describes all of its ROI and the ties between its bands, and one seed gives one picture."""

import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import memory
from napari_logsymarma.errors import FidelityWarning
from napari_logsymarma.model import simulation
from napari_logsymarma.raster.large.packing import Packing
from napari_logsymarma.raster.region import Region
from napari_logsymarma.textures import noise
from napari_logsymarma.textures.refinement import band_limit, transport
from support import ARMA, box_mask, dual_pol, model_of, physical_speckle

VV, VH = dual_pol((90, 90), texture=6).astype(float)
BANDS = {"VV": VV, "VH": VH, "ratio": VV / VH, "sum": VV + 5 * VH, "product": VV * VH, "index": 4 * VH / (VV + VH)}


def between(channels):
    logs = np.log(np.reshape(channels, (len(channels), -1)).astype(float))
    return np.corrcoef(logs[:, np.isfinite(logs).all(axis=0)])


def quietly_fitted(channels, **options):
    with warnings.catch_warnings(action="ignore"):
        return lsa.fit_texture(channels, **{"order": (1, 0)} | options)


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.sampled_from(list(BANDS)), st.integers(-6, 6)), min_size=2, max_size=4),
    st.sampled_from([np.float32, np.float64]),
    st.booleans(),
)
def test_any_combination_of_bands_keeps_its_correlations_and_histograms(chosen, dtype, has_holes):
    real = np.stack([BANDS[name] * 10.0**power for name, power in chosen]).astype(dtype)
    if has_holes:
        real[:, 30:45, 20:50] = real[0, ::17, ::13] = np.nan
    texture = quietly_fitted(real)
    for refine in (False, True):
        drawn = texture.simulate((150, 150), 0, refine=refine)
        np.testing.assert_allclose(between(drawn), between(real), atol=0.05)
        with warnings.catch_warnings(action="ignore"):
            assert lsa.compare_textures(real, drawn).ks.max() < 0.05


@settings(max_examples=10)
@given(st.sampled_from([np.uint8, np.uint16, np.int32, np.float32]), st.floats(0.2, 0.7), st.booleans())
def test_dark_zeros_are_drawn_as_zeros_in_any_type(dtype, darkness, is_whole):
    values = np.clip(60 * (physical_speckle((90, 90), 2, (1.5, 1.5)) - darkness), 0, 255)
    real = (np.rint(values) if is_whole else values).astype(dtype)
    drawn = quietly_fitted(real, zeros="dark").simulate((400, 400), 0)
    assert np.mean(drawn == 0) == pytest.approx(np.mean(real == 0), abs=0.015)
    assert drawn.max() <= 255 or not (is_whole or dtype != np.float32)
    assert lsa.compare_textures(real, drawn, zeros="dark").ks[0] < 0.03
    assert quietly_fitted(real, zeros="missing").simulate((50, 50), 0).min() >= 0


def test_a_blend_is_saved_and_does_not_touch_independent_channels(tmp_path):
    real = np.stack([physical_speckle((90, 90), 4, (2.5, 2.5)), VH])
    texture = quietly_fitted(real := np.stack([*real, real[0] / real[1]]))
    assert texture.refinement.joint.blend is not None
    lsa.save(texture, tmp_path / "t.json")
    drawn = lsa.load(tmp_path / "t.json").simulate((200, 200), 0)
    np.testing.assert_allclose(drawn, texture.simulate((200, 200), 0))
    np.testing.assert_allclose(between(drawn), between(real), atol=0.05)
    np.testing.assert_allclose(between(texture.simulate((200, 200), 0, independent=True)), np.eye(3), atol=0.05)


def test_a_refinement_that_spoils_the_draw_is_dropped_with_a_warning(monkeypatch):
    texture = quietly_fitted([VV, VH])
    monkeypatch.setattr(transport, "transported", lambda start, *_: ndimage.gaussian_filter(start, (0, 5, 5)))
    with pytest.warns(FidelityWarning, match="quick draw was kept"):
        refined = texture.simulate((100, 100), 0, refine=True)
    np.testing.assert_array_equal(refined, texture.simulate((100, 100), 0))


def test_refining_keeps_the_band_limit_of_smoothed_grey_levels():
    real = np.rint(ndimage.gaussian_filter(40 * np.sqrt(physical_speckle((150, 150))), 1)).astype(np.uint8)
    drawn = quietly_fitted(real, units="amplitude").simulate((150, 150), 0, refine=True)[0]
    real_corner, drawn_corner = (band_limit.log_spectrum(x.astype(float))[6:11, 6:].mean() for x in (real, drawn))
    assert drawn_corner < real_corner + 0.4


@given(st.integers(1300, 4000), st.integers(1300, 4000), st.floats(0.1, 0.9), st.booleans())
@settings(max_examples=10)
def test_the_sample_of_a_large_roi_takes_each_part_in_proportion(height, width, share, is_upright):
    pieces = Packing.spread_over(Region.whole((height, width)), 1_000_000).pieces
    positions = np.concatenate(
        [np.indices(x.source.inside.shape)[int(is_upright)].ravel() + x.source.box[is_upright].start for x in pieces]
    )
    assert np.mean(positions < share * (height, width)[is_upright]) == pytest.approx(share, abs=0.025)


def test_a_large_roi_is_described_around_its_no_data_and_to_its_edges():
    image = np.random.default_rng(0).gamma(4, 0.25, (1400, 1800)).astype(np.float32)
    image[:, :200] *= 3
    image[box_mask(image.shape, np.s_[250:1150, 450:1350])] = np.nan
    with warnings.catch_warnings(action="ignore"):
        for texture in (lsa.fit_texture(image, order=(0, 0)), lsa.Texture([lsa.fit(image, (0, 0))])):
            assert texture.simulate((400, 400), 0).mean() == pytest.approx(np.nanmean(image), rel=0.05)


@pytest.mark.parametrize("innovations", ["auto", "law"])
@pytest.mark.parametrize("name", ["ar[0,1]", "ar[1,0]", "ma[0,1]"])
def test_with_one_seed_a_small_edit_or_another_size_keeps_the_picture(name, innovations):
    texture = quietly_fitted([VV, VH], order=(1, 1))
    edited = texture.edited({name: texture.models[0].params[name] + 0.01}, 0)
    first, second = (
        texture.simulate((140, 100), 3, innovations=innovations),
        edited.simulate((200, 300), 3, innovations=innovations),
    )
    for a, b in zip(first, second[:, :140, :100], strict=True):
        assert between([a, b])[0, 1] > 0.99
    assert abs(between([first[0], texture.simulate((140, 100), 4)[0]])[0, 1]) < 0.15


@pytest.mark.parametrize("link", ["log", "sqrt"])
def test_drawing_in_strips_is_the_recursion_on_the_whole_canvas(link):
    model = model_of(params=ARMA | {"ar[1,-1]": 0.1, "alpha": 0.3, "scale": 0.02}, link=link)
    canvas, source = simulation.canvas_for([model], (300, 140)), noise.WhiteNoise.drawn_from(np.random.default_rng(5))
    rows, columns = (
        range(-side.start, size - side.start) for side, size in zip(canvas.kept, canvas.shape, strict=True)
    )
    white = np.vstack([source.rows(0, strip, columns) for strip in noise.strips(rows)])
    assert abs(white.mean()) + abs(white.std() - 1) + abs(np.mean(white[128:] * white[:-128])) < 0.03
    np.testing.assert_allclose(
        lsa.Texture([model]).simulate((300, 140), 5)[0], simulation.run(model, white, canvas), rtol=1e-3
    )


def test_a_quick_draw_needs_little_more_than_its_own_memory_and_one_that_cannot_fit_is_refused(monkeypatch):
    texture = quietly_fitted(VV)
    texture.simulate((10, 10), 0)
    tracemalloc.start()
    drawn = texture.simulate((2000, 1500), 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * drawn.nbytes
    assert memory.free_bytes() > drawn.nbytes
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**9)
    for size, options in (((12_000, 12_000), {}), ((4000, 4000), {"refine": True})):
        with pytest.raises(lsa.InputError, match=r"GB of memory, and 1\.0 GB are free"):
            texture.simulate(size, 0, **options)
