import numpy as np
import pytest

import napari_logsymarma as lsa
from support import AR, ARMA, plain_loglik, ragged_mask, speckle


@pytest.mark.parametrize(
    ("family", "params", "order"),
    [
        (lsa.family("log-normal"), AR, (1, 0)),
        (lsa.family("rayleigh"), AR, (1, 0)),
        (lsa.family("generalized-gamma", 2), ARMA, (1, 1)),
        (lsa.family("log-t", 3), AR | {"ar[2,0]": 0.2}, (2, 0)),
    ],
    ids=str,
)
def test_finds_the_true_order_family_and_shape(family, params, order):
    best = lsa.select(speckle((100, 100), 1, family, params)).best
    assert (best.order, best.family.name) == (order, family.name)
    assert best.family.zeta == pytest.approx(family.zeta, rel=0.2)


@pytest.mark.parametrize("criterion", ["bic", "aic", "mape", "rmse"])
def test_the_table_is_ranked_on_the_same_pixels(criterion):
    image, mask = speckle(family="log-t"), ragged_mask((60, 70))
    found = lsa.select(image, mask, criterion)
    assert found.table[criterion][1:].dropna().is_monotonic_increasing
    assert (found.table.note[found.table[criterion] < found.table[criterion][0]] != "").all()
    assert (found.table.family[0], found.table.order[0]) == (found.best.family.name, found.best.order)
    assert found.table.n_obs.nunique() == 1
    assert found.best.n_obs == lsa.fit(image, found.best.order, found.best.family, mask).n_obs >= found.table.n_obs[0]
    assert (found.table.family.nunique(), found.table.order.nunique()) == (10, 10)


def test_a_row_is_a_true_maximum_and_pays_for_its_shapes():
    image = speckle((40, 40), family="log-t")
    found = lsa.select(image, neighbours="quarter-plane", edge="zero")
    row = found.table.order.tolist().index((2, 0))
    fit = found.fit(row)
    assert fit.loglik == pytest.approx(plain_loglik(image, fit.model))
    assert fit.loglik == pytest.approx(lsa.fit(image, (2, 0), fit.family).loglik, abs=1e-4)
    assert fit.bic == pytest.approx(found.table.bic[row], abs=0.01)
    assert fit.n_params == 10 + len(fit.family.zeta) > 10


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_a_failed_candidate_stays_with_its_reason():
    found = lsa.select(speckle((9, 9)))
    failed = found.table[~found.table.converged]
    assert (2, 2) in failed.order.tolist()
    assert failed.bic.isna().all()
    assert failed.note.str.len().min() > 20
    with pytest.raises(ValueError, match="could not be fitted"):
        found.fit(len(found.table) - 1)


def test_a_huge_roi_is_searched_on_a_part_and_fitted_whole():
    image = speckle((400, 400))
    found = lsa.select(image)
    assert 10_000 < found.table.n_obs[0] < 35_000
    assert found.best.params == pytest.approx(lsa.fit(image, (1, 1), found.best.family).params, abs=1e-5)


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.PersistenceWarning")
def test_the_part_that_is_searched_cannot_hide_the_rest():
    image, corner = speckle((300, 300)), np.zeros((300, 300))
    corner[:12, -12:] = 1
    best = lsa.select(image * np.exp(corner), covariates=[corner], max_order=1).best
    assert best.params["beta[0]"] == pytest.approx(1, abs=0.3)
    image[60:240, 60:240] = 1
    best = lsa.select(image, families=np.array(["log-normal"])).best
    assert best.converged
    assert best.n_obs >= (296 - best.burn_in) * (294 - best.burn_in)


def test_options_narrow_the_search_and_bad_ones_are_refused():
    found = lsa.select(speckle(), families=["log-t"], max_order=1, link="sqrt", neighbours="quarter-plane")
    assert (set(found.table.family), found.best.model.link) == ({"log-t"}, "sqrt")
    assert sorted(found.table.order) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    for arguments, cause in [({"criterion": "r2"}, "criterion"), ({"mask": np.eye(60, 70, dtype=bool)}, "too thin")]:
        with pytest.raises(lsa.InputError, match=cause):
            lsa.select(speckle(), **arguments)


def test_a_worse_row_is_told_that_others_ranked_higher():
    found = lsa.select(speckle((80, 80)), max_order=1, families=["log-normal"])
    row = found.table.order.tolist().index((0, 0))
    worse = found.fit(row)
    assert (found.best.rank, found.fit(0).rank, worse.rank) == (0, 0, row)
    assert lsa.diagnose(worse).headline.count("Other models ranked higher") == 1
    assert "ranked higher" not in lsa.diagnose(found.best).headline


@pytest.mark.parametrize("side", [70, 230])
def test_a_fit_has_the_bic_of_its_row_unless_it_counts_other_pixels(side):
    image = speckle((side, side), params=ARMA)
    found = lsa.select(image, max_order=1, families=["log-normal", "log-t"])
    for row, ranked in found.table.iterrows():
        fit = found.fit(row)
        assert (fit.bic == pytest.approx(ranked.bic, abs=0.05)) == (fit.n_obs == ranked.n_obs)
        assert fit.n_obs == lsa.fit(image, fit.order, fit.family).n_obs
