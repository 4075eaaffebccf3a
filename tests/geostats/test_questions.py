"""Totals, cross-validation and chances at points, and that the form of the input never matters."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import napari_logsymarma as lsa
from napari_logsymarma.errors import ExtrapolationWarning, IdentifiabilityWarning, UnitsWarning
from napari_logsymarma.geostats import plc
from support import TRUTHS, draw_pair, field_plots, joint_covariance, shared

SITES, FIRST, SECOND = field_plots(60)
SQUARE = np.array([(30, 30), (30, 70), (70, 70), (70, 30)])
NODES = np.mgrid[30.5:70, 30.5:70].reshape(2, -1).T


def bordered(matrix, x, z, with_data, x0, variance):
    """Universal kriging by its textbook system."""
    right = np.append(with_data, x0)
    weights = np.linalg.solve(np.block([[matrix, x], [x.T, np.zeros((x.shape[1],) * 2)]]), right)
    return weights[: len(z)] @ z, np.sqrt(variance - weights @ right)


def test_meuse_s_blocks_and_cross_validation_match_gstat(monkeypatch):
    peer, meuse = json.loads(shared("peers.json").read_text())["gstat"], pd.read_csv(shared("data/meuse/meuse.csv"))
    variances = np.array([0.05, 0.6]) / np.log(meuse.zinc).var(ddof=0)
    monkeypatch.setattr(plc, "maximise", lambda *_: (variances, np.log([300.0]), True))  # gstat's fixed covariance
    fit = lsa.fit_spatial(meuse[["x", "y"]], np.log(meuse.zinc))
    for centre in ((179750, 331250), (180750, 332750)):
        found, expected = fit.areal(centre + (SQUARE - 50) * 12.5), peer["block means"]["{}, {}".format(*centre)]
        assert found.mean == pytest.approx(expected["mean"], abs=1e-3)
        assert found.std**2 == pytest.approx(expected["variance"], rel=0.02)
        assert (found.area, found.total, found.total_std) == pytest.approx(25e4 * np.array([1, found.mean, found.std]))
    table, expected = fit.cross_validate(), peer["leave one out"]
    np.testing.assert_allclose(table.predicted[:3], expected["first three"], atol=1e-6)
    assert np.mean((table.observed - table.predicted) ** 2) ** 0.5 == pytest.approx(expected["rmse"], abs=1e-6)
    assert np.mean(table.z**2) == pytest.approx(expected["mean squared z"], abs=1e-6)


def test_a_trend_s_uncertainty_is_in_the_total_and_in_the_cross_validation():
    def height(points):
        return np.sin(points[:, 0] / 40)

    values = np.where(np.arange(60) == 3, np.nan, FIRST + 2 * height(SITES))
    fit = lsa.fit_spatial(SITES, values, height(SITES))
    sites, z = np.delete(SITES, 3, 0), np.delete(values, 3)

    def smooth(a, b):
        return fit.params["sill"] * np.exp(-cdist(a, b) / fit.params["range"])

    matrix, x = smooth(sites, sites) + fit.params["nugget"] * np.eye(59), np.column_stack([np.ones(59), height(sites)])
    expected = bordered(
        matrix, x, z, smooth(sites, NODES).mean(1), [1, height(NODES).mean()], smooth(NODES, NODES).mean()
    )
    assert fit.areal(SQUARE, height)[1:3] == pytest.approx(expected, rel=1e-5)
    expected = bordered(matrix[:-1, :-1], x[:-1], z[:-1], matrix[-1, :-1], x[-1], matrix[-1, -1])
    table = fit.cross_validate()
    assert table.loc[59, ["predicted", "std"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert 3 not in table.index
    with pytest.raises(lsa.InputError, match="covariates must be a function"):
        fit.areal(SQUARE)


@pytest.mark.parametrize("model", TRUTHS)
def test_two_variables_get_totals_and_cross_validation_by_their_joint_law(model):
    sites, first, second = draw_pair(model, 30, 1)
    fit = lsa.fit_bivariate(sites, first, second).fits[model]
    np.testing.assert_allclose(fit.areal(SQUARE).mean, fit.predict(NODES).mean.mean(axis=1), rtol=1e-6)
    tiny = fit.areal(50 + (SQUARE - 50) * 1e-7)
    nuggets = [fit.params["nugget1"], fit.params["nugget2"]]
    np.testing.assert_allclose(tiny.std**2 + nuggets, fit.predict([(50, 50)]).variance[:, 0], rtol=1e-4)
    matrix, x, z = joint_covariance(model, fit.params, sites), np.repeat(np.eye(2), 30, 0), np.append(first, second)
    expected = bordered(matrix[:-1, :-1], x[:-1], z[:-1], matrix[-1, :-1], x[-1], matrix[-1, -1])
    last = fit.cross_validate().iloc[-1]
    assert (last.name, last.variable) == (29, 2)
    assert [last.predicted, last["std"]] == pytest.approx(expected, rel=1e-5)


def test_a_polygon_s_area_is_exact_and_a_bad_one_is_explained():
    fit = lsa.fit_spatial(SITES, FIRST)
    assert fit.areal([(10, 10), (90, 90), (90, 90.01)]).area == pytest.approx(0.4)
    for vertices, cause in ((SQUARE + 500, "outside the samples"), (SQUARE[:2], "no area"), ([(1, 1)] * 4, "no area")):
        with pytest.raises(lsa.InputError, match=cause):
            fit.areal(vertices)
    with pytest.warns(ExtrapolationWarning, match="outside the samples"):
        fit.areal(SQUARE * 3)


@settings(max_examples=3)
@given(st.permutations(range(36)), st.booleans())
def test_the_order_of_the_rows_and_of_the_axes_never_matters(order, is_swapped):
    sites = np.mgrid[0:60:10, 0:60:10].reshape(2, -1).T.astype(float)  # a lattice, on which distances tie
    first, second = np.sin(sites[:, 0] / 12) + np.random.default_rng(0).normal(0, 0.4, (2, 36))
    second[:4] = np.nan

    def answers(rows, axes):
        points, target = sites[rows][:, axes], np.array([[12.0, 33.5]])[:, axes]
        ranking = lsa.fit_bivariate(points, first[rows], second[rows])
        others = lsa.fit_spatial(points, first[rows]), lsa.fit_indicators(points, first[rows], 3)
        return [*ranking.table.loglik, *np.concatenate([x.predict(target).mean for x in (ranking.best, *others)], None)]

    assert answers(order, [1, 0] if is_swapped else [0, 1]) == pytest.approx(answers(range(36), [0, 1]), abs=1e-4)


def test_masks_and_names_are_settled_at_the_door():
    table = pd.DataFrame({"x": SITES[:, 0], "y": SITES[:, 1], "height": SECOND, "slope": np.cos(SITES[:, 1])})
    masked = np.ma.masked_equal(np.where(np.arange(60) < 5, -9999, FIRST), -9999)
    fit = lsa.fit_spatial(table[["x", "y"]], masked, table[["height", "slope"]])
    plain = lsa.fit_spatial(SITES[5:], FIRST[5:], table[["height", "slope"]].to_numpy()[5:])
    expected = plain.predict(SITES + 1, table[["height", "slope"]].to_numpy())
    np.testing.assert_allclose(fit.predict(table[["y", "x"]] + 1, table[["slope", "x", "height"]]), expected)
    with pytest.raises(lsa.InputError, match="has the covariates height, slope, but these are x, y"):
        fit.predict(SITES, table[["x", "y"]])


@pytest.mark.parametrize("west", [20, 179.95, 240])
def test_degrees_give_the_map_of_metres_anywhere_on_earth(west):
    latitudes = 70 + (SITES[:, 1] - SITES[:, 1].mean()) * 100 / 111_195
    longitudes = west + SITES[:, 0] * 100 / 111_195 / np.cos(np.radians(70))
    table = pd.DataFrame(
        {"lat": latitudes, "lon": np.where(longitudes < 181, (longitudes + 180) % 360 - 180, longitudes)}
    )
    fit, plain = lsa.fit_spatial(table[5:], FIRST[5:], degrees=True), lsa.fit_spatial(100 * SITES[5:], FIRST[5:])
    np.testing.assert_allclose(fit.predict(table[:5]), plain.predict(100 * SITES[:5]), rtol=5e-3)
    with pytest.warns(UnitsWarning, match="degrees=True"):
        lsa.krige(table, FIRST, table[:1], sill=1, range=1)


def test_the_chances_of_zinc_beat_the_histogram_and_stop_beyond_the_samples():
    meuse, chances = pd.read_csv(shared("data/meuse/meuse.csv")), np.empty(155)
    for fold in range(5):
        held = np.arange(155) % 5 == fold
        fit = lsa.fit_indicators(meuse[["x", "y"]], meuse.zinc.mask(held), [198, 326, 500])
        chances[held] = fit.exceedance(meuse.loc[held, ["x", "y"]], 500)
    assert np.mean((chances - (meuse.zinc > 500)) ** 2) < 0.65 * (meuse.zinc > 500).var()
    assert np.isnan(fit.exceedance([(170_000, 331_000)], 500)).all()


def test_indicators_are_kriged_as_by_ordinary_kriging_and_honour_the_samples():
    sites, values = SITES[:32], FIRST[:32]
    fit = lsa.fit_indicators(sites, values, [limit := np.median(values)])
    model = fit.variograms.iloc[0]
    shapes = {
        "exponential": lambda h: 1 - np.exp(-3 * h),
        "gaussian": lambda h: 1 - np.exp(-3 * h**2),
        "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
        "power": lambda h: h**model.power,
    }
    distances = cdist(sites, np.vstack([sites, [50, 50]]))
    matrix = 9 - (distances > 0) * (model.nugget + model.sill * shapes[model.kind](distances / model["range"]))
    expected = bordered(matrix[:, :-1], np.ones((32, 1)), values > limit, matrix[:, -1], [1], 9)[0]
    assert fit.exceedance([(50, 50)], limit) == pytest.approx(np.clip(expected, 0, 1))
    np.testing.assert_array_equal(fit.exceedance(sites, limit), values > limit)


@pytest.mark.parametrize(
    ("count", "cutoffs", "cause"),
    [(20, 3, "Too few points"), (60, [99], "which 99 has not"), (30_000, 3, "over the limit")],
)
def test_indicators_refuse_what_they_cannot_do(count, cutoffs, cause):
    sites = np.random.default_rng(0).random((count, 2))
    with pytest.raises(lsa.InputError, match=cause):
        lsa.fit_indicators(sites, sites[:, 0], cutoffs)


def test_whole_image_ssim_is_spatialpack_s_and_useless_exponents_are_said(san_francisco):
    amplitude = np.sqrt(san_francisco[0, :144, :144].astype(float))
    x = np.round(255 * np.minimum(amplitude / np.quantile(amplitude, 0.99), 1))
    y = np.round(np.clip(x * np.random.default_rng(0).gamma(8, 1 / 8, x.shape), 0, 255))
    expected = json.loads(shared("peers.json").read_text())["SpatialPack"]["whole-image SSIM of x and y"]
    assert lsa.ssim(x, y, None, data_range=255).value == pytest.approx(expected, abs=1e-6)
    pair = san_francisco[0], lsa.despeckle(san_francisco[0], "lee")
    with pytest.warns(IdentifiabilityWarning, match="no free scale"):
        lsa.fit_ssim(*pair)
    with pytest.warns(IdentifiabilityWarning, match="mean little"):
        lsa.fit_ssim(*np.log(pair), 16)
