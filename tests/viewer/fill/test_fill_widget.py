import numpy as np
import pandas as pd
import pytest
import rasterio
from qtpy.QtWidgets import QFileDialog
from rasterio import CRS, Affine
from scipy.spatial.distance import pdist

import napari_logsymarma as lsa
from napari_logsymarma.geostats import point_kriging
from napari_logsymarma.raster.georeference import Georeference
from napari_logsymarma.viewer.fill.widget import FillWidget
from napari_logsymarma.viewer.results.fills.points import KrigePoints
from support import UTM, box_mask, field_plots, rectangle, speckle

IMAGE = speckle((100, 100))
SITES, FIRST, SECOND = field_plots(60, side=99)


@pytest.fixture
def filler(open_widget):
    return open_widget(FillWidget)


@pytest.fixture
def load_csv(filler, click, monkeypatch, tmp_path):
    def from_a_spreadsheet(table):
        path = tmp_path / "plots.csv"
        path.write_text(table.to_csv(sep=";", decimal=",", index=False) + ";;\n\n", encoding="utf-8-sig")
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        filler.mode.value = "points"
        click(filler, filler.points.load_button)

    return from_a_spreadsheet


def test_no_data_and_shapes_are_filled_with_the_layers_asked_for(qtbot, viewer, filler, click):
    source = viewer.add_image(IMAGE, name="sea", scale=(2, 3))
    assert "no gaps" in click(filler)
    source.data = holed = np.where(box_mask(IMAGE.shape, np.s_[50]), np.nan, IMAGE)
    viewer.add_shapes([rectangle(10, 15, 20, 26)], scale=(2, 3))
    filler.mode.value = "shapes"
    filler.gaps.quantiles.setText("5, 97,5")
    filler.gaps.above.setText("0,2")
    assert click(filler).startswith("Filled 130 pixels")
    expected = lsa.fill_gaps(holed, mask=box_mask(IMAGE.shape, np.s_[10:15, 20:26]))
    maps = {"filled": expected.estimate, "filled std": expected.std, "exceedance": expected.exceedance(0.2)}
    for role, values in (maps | {"97.5% quantile": expected.quantile(0.975)}).items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(viewer.layers[f"sea {role}"].data, values)
    filler.details_button.setChecked(True)
    qtbot.waitUntil(lambda: not filler.figure.pixmap().isNull(), timeout=20_000)
    filler.gaps.quantiles.setText("most")
    assert "“most” is not a number" in click(filler)
    assert "sea 5% quantile" in viewer.layers
    filler.gaps.quantiles.clear()
    click(filler)
    assert "sea 5% quantile" not in viewer.layers


def test_a_points_layer_with_an_image_as_covariate(qtbot, viewer, filler, click, monkeypatch):
    monkeypatch.setattr(point_kriging, "_MOST_CELLS", 2500)
    viewer.add_image(IMAGE, name="radar", scale=(10, 10), translate=(500, 0))
    viewer.add_points(10 * SITES + (500, 0), features={"biomass": FIRST, "note": ["a"] * 60})
    filler.mode.value = "points"
    filler.points.over.setCurrentText("radar")
    filler.points.covariates.add_button.click()
    filler.points.covariates.rows[0].plane.setCurrentText("radar")
    fit = lsa.fit_spatial(10 * SITES, FIRST, np.log(IMAGE[tuple(np.rint(SITES).astype(int).T)]))
    assert f"worth {fit.effective_n:.1f} independent" in click(filler)
    mean, variance = (viewer.layers[f"biomass {kind}"] for kind in ("mean", "variance"))
    assert mean.data_to_world((7, 9)) == pytest.approx((640, 180))
    assert (mean.data[7, 9], variance.data[7, 9]) == pytest.approx(
        np.ravel(fit.predict([(140, 180)], [np.log(IMAGE[14, 18])])), rel=1e-4
    )
    assert [filler.table.horizontalHeaderItem(column).text() for column in range(1, 5)] == ["ML", "REML", "OLS", "WLS"]
    filler.details_button.setChecked(True)
    qtbot.waitUntil(lambda: not filler.figure.pixmap().isNull(), timeout=20_000)
    filler.points.first.value = "note"
    assert "not a number" in click(filler)


def test_a_csv_in_map_coordinates_lands_on_a_georeferenced_image(viewer, filler, click, load_csv):
    georeference = Georeference(None, UTM["transform"])
    viewer.add_image(IMAGE, name="radar", metadata={"georeference": georeference})
    x, y = georeference.to_map(*SITES.T)
    load_csv(pd.DataFrame({"höhe": FIRST, "Northing": y, "Easting": x}))
    filler.points.over.setCurrentText("radar")
    click(filler)
    np.testing.assert_allclose(viewer.layers["sites"].data, SITES, atol=1e-6)
    expected = lsa.fit_spatial(np.column_stack([x, y]), FIRST).predict(np.column_stack(georeference.to_map([30], [70])))
    assert viewer.layers["höhe mean"].data[30, 70] == pytest.approx(expected.mean[0], rel=1e-4)


@pytest.mark.parametrize("grid", ["projected", "geographic", "its own"])
def test_longitudes_and_latitudes_give_distances_in_metres(viewer, filler, click, load_csv, grid):
    utm = Georeference(CRS.from_epsg(32631), Affine(20, 0, 500_000, 0, -20, 6_650_000))  # at 60° north
    x, y = utm.to_map(*SITES.T)
    longitude, latitude = utm.to_longitude_latitude(x, y)
    load_csv(pd.DataFrame({"Lat": latitude, "Lon": longitude, "depth": FIRST}))
    if grid != "its own":
        degrees = Georeference(CRS.from_epsg(4326), Affine(4e-4, 0, 2.999, 0, -2e-4, latitude.max() + 1e-3))
        georeference = utm if grid == "projected" else degrees
        viewer.add_image(IMAGE, name="radar", metadata={"georeference": georeference})
        filler.points.over.setCurrentText("radar")
    click(filler)
    assert pdist(filler.updater.shared_results.step(KrigePoints, ("depth",)).placed()[0]) == pytest.approx(
        pdist(np.column_stack([x, y])), rel=0.005
    )
    if grid != "its own":
        expected = (x, y) if grid == "projected" else (longitude, latitude)
        np.testing.assert_allclose(georeference.to_map(*viewer.layers["sites"].data.T), expected, rtol=1e-7)


def test_two_variables_from_a_csv_on_a_grid_of_their_own(viewer, filler, click, load_csv):
    first = np.where(np.arange(60) < 50, FIRST, np.nan)
    load_csv(pd.DataFrame({"x": SITES[:, 1], "y": SITES[:, 0], "zinc": np.exp(first), "copper": np.exp(SECOND)}))
    filler.points.second.value = "copper"
    filler.points.logged.setChecked(True)
    best = lsa.fit_bivariate(SITES, first, SECOND).best
    assert best.model in click(filler)
    assert filler.table.rowCount() == 4
    layer = viewer.layers["log copper variance"]
    south, east = layer.data_to_world((40, 60))
    assert layer.data[40, 60] == pytest.approx(best.predict([(-south, east)]).variance[1, 0], rel=1e-2)


def test_bad_points_get_a_sentence(filler, click, load_csv):
    filler.mode.value = "points"
    assert "no points yet" in click(filler)
    load_csv(pd.DataFrame({"x": [1.5] * 20, "y": [2, *range(2, 21)], "z": range(20)}))
    assert "Points 1 and 2 are duplicate sites" in click(filler)


def test_coordinate_columns_are_found_by_a_word_or_else_asked_for(viewer, filler, click, load_csv):
    load_csv(pd.DataFrame({"id": range(60), "a": 3e5 + 40 * SITES[:, 1], "b": 40 * SITES[:, 0], "z": FIRST}))
    assert "Choose the two columns" in click(filler)
    for y, x in [("Y_UTM", "X_UTM"), ("decimalLatitude", "Longitude (deg)"), ("axis-0", "axis-1")]:
        load_csv(pd.DataFrame({"max": FIRST, y: SITES[:, 0] / 1e4, x: SITES[:, 1] / 1e4}))
        assert (filler.points.x_column.value, filler.points.y_column.value) == (x, y)


def test_maps_from_other_coordinates_give_way(viewer, filler, click, load_csv):
    for name, sites in (("far", 3e5 + 40 * SITES), ("tiny", SITES / 1e4), ("beside", SITES / 1e4)):
        load_csv(pd.DataFrame({"x": sites[:, 1], "y": sites[:, 0], name: FIRST}))
        assert click(filler).startswith("Kriged 60 points")
    assert {layer.name: layer.visible for layer in viewer.layers if "variance" not in layer.name} == {
        "tiny mean": False,
        "beside mean": True,
        "sites": True,
    }


def test_points_on_several_slices_are_not_pooled(viewer, filler, click):
    viewer.add_points(np.column_stack([np.arange(60) % 2, SITES]), features={"depth": FIRST})
    filler.mode.value = "points"
    assert "several slices" in click(filler)


def test_each_slice_keeps_its_own_fill(viewer, filler, click):
    viewer.add_image(np.where(np.eye(100), np.nan, [IMAGE, 2 * IMAGE]), name="stack")
    for index in (0, 1):
        viewer.dims.set_point(0, index)
        click(filler)
    first, second = (viewer.layers[f"stack slice {index}: filled"] for index in (0, 1))
    np.testing.assert_allclose(2 * first.data, second.data, rtol=1e-4, equal_nan=False)
    assert second.data_to_world((0, 0, 0))[0] == 1


def test_a_kriged_map_exports_in_the_table_s_own_coordinates(filler, click, monkeypatch, export, tmp_path):
    longitude, latitude = np.random.default_rng(0).uniform((10, 59), (11, 60), (60, 2)).T
    level = 10 * longitude + 3 * np.sin(6 * latitude)
    pd.DataFrame({"lon": longitude, "lat": latitude, "level": level}).to_csv(tmp_path / "plots.csv", index=False)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "plots.csv"), ""))
    filler.mode.value = "points"
    click(filler, filler.points.load_button)
    click(filler)
    path = export(filler, "level mean", "level.tif")
    with rasterio.open(path) as saved:
        assert saved.crs.to_epsg() == 4326
        np.testing.assert_allclose(
            np.ravel(list(saved.sample(zip(longitude, latitude, strict=True)))), level, rtol=0.02
        )


def test_a_filled_image_shows_its_ground_beside_a_bright_target(viewer, filler, click):
    holed = np.where(box_mask(IMAGE.shape, np.s_[50]), np.nan, IMAGE)
    holed[5, 5] = 1e4 * np.median(IMAGE)
    source = viewer.add_image(holed, name="sea")
    click(filler)
    filled = viewer.layers["sea filled"]
    low, high = filled.contrast_limits
    assert 0.2 < ((np.median(IMAGE) - low) / (high - low)) ** filled.gamma < 0.8
    assert (source.contrast_limits, source.gamma) == (filled.contrast_limits, filled.gamma)


def test_a_drawn_shape_gives_its_total_and_a_limit_its_chance(qtbot, viewer, filler, click, load_csv):
    viewer.add_image(IMAGE, name="sea", scale=(10, 10))
    load_csv(pd.DataFrame({"row": SITES[:, 0], "column": SITES[:, 1], "volume": FIRST}))
    filler.points.over.setCurrentText("sea")
    filler.points.above.setText("5")
    assert click(filler).startswith("Kriged")
    chances = lsa.fit_indicators(10 * SITES, FIRST, [5, *np.quantile(FIRST, [0.25, 0.5, 0.75])])
    assert viewer.layers["chance of volume above 5"].data[40, 60] == pytest.approx(
        chances.exceedance([(400, 600)], 5)[0]
    )
    click(filler, filler.totals.draw_button)
    filler.totals.layer.add_rectangles([rectangle(20, 60, 30, 80)])
    qtbot.waitUntil(lambda: "total" in filler.totals.text.text())
    expected = lsa.fit_spatial(10 * SITES, FIRST).areal(10 * np.array(rectangle(20, 60, 30, 80)))
    assert f"area 2e+05; volume has a mean of {expected.mean:.4g}" in filler.totals.text.text()
    assert f"total of {expected.total:.4g} ± {expected.total_std:.2g}" in filler.totals.text.text()
    filler.points.logged.setChecked(True)
    click(filler)
    qtbot.waitUntil(lambda: "geometric means" in filler.totals.text.text())


def test_a_table_a_layer_and_an_array_give_one_map_across_the_date_line(viewer, filler, click, load_csv):
    place = Georeference(CRS.from_epsg(4326), Affine(0.001, 0, 179.95, 0, -0.001, 70))
    viewer.add_image(IMAGE, name="sea", metadata={"georeference": place})
    longitudes, latitudes = place.to_longitude_latitude(*place.to_map(*SITES.T))
    load_csv(pd.DataFrame({"lon": longitudes, "lat": latitudes, "level": FIRST}))
    filler.points.over.setCurrentText("sea")
    fit = lsa.fit_spatial(np.column_stack([longitudes, latitudes]), FIRST, degrees=True)
    expected = fit.predict(np.column_stack(place.to_map([40, 50], [20, 80]))).mean
    for source in (filler.points.points.value, viewer.add_points(SITES, features={"level": FIRST})):
        filler.points.points.value = source
        click(filler)
        np.testing.assert_allclose(viewer.layers["level mean"].data[[40, 50], [20, 80]], expected, rtol=1e-4)


def test_a_map_stops_where_the_samples_say_nothing(viewer, filler, click, load_csv):
    viewer.add_image(speckle((100, 400)), name="sea")
    load_csv(pd.DataFrame({"row": SITES[:, 0], "column": SITES[:, 1], "level": FIRST}))
    filler.points.over.setCurrentText("sea")
    click(filler)
    assert np.isfinite(viewer.layers["level mean"].data[:, :100]).all()
    assert np.isnan(viewer.layers["level mean"].data[:, 300:]).all()
