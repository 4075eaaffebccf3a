import json
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import napari_logsymarma as lsa
from napari_logsymarma import errors, monitor, parallel
from napari_logsymarma.model import recursion
from napari_logsymarma.model.fitting import scoring, starting
from napari_logsymarma.model.inference.results import solution_of
from support import ALL_FAMILIES, AR, box_mask, model_of, plain_eta, plain_loglik, ragged_mask, shared, speckle

OCEAN, CITY, FOREST = np.s_[0:50, 0:50], np.s_[100:150, 100:150], np.s_[0:19, 100:119]


@pytest.mark.parametrize(
    ("window", "family", "published"),
    [
        (OCEAN, ("log-normal",), (-2.3683, 0.1139, 0.3857, 0.0262, 0.3304)),
        (OCEAN, ("log-t", 3), (-2.2921, 0.1223, 0.3914, 0.0208, 0.1980)),
        (CITY, ("log-normal",), (-0.5206, 0.3641, 0.5690, -0.2142, 0.6913)),
        (CITY, ("log-t", 3), (-0.4870, 0.3778, 0.5773, -0.2089, 0.4148)),
        (FOREST, ("log-birnbaum-saunders", 2), (-1.0591, 0.1597, 0.4132, 0.1123, 0.9757)),
    ],
)
def test_machados_published_estimates(san_francisco, window, family, published):
    fit = lsa.fit(san_francisco[0][window], (1, 0), lsa.family(*family))
    assert list(fit.params.values()) == pytest.approx(published, abs=3e-4)


@pytest.mark.parametrize("index", range(21))
def test_reference_fits(san_francisco, index):
    case = json.loads(shared("reference-fits.json").read_text())[index]
    top, bottom, left, right = case["window"]
    bands = dict(zip(("HH", "HV", "VV"), san_francisco[:, top:bottom, left:right].astype(float), strict=True))
    image = bands[case["band"]] ** (0.5 if case.get("amplitude") else 1)
    rows, columns = ((np.arange(size) - (size - 1) / 2) / (size / 2) for size in image.shape)
    fit = lsa.fit(
        image,
        case["order"],
        lsa.family(case["family"], *case["zeta"]),
        mask=rows[:, None] ** 2 + columns**2 <= 1 if case.get("disc") else None,
        covariates=[np.log(bands[case["covariate"]])] if "covariate" in case else [],
        edge="zero",
    )
    assert fit.converged
    assert fit.n_obs == case["n_obs"]
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.01)
    assert fit.std_errors == pytest.approx(case["std_errors"], rel=0.02)
    assert (fit.mape, fit.rmse) == pytest.approx((case["mape"], case["rmse"]), rel=1e-3)
    for name, value in case["params"].items():
        assert fit.params[name] == pytest.approx(value, abs=0.1 * case["std_errors"][name])


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_recovers_the_parameters_of_its_own_simulation(family):
    truth = model_of(family)
    fit = lsa.fit(truth.simulate((200, 220), seed=3), (1, 1), family)
    assert fit.converged
    for name, value in truth.params.items():
        assert fit.params[name] == pytest.approx(value, abs=4 * fit.std_errors[name])
        assert fit.std_errors[name] < 0.05


def lagged_design(image):
    y = np.log(image)
    lagged = [part.ravel() for part in (y[1:, :-1], y[:-1, 1:], y[:-1, :-1])]
    return np.column_stack([np.ones(lagged[0].size), *lagged]), y[1:, 1:].ravel()


def test_log_normal_autoregression_is_least_squares():
    image = speckle()
    design, response = lagged_design(image)
    coefficients, (squares,), *_ = np.linalg.lstsq(design, response)
    fit = lsa.fit(image, (1, 0))
    assert list(fit.params.values()) == pytest.approx([*coefficients, squares / len(response)])
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / len(response))
    assert list(fit.std_errors.values())[:4] == pytest.approx(errors)


@pytest.mark.parametrize("seed", range(4))
def test_the_laplace_cusp_reaches_the_linear_programmes_optimum(seed):
    image = speckle((25, 25), seed)
    design, response = lagged_design(image)
    n = len(response)
    least = -optimize.linprog(-response, A_eq=design.T, b_eq=np.zeros(4), bounds=(-1, 1)).fun
    fit = lsa.fit(image, (1, 0), lsa.family("log-power-exponential", 1))
    assert fit.converged
    assert fit.loglik == pytest.approx(-n * np.log(2 * least / n) - n - response.sum(), abs=0.01)


def test_statistics_follow_their_definitions_with_holes_in_a_ragged_mask():
    image, mask = speckle((40, 45)), ragged_mask((40, 45))
    image[20, [10, 15, 20, 25, 30]] = np.nan, np.inf, -np.inf, 0, -2
    mask[20] = True
    fit = lsa.fit(image, (1, 1), "log-t", mask)
    eta = plain_eta(image, fit.model, mask, band=fit.burn_in)
    assert (fit.n_invalid, fit.n_obs) == (5, np.isfinite(eta).sum())
    assert fit.loglik == pytest.approx(plain_loglik(image, fit.model, mask, band=fit.burn_in))
    assert (fit.aic, fit.bic) == pytest.approx((-2 * fit.loglik + 16, -2 * fit.loglik + 8 * np.log(fit.n_obs)))
    assert fit.mape == pytest.approx(100 * np.nanmean(np.abs(image - eta) / image))
    assert fit.rmse == pytest.approx(np.sqrt(np.nanmean((image - eta) ** 2)))


@given(gain=st.floats(1e-12, 1e12), power=st.sampled_from([0.5, 1, 2]))
def test_gain_and_power_leave_the_dependence_alone(gain, power):
    image = speckle((30, 30), params=AR)
    plain, changed = (lsa.fit(values, (1, 0), "log-t").params for values in (image, gain * image**power))
    assert changed["ar[0,1]"] == pytest.approx(plain["ar[0,1]"], abs=1e-5)
    assert changed["scale"] == pytest.approx(plain["scale"] * power**2, rel=1e-4)


def test_db_complex_and_masked_arrays_become_intensity():
    image = speckle()
    expected = lsa.fit(image).params
    assert lsa.fit(10 * np.log10(image), units="db").params == pytest.approx(expected, abs=1e-5)
    assert lsa.fit(np.sqrt(image) * np.exp(0.3j)).params == pytest.approx(expected, abs=1e-5)
    assert lsa.fit(np.ma.masked_array(image, ~ragged_mask(image.shape))).params == pytest.approx(
        lsa.fit(image, mask=ragged_mask(image.shape)).params, abs=1e-5
    )


def test_a_fit_is_immutable_picklable_and_leaves_its_input_alone():
    image = speckle()
    image.flags.writeable = False
    fit = lsa.fit(image)
    fit.params["alpha"] = 99
    assert fit.params["alpha"] != 99
    with pytest.raises(AttributeError):
        fit.loglik = 0
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_summary_has_each_parameter_and_statistic():
    fit = lsa.fit(speckle(), family=lsa.family("log-t", 3))
    text = fit.summary()
    for part in ("log-t(3)", "std err", "P>|z|", f"{fit.aic:.3f}", f"{fit.params['ma[1,0]']:.4f}", *fit.params):
        assert part in text
    assert repr(text) == str(text)


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
def test_a_growing_field_is_reported_as_not_stationary():
    steps = np.random.default_rng(0).normal(size=(40, 60))
    for column in range(1, 60):
        steps[:, column] += 1.06 * steps[:, column - 1]
    with pytest.warns(errors.NonStationaryWarning) as caught:
        fit = lsa.fit(np.exp(steps / 20), (1, 0))
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="not stationary"):
        fit.model.simulate((10, 10))


def test_cancelling_stops_a_fit():
    cancelled, seen = threading.Event(), []

    def on_progress(label, fraction):
        seen.append(fraction)
        cancelled.set()

    with pytest.raises(monitor.Cancelled), monitor.watch(on_progress, cancelled):
        lsa.fit(speckle())
    assert len(seen) == 1


IMAGE = speckle((30, 30))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": np.ones((3, 30, 30))}, "two dimensions.*Pick one band"),
        ({"image": "scene.tif"}, "array of numbers"),
        ({"image": np.ones((0, 5))}, "no pixels"),
        ({"image": np.full((30, 30), 7)}, "constant"),
        ({"image": np.full((30, 30), 0.1), "link": "sqrt"}, "constant"),
        ({"image": np.full((30, 30), np.nan)}, "None of the ROI's 900 pixels is valid"),
        ({"image": np.exp(np.add.outer(np.arange(30), np.arange(30)) / 9)}, "follows exactly"),
        ({"image": IMAGE[:1]}, "too small or too thin"),
        ({"image": IMAGE[:2]}, "too thin for a moving average"),
        ({"image": IMAGE[:, :1]}, "too small or too thin"),
        ({"image": IMAGE[:6, :6], "order": (2, 2)}, r"too small.*order \(2, 2\)"),
        ({"mask": np.eye(30, dtype=bool)}, "too thin"),
        ({"mask": box_mask((30, 30), np.s_[:0])}, "empty"),
        ({"mask": np.ones((30, 29), bool)}, "shape"),
        ({"mask": np.full((30, 30), 3)}, "boolean"),
        ({"order": 1}, "pair"),
        ({"order": (1, -1)}, "whole number"),
        ({"order": (1.5, 0)}, "whole number"),
        ({"order": (9, 0)}, "from 0 to 8"),
        ({"units": "volts"}, "Unknown units"),
        ({"link": "logit"}, "Unknown link"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.fit(**{"image": IMAGE} | arguments)


@pytest.mark.parametrize("family", ["log-t", "log-slash", "generalized-gamma"])
def test_the_shortcuts_for_a_large_roi_change_nothing(family, monkeypatch):
    """A start from a part, bands of rows on several threads, and a last step that is not checked."""
    image, mask = speckle((900, 400), family=family), ragged_mask((900, 400))
    monkeypatch.setattr(parallel, "thread_count", lambda: 1 if parallel.is_alone() else 3)
    quick = lsa.fit(image, (1, 1), family, mask)
    assert len(recursion.bands(solution_of(quick).likelihood.sample, quick.model.coefficients)) == 3
    quick_median = quick.model.median(image)
    assert np.isfinite(quick_median[1:, 1:]).all()
    monkeypatch.setattr(starting, "_FEWEST_IN_PART", 10**9)
    monkeypatch.setattr(scoring, "_SURE_STEP", 0)
    with parallel.alone():
        plain = lsa.fit(image, (1, 1), family, mask)
        np.testing.assert_allclose(quick_median, quick.model.median(image), rtol=1e-13)
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert quick.params == pytest.approx(plain.params, abs=1e-6)
    assert quick.std_errors == pytest.approx(plain.std_errors, rel=1e-5)


def test_a_fit_takes_under_24_bytes_a_pixel():
    image = speckle((1000, 1000)).astype(np.float32)
    lsa.fit(image[:50])
    tracemalloc.start()
    lsa.fit(image, family="log-t").summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * image.size


def test_a_moving_average_at_the_edge_of_invertibility_is_warned_of():
    image = lsa.Model.from_params({"alpha": 0, "ma[0,1]": 0.99, "scale": 0.3}).simulate((128, 128), seed=0)
    with pytest.warns(errors.EdgeWarning, match="close to non-invertible"):
        lsa.fit(image, order=((0, 0), (0, 1)), family="log-normal")
