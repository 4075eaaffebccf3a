"""Time series, dates of other extents, and class maps, as layers."""

import netCDF4
import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Labels

import napari_logsymarma as lsa
from napari_logsymarma.viewer.exports.script import python_code
from napari_logsymarma.viewer.fit.widget import FitWidget
from napari_logsymarma.viewer.layers.planes import channels_of
from support import dated_series, place_at, rectangle, write_tiff


@pytest.fixture(autouse=True)
def plugins(npe2pm):
    for plugin in ("napari", "napari-logsymarma"):
        npe2pm.register(npe2.PluginManifest.from_distribution(plugin))


def opened(viewer, path, **options):
    return viewer.open(path, plugin="napari-logsymarma", **options)


def find_change(viewer, widget, click):
    widget.settings.search_by("change")
    viewer.add_shapes([rectangle(0, 55, 0, 100)])
    return click(widget)


def mask_by_script(viewer, widget):
    exec(python_code(viewer, widget.analysis), names := {"viewer": viewer})
    return next(each for each in names.values() if isinstance(each, lsa.Detection)).mask


@pytest.mark.parametrize("name", ["dates", "series.tif"])
def test_a_series_is_one_scene_whose_change_is_against_all_earlier_dates(
    qtbot, viewer, widget, click, finish, tmp_path, name
):
    stack = dated_series(tmp_path)
    layers = opened(viewer, tmp_path / name)
    by_band = {layer.metadata["band"]: layer for layer in layers}
    np.testing.assert_array_equal(np.stack([by_band["VV"].data, by_band["VH"].data], 1), stack)
    assert layers[0].metadata["bands"][:2] == ["2024-01-01", "2024-01-07"]
    viewer.dims.set_point(0, 4)
    assert "against the median of 4 earlier dates" in find_change(viewer, widget, click)
    assert widget.settings.before.currentText() == "All earlier dates"
    found = widget.analysis.anomalies
    assert (len(found.search.bands), len(found.review.objects)) == (2, 1)
    np.testing.assert_array_equal(mask_by_script(viewer, widget), found.found.mask)

    history = widget.review.history
    assert history.isHidden()
    widget.review.table.step(1)
    qtbot.waitUntil(lambda: bool(history.levels))
    np.testing.assert_allclose(history.levels["object 1"] - history.levels["ROI"], [0, 0, 0, 0, -6, -6], atol=0.5)

    lsa.save_workspace(viewer, tmp_path / "a.logsymarma")
    lsa.open_workspace(other := ViewerModel(), tmp_path / "a.logsymarma")
    qtbot.addWidget(again := FitWidget(other))
    assert "against the median of 4 earlier dates" in finish(again)
    np.testing.assert_array_equal(again.analysis.anomalies.found.mask, found.found.mask)


def test_the_first_date_has_nothing_before_it(viewer, widget, click, tmp_path):
    dated_series(tmp_path)
    opened(viewer, tmp_path / "dates")
    viewer.dims.set_point(0, 0)
    assert "needs two dates" in find_change(viewer, widget, click)


def test_separate_files_are_compared_with_the_date_before_on_their_overlap(viewer, widget, click, tmp_path):
    stack = dated_series(tmp_path)
    for name in ("A_20240119_VV", "A_20240119_VH", "B_20240113_VV", "A_20240131_VV", "B_20240125_VV"):
        opened(viewer, tmp_path / f"dates/S1{name}.tif")
    assert "since “S1A_20240119_VV”" in find_change(viewer, widget, click)
    objects = widget.analysis.anomalies.review.objects
    np.testing.assert_allclose(objects[["row", "column"]], [[83, 60.5]], atol=0.7)
    np.testing.assert_array_equal(mask_by_script(viewer, widget), widget.analysis.anomalies.found.mask)
    click(widget, widget.views.buttons["before"])
    np.testing.assert_array_equal(viewer.layers["S1B_20240125_VV before"].data[1:-1, 1:-1], stack[3, 0])


def test_another_polarisation_as_the_earlier_date_is_said(viewer, widget, click, tmp_path):
    dated_series(tmp_path)
    for name in ("A_20240119_VH", "B_20240125_VV"):
        opened(viewer, tmp_path / f"dates/S1{name}.tif")
    find_change(viewer, widget, click)
    assert any("VV with VH" in str(each) for each in widget.analysis.anomalies.warnings)


def test_a_netcdf_time_axis_gives_the_dates(viewer, tmp_path):
    values = np.random.default_rng(0).gamma(4, size=(3, 30, 40)).astype("f4")
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, size in zip(("time", "y", "x"), values.shape, strict=True):
            file.createDimension(name, size)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "days since 2024-01-01", [24, 0, 12]
        file.createVariable("sigma0_vv", "f4", ("time", "y", "x"))[:] = values
    (layer,) = opened(viewer, tmp_path / "a.nc")
    assert layer.metadata["bands"] == ["2024-01-01", "2024-01-13", "2024-01-25"]
    np.testing.assert_array_equal(layer.data, values[[1, 2, 0]])


def test_an_incidence_angle_is_no_channel(viewer, widget, tmp_path):
    bands = np.random.default_rng(0).gamma(4, size=(3, 40, 40))
    lsa.write_raster(tmp_path / "a.tif", bands, names=["VV", "incidence_angle", "VH"])
    viewer.layers.selection.active = opened(viewer, tmp_path / "a.tif")[0]
    assert [each.band_name for each in channels_of(viewer, widget.session.plane())] == ["VV", "VH"]


def test_a_class_map_opens_as_the_labels_that_were_written(viewer, tmp_path):
    truth = np.repeat([[1, 2]], 80, 0).repeat(40, 1)
    image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
    image[:3] = np.nan
    found = lsa.classify(image, truth * 7, names={7: "water", 14: "town"})
    lsa.write_classes(
        tmp_path / "m.tif", found, lsa.read_raster(write_tiff(tmp_path / "s.tif", image, **place_at(0, 0)))
    )
    opened(viewer, tmp_path / "m.tif")
    lsa.save_workspace(viewer, tmp_path / "a.logsymarma")
    lsa.open_workspace(other := ViewerModel(), tmp_path / "a.logsymarma")
    for layer in (viewer.layers["m"], other.layers["m"]):
        assert isinstance(layer, Labels)
        np.testing.assert_array_equal(layer.data, found.labels)
        assert layer.features.name.tolist() == ["water", "town"]
        assert "#" + bytes(np.rint(255 * layer.get_color(7)[:3]).astype("u1")).hex() == found.classifier.colours[7]
