"""One scene for each rule of the calibration, on which the result is plainly worse without that rule."""

import functools

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, special

import napari_logsymarma as lsa
from support import box_mask, physical_speckle, shared

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.FalseAlarmWarning")

SHAPE = (600, 600)
ROI = box_mask(SHAPE, np.s_[:120, :120])


@functools.cache
def sea(looks=4, seed=2, oversampling=1.5):
    return physical_speckle(SHAPE, looks, (oversampling, oversampling), seed=seed)


def coast(column, gain, texture):
    """Land from that column on."""
    land = gain * physical_speckle(SHAPE, 4, (1.5, 1.5), texture, seed=5)
    return np.where(np.arange(SHAPE[1]) < column, sea(), land)


def ratio(score, pfa=1e-3):
    return np.mean(score[np.isfinite(score)] > -special.ndtri(pfa)) / pfa


def share_found(image, roi, decibels, where, step=60, **options):
    """Of 5×5 targets planted on a grid, `where` they fit."""
    centres = box_mask(image.shape, np.s_[19:-8:step, 19:-8:step]) & box_mask(image.shape, where)
    planted = image * np.where(ndimage.maximum_filter(centres, 5), 10 ** (decibels / 10), 1)
    return ndimage.maximum_filter(lsa.detect(planted, roi, **options).mask, 5)[centres].mean()


@pytest.mark.parametrize("roi", [ROI, None], ids=["drawn", "none"])
def test_rough_land_as_bright_as_the_sea_does_not_blunt_it(roi):
    assert share_found(coast(300, 1.3, 1), roi, 5, np.s_[:, :270]) > 0.9


def test_the_sea_is_the_background_even_where_most_is_land():
    assert share_found(coast(210, 4, 2), None, 5, np.s_[:, :180]) > 0.9


def test_a_constant_border_is_not_taken_for_the_smoothest_ground():
    image = np.where(np.arange(SHAPE[1]) < 250, sea(), 1)
    assert share_found(image, None, 5, np.s_[:, :220]) > 0.9


def test_the_banks_of_a_real_river_do_not_blunt_it():
    image = np.maximum(iio.imread(shared("data/ships/river.png"), mode="L"), 0.5) ** 2.0
    roi = box_mask(image.shape, np.s_[220:320, 40:140])
    assert share_found(image, roi, 8, np.s_[120:350, :220], step=40) > 0.85


def test_other_ground_in_the_roi_is_left_out():
    roi = box_mask(SHAPE, np.s_[:200, 150:390])
    score = lsa.detect(coast(300, 0.2, 4), roi, "region").score[:, :270]
    assert 0.4 < ratio(-score) < 2


@pytest.mark.parametrize("method", ["target", "region"])
def test_a_tiny_roi_still_finds_the_ground_that_is_like_it(method):
    score = lsa.detect(sea(1, 11, 2), box_mask(SHAPE, np.s_[200:220, 200:220]), method).score
    assert 1 / 1.5 < ratio(score) < 1.5


def test_a_patchy_sea_counts_as_one_ground():
    wind = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SHAPE), 25)
    image = sea() * np.exp(0.25 * wind / wind.std())
    assert ratio(lsa.detect(image, box_mask(SHAPE, np.s_[:200, :200]), "region").score) < 3


def test_spiky_clutter_is_not_split_into_rough_and_smooth_by_chance():
    score = lsa.detect(physical_speckle(SHAPE, 1, (1.5, 1.5), 0.5, seed=4), ROI).score
    assert 1 / 1.5 < ratio(-score) < 1.5


def test_without_a_ring_slightly_brighter_ground_does_not_blunt_it():
    image = sea() * np.where(np.arange(SHAPE[1]) < 210, 1, 10**0.25)
    assert share_found(image, ROI, 4, np.s_[:, :180], method="region") > 0.7


def test_a_dense_crowd_of_targets_leaves_the_rate_between_them_as_asked():
    targets = ndimage.maximum_filter(box_mask(SHAPE, np.s_[19:-8:26, 19:-8:26]), 5)
    scores = np.array([lsa.detect(sea(1, seed) * np.where(targets, 10, 1), ROI).score for seed in (1, 2, 3)])
    assert 0.5 < ratio(scores[:, ~ndimage.maximum_filter(targets, 7)]) < 2


def test_the_tail_is_read_from_the_outer_quantiles_and_not_from_the_body():
    image = np.where(np.arange(SHAPE[1]) < 250, sea(), 1)
    assert ratio(lsa.detect(image).score[:, :220], 1e-4) < 2


def test_one_bright_pixel_in_the_roi_does_not_spoil_the_rate_among_holes():
    image = sea(1, 1, 2).copy()
    image[50, 50] *= 3000
    image[150:][np.random.default_rng(0).random((450, 600)) < 0.5] = np.nan
    assert 0.3 < ratio(-lsa.detect(image, ROI).score[150:]) < 2


def test_the_rate_holds_in_strips_much_narrower_than_the_window():
    image = physical_speckle((800, 800), 1, (2, 2), seed=3)
    image[200:][np.arange(600) % 20 >= 2] = np.nan
    score = lsa.detect(image, box_mask(image.shape, np.s_[:120, :120]), "region", window=15).score[220:]
    assert ratio(score) < 1.6


def test_a_sea_of_few_grey_levels_keeps_its_rate():
    image = np.rint(1.5 * np.sqrt(sea())).astype(np.uint8)
    assert ratio(lsa.detect(image, ROI, "region", window=3, units="amplitude").score, 1e-4) < 5


def test_a_sea_that_is_half_zeros_raises_no_more_false_alarms_than_asked():
    images = [np.rint(0.7 * np.sqrt(sea(1, seed))).astype(np.uint8) for seed in (1, 2, 3)]
    assert ratio(np.array([lsa.detect(image, ROI, units="amplitude").score for image in images]), 1e-4) < 1.2


def test_fields_of_both_dates_are_seldom_flagged_though_the_roi_has_none():
    gain = np.ones(SHAPE)
    gain[200:] = np.kron(10 ** np.random.default_rng(0).uniform(-0.5, 0.5, (20, 30)), np.ones((20, 20)))
    score = lsa.detect(gain * sea(), ROI, reference=gain * sea(seed=1)).score[200:]
    assert ratio(score) < 5
    assert ratio(-score) < 5


def test_the_speckle_of_a_reference_hides_few_targets():
    assert share_found(sea(1, 1), ROI, 8, np.s_[:, :], reference=sea(1, 2)) > 0.7
