"""What the papers print: estimates side by side, each family's best order, the rotations and Wald tests."""

import numpy as np
import pytest
from scipy import stats

import napari_logsymarma as lsa
from support import AR, box_mask, shared, speckle

IMAGE = speckle((70, 70))


def test_machado_s_forest_column():
    forest = lsa.read_raster(shared("data/san-francisco/hh-hv-vv.tif")).data[0][:19, 100:119]
    column = lsa.estimates_table({"forest": lsa.fit(forest, (1, 0), lsa.family("log-birnbaum-saunders", 2))}).forest
    printed = {"alpha": -1.0591, "ar[0,1]": 0.1597, "ar[1,0]": 0.4132, "ar[1,1]": 0.1123, "scale": 0.9757}
    assert {name: float(column[name].split()[0]) for name in printed} == pytest.approx(printed, abs=3e-4)


def test_each_fit_has_a_column_and_a_missing_term_is_empty(tmp_path):
    full, small = lsa.fit(IMAGE), lsa.fit(IMAGE, (1, 0), "log-t", offset=0.01)
    lsa.save(full, tmp_path / "full.json")
    table = lsa.estimates_table(
        {("sea", "HH"): small, ("sea", "VV"): full, ("saved", "VV"): lsa.load(tmp_path / "full.json")}
    )
    assert table.columns.nlevels == 2
    assert table.index[2:10].tolist() == list(full.params)
    assert table["sea", "VV"]["ma[1,0]"] == f"{full.params['ma[1,0]']:.4f} ({full.std_errors['ma[1,0]']:.4f})"
    assert table["sea", "HH"][["ma[1,0]", "offset"]].tolist() == ["", "0.01"]
    assert table["saved", "VV"][:-1].tolist() == table["sea", "VV"][:-1].tolist()
    assert lsa.estimates_table({"a": full, ("b", 1): small}).shape[1] == 2


@pytest.mark.parametrize("fits", [{}, [1], {"sea": IMAGE}])
def test_anything_but_fits_is_refused(fits):
    with pytest.raises(lsa.InputError, match="fits by name"):
        lsa.estimates_table(fits)


def test_a_wald_test_against_other_values_is_the_quadratic_form():
    fit, null = lsa.fit(IMAGE), {"scale": 0.3, "ar[0,1]": 0.45}
    miss = np.array([fit.params[name] - value for name, value in null.items()])
    expected = miss @ np.linalg.solve(fit.cov_params().loc[list(null), list(null)], miss)
    for test in (fit.wald_test(values=null), fit.wald_test(list(null), values=[0.3, 0.45])):
        assert (test.statistic, test.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 2)))
    assert fit.wald_test(values=fit.params).statistic == 0
    for bad in ([1, 2], "x", {"ar[0,1]": 1}, np.nan):
        with pytest.raises(lsa.InputError, match="value"):
            fit.wald_test("ar", values=bad)


def test_each_family_s_best_order_is_what_a_search_of_it_alone_finds():
    families = ["log-normal", "log-t", "generalized-gamma"]
    table = lsa.select(IMAGE, max_order=1, families=families).by_family()
    assert table.bic.is_monotonic_increasing
    for name in families:
        alone = lsa.select(IMAGE, max_order=1, families=[name]).table
        assert table.set_index("family").bic[name] == pytest.approx(alone.bic.min(), abs=0.1)


def test_the_chart_s_rotations_are_fits_of_the_turned_roi():
    image = speckle((90, 90), params=AR)
    roi = box_mask(image.shape, np.s_[:60, :50])
    rotations = lsa.detect(image, roi, "residual", order=(1, 0), limit=3).rotations
    turned = {f"{90 * turns}°": lsa.fit(np.rot90(image[:60, :50], turns), (1, 0)) for turns in range(4)}
    assert lsa.estimates_table(rotations).equals(lsa.estimates_table(turned))
    assert lsa.detect(image, roi, "region", pfa=1e-3).rotations == {}
