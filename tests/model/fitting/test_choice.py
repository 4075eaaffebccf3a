"""The winner of `select`, and ROIs in several pieces."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.model.inference.diagnostics import pixels_between
from napari_logsymarma.model.inference.results import solution_of
from napari_logsymarma.raster.large import packing
from support import physical_speckle, speckle

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")

WINDOWS = {"forest": np.s_[0:19, 100:119], "city": np.s_[100:, 100:], "ocean": np.s_[:50, :50]}


def assert_is_a_plain_fit(selection, image):
    best = selection.best
    again = lsa.fit(image, best.order, best.family, offset=best.model.offset)
    assert (best.params, best.n_obs, best.loglik) == (again.params, again.n_obs, again.loglik)
    assert best.model.is_stationary
    assert best.model.is_invertible


@pytest.mark.parametrize("offset", [0, "auto"])
@pytest.mark.parametrize("name", WINDOWS)
def test_on_real_ground_the_winner_equals_fit_and_is_stationary(san_francisco, name, offset):
    image = san_francisco[0][WINDOWS[name]]
    selection = lsa.select(image, offset=offset)
    assert_is_a_plain_fit(selection, image)
    assert lsa.diagnose(selection.best).grade != "poor"


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(25, 60), st.sampled_from([1, 4]), st.sampled_from([0, "auto"]))
def test_on_speckle_it_equals_fit_and_a_row_that_was_passed_over_says_why(seed, side, looks, offset):
    image = physical_speckle((side, 50), looks, (2, 1.5), seed=seed)
    selection = lsa.select(image, offset=offset)
    assert_is_a_plain_fit(selection, image)
    table = selection.table
    passed_over = table[(table.bic < table.bic[0] - 2) & (table.offset == table.offset[0])]
    assert passed_over.note.iloc[:1].str.len().gt(0).all()


def test_of_models_that_the_criterion_cannot_tell_apart_the_simpler_wins():
    tables = [lsa.select(speckle((40, 40), seed), criterion="aic").table for seed in range(6)]
    assert any(table.aic[0] > table.aic.min() for table in tables)
    for table in tables:
        assert table.aic[0] <= table.aic.min() + 2.5
        assert (
            table.n_params[0] == table.n_params[table.aic <= table.aic.min() + 1.5].min()
            or table.aic[0] > table.aic.min()
        )


def test_a_half_plane_autoregression_with_a_moving_average_is_recovered():
    params = {
        "alpha": -1,
        "ar[0,1]": 0.2,
        "ar[1,-1]": 0.4,
        "ma[0,1]": 0.4,
        "ma[1,0]": 0.5,
        "ma[1,1]": 0.2,
        "scale": 0.3,
    }
    order = lsa.select(lsa.Model.from_params(params).simulate((100, 100), 0)).best.order
    assert order.label == "(1, 1) half-plane"


@pytest.mark.parametrize("shift", [0, 2])
def test_terms_that_nearly_cancel_are_said_to(san_francisco, shift):
    best = lsa.select(san_francisco[0, shift : 50 + shift, shift : 50 + shift]).best
    assert any(isinstance(warning, errors.IdentifiabilityWarning) for warning in best.warnings)


@settings(max_examples=10)
@given(st.lists(st.tuples(*[st.integers(0, 420)] * 2, *[st.integers(25, 60)] * 2), min_size=2, max_size=5))
def test_packing_the_pieces_changes_nothing(boxes):
    image, mask = speckle((480, 480)), np.zeros((480, 480), dtype=bool)
    for top, left, height, width in boxes:
        mask[top : top + height, left : left + width] = True
    covariates = [np.indices(image.shape)[1] / 100]
    packed = lsa.fit(image, mask=mask, covariates=covariates)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packing, "_WORTH_PACKING", np.inf)
        plain = lsa.fit(image, mask=mask, covariates=covariates)
    assert packed.params == pytest.approx(plain.params, abs=1e-4)
    np.testing.assert_allclose(packed.residuals(), plain.residuals(), atol=1e-3)
    own, theirs = (pixels_between(fit, 3, 9, "z") for fit in (packed, plain))
    assert own.box == theirs.box
    assert (own.inside != theirs.inside).sum() <= 1
    assert lsa.diagnose(packed).verdict == lsa.diagnose(plain).verdict


def test_far_apart_pieces_are_held_together_and_keep_their_places():
    image, mask = speckle((900, 900)), np.zeros((900, 900), dtype=bool)
    mask[:60, :60] = mask[-60:, -60:] = True
    image[860:866, 860:866] *= 1000
    fit = lsa.fit(image, mask=mask, robust=True)
    assert solution_of(fit).sample.y.size < 3 * mask.sum()
    assert fit.outliers[860:866, 860:866].all()
    assert not fit.outliers[:60].any()
    np.testing.assert_array_equal(lsa.detect(image, fit).score, lsa.detect(image, mask & ~fit.outliers).score)
