"""The reader opens all that it claims, through napari's own choice of readers."""

import npe2
import numpy as np
import pytest
import scipy.io
import tifffile
from napari.settings import get_settings
from qtpy.QtWidgets import QApplication

import napari_logsymarma as lsa
from napari_logsymarma.plots.stretch import radar_look
from napari_logsymarma.viewer.layers import maps, opening, questions
from support import UTM, sea_with_ship, shared, write_tiff

IMAGE = sea_with_ship()
OURS = "napari-logsymarma"


@pytest.fixture(autouse=True)
def plugins(request):
    if "window" not in request.fixturenames:
        for plugin in ("napari", OURS):
            request.getfixturevalue("npe2pm").register(npe2.PluginManifest.from_distribution(plugin))


@pytest.mark.parametrize("remembered", [False, True])
def test_ordinary_files_open_as_napari_opens_them(viewer, tmp_path, monkeypatch, remembered):
    (tmp_path / "slices").mkdir()
    for index in range(3):
        tifffile.imwrite(tmp_path / "slices" / f"{index}.tif", IMAGE + index)
    tifffile.imwrite(tmp_path / "plain.tif", np.stack([IMAGE] * 5))
    np.save(tmp_path / "real.npy", IMAGE)
    if remembered:
        monkeypatch.setattr(
            get_settings().plugins, "extension2reader", dict.fromkeys(("*.tif", "*.npy", "*slices*"), OURS)
        )
    for name in ("plain.tif", "real.npy", "slices"):
        (layer,) = viewer.open(tmp_path / name, plugin=None if remembered else OURS)
        assert layer.source.reader_plugin == OURS
        np.testing.assert_array_equal(layer.data, viewer.open(tmp_path / name, plugin="napari")[0].data)
    (stack,) = viewer.open(sorted((tmp_path / "slices").iterdir()), stack=True, plugin=OURS)
    assert stack.data.shape == (3, *IMAGE.shape)
    (geo,) = viewer.open(write_tiff(tmp_path / "geo.tif", IMAGE, **UTM), plugin=None if remembered else OURS)
    assert geo.metadata["georeference"].transform == UTM["transform"]
    assert {"units", "path", "bands", "channels", "group", "variable"} <= set(geo.metadata)
    limits, gamma = radar_look(IMAGE, geo.metadata["units"])
    assert (*geo.contrast_limits, geo.gamma) == pytest.approx((*limits, gamma))


@pytest.mark.parametrize("name", ["x.bin", "x.zip", "x.h5", "x.nc", "x.dim", "x.ntf", "x.slc", "x.img", "x.tif", "x"])
def test_what_nothing_can_open_is_refused_by_name(viewer, tmp_path, name):
    (tmp_path / name).write_bytes(b"1234") if "." in name else (tmp_path / name).mkdir()
    with pytest.raises(lsa.InputError, match=name):
        viewer.open(tmp_path / name, plugin=OURS)


def test_everyday_files_are_not_claimed():
    for name in ("a.png", "a.json", "a.xml", "a.safe"):
        assert OURS not in {each.plugin_name for each in npe2.PluginManager.instance().iter_compatible_readers(name)}


def test_the_user_chooses_among_several_images(window, tmp_path, monkeypatch):
    path = tmp_path / "two.mat"
    scipy.io.savemat(path, {"before": IMAGE[:50], "after": IMAGE[::-1]})

    def choose(dialog):
        assert dialog.parent() in QApplication.topLevelWidgets()
        names = [dialog.choices.item(row).text() for row in range(dialog.choices.count())]
        dialog.choices.setCurrentRow(names.index("after"))
        return True

    monkeypatch.setattr(questions.Question, "exec", lambda _: False)
    assert window.open(path, plugin=OURS) == []
    monkeypatch.setattr(questions.Question, "exec", choose)
    (layer,) = window.open(path, plugin=OURS)
    assert (layer.name, layer.metadata["variable"]) == ("two after", "after")
    np.testing.assert_array_equal(layer.data, IMAGE[::-1])
    np.testing.assert_array_equal(eval(maps.reading_code(layer)).data[0], layer.data)


def test_without_a_window_the_images_are_listed(viewer, tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"before": IMAGE[:50], "after": IMAGE})
    with pytest.raises(lsa.InputError, match=r"before.*after|after.*before"):
        viewer.open(tmp_path / "two.mat", plugin=OURS)


@pytest.mark.parametrize(
    "name",
    ["SanAnd_129.h5", "rslc-rio-branco.h5", "sicd_50x50.nitf", "slc.dim", "slc.data", "slc.nc", "warped_winnipeg.slc"],
)
def test_real_products_open(viewer, monkeypatch, name):
    monkeypatch.setattr(questions, "can_ask", lambda: True)
    monkeypatch.setattr(questions, "ask", lambda *_: (0, False))
    first, *_ = viewer.open(shared(f"data/products/{name}"), plugin=OURS)
    assert first.visible
    assert first.contrast_limits[0] < np.nanmedian(first.data) < first.contrast_limits[1]


def test_a_swath_and_noise_removal_are_chosen_together(viewer, monkeypatch):
    path = shared("data/products/S1B_IW_SLC__1SDV_20210401T052622_20210401T052650_026269_032297_EFA4.zip")
    asked = []
    monkeypatch.setattr(questions, "can_ask", lambda: True)
    monkeypatch.setattr(questions, "ask", lambda *question: asked.append(question) or (0, True))
    monkeypatch.setattr(opening, "show_warning", lambda _: None)
    layer, *_ = viewer.open(path, plugin=OURS)
    assert "thermal noise" in asked[0][-1]
    assert " IW1 " in layer.name
    assert maps.reading_code(layer).endswith("variable='IW1', denoise=True)")


@pytest.mark.parametrize("inside", ["", "manifest.safe"])
def test_a_whole_grd_opens_lazily_and_its_notices_are_shown(viewer, monkeypatch, inside):
    folder = shared("data/products/S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371.SAFE")
    notices = []
    monkeypatch.setattr(opening, "show_warning", notices.append)
    (layer,) = viewer.open(folder / inside, plugin=OURS)
    assert layer.name.startswith(folder.stem)
    assert (layer.multiscale, layer.metadata["bands"]) == (True, ["VV"])
    assert max(layer.data[-1].shape) <= 1500
    assert "lacks" in notices[0]
