"""False alarms on clutter that owes nothing to the model."""

import functools

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, special, stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from support import box_mask, physical_speckle, shared

SHAPE = (1400, 1400)
ROI = box_mask(SHAPE, np.s_[:120, :120])
KINDS = {"one look": (1, (1.5, 2)), "oversampled": (1, (3, 3)), "five looks": (5, (2, 2)), "K": (1, (1.5, 1.5), 4)}


@functools.cache
def clutter(kind="one look"):
    return physical_speckle(SHAPE, *KINDS[kind], seed=1)


def ratio(score, pfa):
    return np.mean(score[np.isfinite(score)] > -special.ndtri(pfa)) / pfa


def planted(image, decibels, step, avoid=ROI):
    image, corners = image.copy(), np.mgrid[30 : image.shape[0] - 30 : step, 30 : image.shape[1] - 30 : step]
    boxes = [np.s_[r : r + 5, c : c + 5] for r, c in corners.reshape(2, -1).T if not avoid[r, c]]
    for box in boxes:
        image[box] *= 10 ** (decibels / 10)
    return image, boxes


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["target", "region", "residual"])
def test_the_rate_holds_on_correlated_speckle(method, kind):
    score = lsa.detect(clutter(kind), ROI, method).score
    for sign in (1, -1):
        assert 1 / 1.4 < ratio(sign * score, 1e-3) < 1.4
        assert 1 / 2 < ratio(sign * score, 1e-4) < 2


@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize("method", ["target", "region"])
def test_it_holds_beside_holes_even_where_no_window_is_whole(method, share):
    image = np.where(np.random.default_rng(0).random(SHAPE) < share, np.nan, clutter())
    image[::12] = np.nan
    score = lsa.detect(image, ROI, method).score[1::12]
    assert 1 / 2 < ratio(score, 1e-3) < 2
    assert 1 / 2 < ratio(-score, 1e-3) < 2


@pytest.mark.parametrize("score", [-5.0, -3.0, 3.0, 5.0])
def test_far_thresholds_match_the_exact_gamma_law(score):
    """The mean of 25 independent Gamma(2) pixels is Gamma(50) / 25."""
    image = np.random.default_rng(0).gamma(2, size=SHAPE)
    image[700:705, 700:705] = stats.gamma(50).isf(special.ndtr(-score)) / 25
    assert lsa.detect(image, ROI, "region").score[702, 702] == pytest.approx(score, abs=0.15)


@pytest.mark.filterwarnings("ignore:.*look like targets")
@pytest.mark.parametrize("roi", [ROI, box_mask(SHAPE, np.s_[:200, 500:740]), None], ids=["sea", "some land", "none"])
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_land_and_a_crowded_anchorage_do_not_blunt_it(roi):
    image, boxes = planted(clutter(), 10, 40)
    image[:, 700:] = 5 * physical_speckle((1400, 700), 1, (1.5, 2), texture=0.7)
    found = lsa.detect(image, roi)
    assert np.mean([found.mask[box].any() for box in boxes if box[1].stop < 670]) > 0.95
    assert 0.5 < ratio(found.score[:, :660][~ndimage.maximum_filter(image != clutter(), 11)[:, :660]], 1e-3) < 2


def test_the_number_of_false_objects_is_as_asked_at_any_size():
    pieces = [piece for kind in KINDS for piece in np.split(clutter(kind)[:, :700], 4)]
    counts = [len(lsa.detect(piece, false_objects=3).objects) for piece in pieces]
    assert 2 < np.mean(counts) < 4.5
    found = lsa.detect(clutter(), ROI, false_objects=40, side="both")
    assert found.expected_false_objects == pytest.approx(40, rel=0.01)
    assert 25 < len(found.objects) < 60
    assert found.rethreshold(pfa=1e-5).threshold == pytest.approx(-special.ndtri(0.5e-5))


def test_an_objects_p_value_is_the_chance_of_a_false_one_as_strong():
    found = lsa.detect(clutter(), ROI, false_objects=10)
    weakest = found.objects.iloc[-1]
    assert found.objects.p_value.is_monotonic_increasing
    at_its_peak = found.rethreshold(pfa=special.ndtr(-weakest.peak_score))
    assert weakest.p_value == pytest.approx(stats.poisson(at_its_peak.expected_false_objects).sf(0))


def test_a_rate_far_beyond_the_sample_says_by_how_much_it_may_be_off():
    found = lsa.detect(clutter()[:200, :200])
    with pytest.warns(errors.RateWarning, match=r"extrapolated.*factor of about \d"):
        found.rethreshold(pfa=1e-12)


@pytest.mark.parametrize(
    "name", ["P0001_1800_2600_3600_4400", "P0005_1200_2000_3600_4400", "P0009_4200_5000_6600_7400"]
)
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_real_seas_give_their_rate_their_ships_and_faint_targets(name):
    image = iio.imread(shared(f"data/ships/hrsid/{name}.jpg"), mode="L")
    ships = iio.imread(shared(f"data/ships/hrsid/{name}.mask.png"), mode="L") > 0
    near = ndimage.maximum_filter(ships, 81)
    found = lsa.detect(image, units="amplitude")
    assert 1 / 1.5 < ratio(found.score[~near], 1e-3) < 1.5
    assert found.mask[ships].mean() > 0.9
    faint, boxes = planted(np.maximum(image, 0.5) ** 2.0, 8, 60, avoid=near)
    mask = lsa.detect(faint).mask
    assert np.mean([mask[box].any() for box in boxes]) > 0.9
