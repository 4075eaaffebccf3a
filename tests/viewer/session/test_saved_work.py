"""A workspace on disk, and the copy that survives a crash."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog
from skimage.io import imsave

import napari_logsymarma as lsa
from napari_logsymarma.viewer.fit.widget import FitWidget
from napari_logsymarma.viewer.layers.opening import open_layers
from support import UTM, physical_speckle, rectangle, write_tiff

BANDS = np.stack([physical_speckle((160, 200), 4, seed=seed) for seed in (0, 1)]).astype(np.float32)
BANDS[:, 120:125, 150:170] *= 100
BANDS[:, 30:35, 160:165] *= 1000
VERSION_1 = Path(__file__).parents[2] / "io" / "formats" / "workspace-1.logsymarma"


def add_file(viewer, path):
    for data, options, _ in open_layers(str(path)):
        viewer.add_image(data, **options)


@pytest.fixture
def new_window(qtbot):
    def make():
        qtbot.addWidget(widget := FitWidget(ViewerModel()))
        return widget

    return make


@pytest.fixture
def reviewed(viewer, widget, click, finish, tmp_path):
    """A two-band file with a search area, a stroke in it and in the mask, and a rejected ship."""
    (tmp_path / "may").mkdir()
    add_file(viewer, write_tiff(tmp_path / "may" / "harbour.tif", BANDS, **UTM))
    viewer.add_shapes([rectangle(5, 95, 5, 125)], name="ROI")
    widget.source.units.value = "intensity"
    widget.model.family.value, widget.settings.method.value = "log-t", "target"
    click(widget)
    click(widget, widget.settings.area_button)
    for role, pixel, label in (("search area", (150, 20), 0), ("anomalies", (110, 60), 1)):
        viewer.layers[f"{widget.session.image.name} {role}"].paint(pixel, label)
        finish(widget)
    widget.review.table.step(0)
    click(widget, widget.review.reject_button)
    assert widget.review.table.objects.status.tolist() == ["rejected", "", ""]
    return widget


def assert_same_work(first, second):
    pd.testing.assert_frame_equal(first.review.table.objects, second.review.table.objects)
    assert first.analysis.fit.params == second.analysis.fit.params
    for role in ("anomalies", "search area"):
        masks = (each.viewer.layers[f"{each.session.image.name} {role}"].data for each in (first, second))
        np.testing.assert_array_equal(*masks)


def test_it_moves_with_its_images_and_brings_everything_back(reviewed, new_window, finish, tmp_path):
    lsa.save_workspace(reviewed.viewer, tmp_path / "may" / "work.logsymarma")
    lsa.save_workspace(reviewed.viewer, tmp_path / "may" / "work.logsymarma")
    path = (tmp_path / "may").rename(tmp_path / "moved") / "work.logsymarma"
    assert path.stat().st_size < 10_000
    widget = new_window()
    for _ in range(2):
        lsa.open_workspace(widget.viewer, path)
        finish(widget)
        assert_same_work(reviewed, widget)
        assert {layer.name for layer in widget.viewer.layers} == {layer.name for layer in reviewed.viewer.layers}
    np.testing.assert_array_equal(widget.viewer.layers["ROI"].data, reviewed.viewer.layers["ROI"].data)
    assert widget.offer.isHidden()
    assert "Out of date" not in widget.message.text()
    with pytest.raises(lsa.InputError, match="exists already"):
        lsa.save_workspace(widget.viewer, path.with_name("harbour.tif"))


@pytest.mark.parametrize("fate", ["is missing", "has changed"])
def test_a_lost_image_is_named_and_can_be_pointed_to(reviewed, new_window, finish, tmp_path, fate):
    lsa.save_workspace(reviewed.viewer, path := tmp_path / "work.logsymarma")
    elsewhere = shutil.move(tmp_path / "may" / "harbour.tif", tmp_path / "renamed.tif")
    if fate == "has changed":
        write_tiff(tmp_path / "may" / "harbour.tif", BANDS[::-1], **UTM)
    widget = new_window()
    with pytest.raises(lsa.InputError, match=f"harbour.tif {fate}"):
        lsa.open_workspace(widget.viewer, path)
    with pytest.raises(lsa.InputError, match="not the same size"):
        lsa.open_workspace(
            widget.viewer, path, images={"harbour.tif": write_tiff(tmp_path / "a.tif", BANDS[:, :99], **UTM)}
        )
    assert not widget.viewer.layers
    lsa.open_workspace(widget.viewer, path, images={"harbour.tif": elsewhere})
    finish(widget)
    assert_same_work(reviewed, widget)


def test_dropped_on_a_window_it_opens_the_dock_and_asks_for_a_picture_that_moved(
    qtbot, window, new_window, click, finish, tmp_path, monkeypatch
):
    imsave(tmp_path / "sea.png", np.clip(40 * BANDS[0] ** 0.5, 1, 255).astype(np.uint8))
    first = new_window()
    first.viewer.open(tmp_path / "sea.png", plugin="napari")
    first.viewer.add_shapes([rectangle(5, 95, 5, 125)])
    click(first)
    lsa.save_workspace(first.viewer, tmp_path / "work.logsymarma")
    moved = (tmp_path / "sea.png").rename(tmp_path / "other.png")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(moved), ""))
    window.open(tmp_path / "work.logsymarma", plugin=None)
    (widget,) = window.window._qt_window.findChildren(FitWidget)
    assert finish(widget) == first.message.text()
    lsa.save_workspace(window, tmp_path / "again.logsymarma")
    assert b"other.png" in zipfile.ZipFile(tmp_path / "again.logsymarma").read("workspace.json")


def test_the_first_version_of_the_format_opens(new_window, finish):
    widget = new_window()
    lsa.open_workspace(widget.viewer, VERSION_1)
    finish(widget)
    assert widget.review.table.objects.status.tolist()[:2] == ["rejected", "accepted"]
    assert (widget.settings.method.value, widget.model.family.value) == ("target", "log-t")
    assert not widget.viewer.layers["sea search area"].data[70, 10]


def rewritten(path, change, more=()):
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(path, "w") as target:
        contents = json.loads(source.read("workspace.json"))
        change(contents)
        members = {name: source.read(name) for name in source.namelist()} | {"workspace.json": json.dumps(contents)}
        for name, data in (members | dict(more)).items():
            target.writestr(name, data)
    return path


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (lambda x: x.update(version=99), "Upgrade"),
        (lambda x: x.update(format="other"), "not a workspace"),
        (lambda x: x["scenes"][0]["work"]["search"].update(window="wide"), "'window', in .* is of the wrong kind"),
        (lambda x: x["scenes"][0]["work"]["options"].update(family="cauchy"), "damaged"),
        (lambda x: x["scenes"][0]["work"]["marks"].update(decisions=0), "damaged"),
        (lambda x: x["layers"][0].update(pixels=999), "damaged"),
        (lambda x: x["layers"][0].update(affine=[[1]]), "damaged"),
    ],
)
def test_a_damaged_file_gets_a_sentence_and_opens_nothing(viewer, tmp_path, change, sentence):
    with pytest.raises(lsa.InputError, match=sentence):
        lsa.open_workspace(viewer, rewritten(tmp_path / "bad.logsymarma", change))
    assert not viewer.layers


def test_a_pickle_is_never_loaded(viewer, tmp_path):
    np.save(tmp_path / "0.npy", np.array([{"a": 1}]), allow_pickle=True)
    path = rewritten(tmp_path / "bad.logsymarma", len, {"0.npy": (tmp_path / "0.npy").read_bytes()})
    with pytest.raises(lsa.InputError, match="damaged"):
        lsa.open_workspace(viewer, path)


def test_each_run_s_unsaved_work_is_offered_back_until_it_is_answered(reviewed, new_window, click, finish, tmp_path):
    def after_a_crash_of(earlier):
        earlier.viewer.layers.clear()
        add_file((widget := new_window()).viewer, tmp_path / "may" / "harbour.tif")
        finish(widget)
        return widget

    ignoring = after_a_crash_of(reviewed)
    ignoring.viewer.add_shapes([rectangle(5, 85, 5, 115)])
    click(ignoring)
    ignoring.review.table.choose([1])
    click(ignoring, ignoring.review.accept_button)

    widget = after_a_crash_of(ignoring)
    click(widget, widget.offer.restore_button)
    assert widget.review.table.objects.status.tolist() == ["", "accepted"]
    np.testing.assert_array_equal(widget.viewer.layers["ROI"].data, [rectangle(5, 85, 5, 115)])
    assert "Out of date" not in widget.message.text()
    click(widget, widget.offer.restore_button)
    assert widget.review.table.objects.status.tolist() == ["rejected", "", ""]
    assert widget.settings.area.currentText().endswith("search area")
    assert widget.offer.isHidden()
    click(widget, widget.undo_button)
    assert widget.review.table.objects.status.tolist() == ["", "accepted"]
    widget = after_a_crash_of(widget)
    click(widget, widget.offer.discard_button)
    assert after_a_crash_of(widget).offer.isHidden()


def test_work_that_is_still_on_a_screen_is_not_offered(reviewed, new_window, finish, tmp_path):
    for widget in (reviewed, new_window()):
        add_file(widget.viewer, tmp_path / "may" / "harbour.tif")
        finish(widget)
        assert widget.offer.isHidden()


def test_saving_ends_the_need_for_a_copy(reviewed, recovery_folder, tmp_path, finish):
    assert len(list(recovery_folder.glob("*.logsymarma"))) == 1
    lsa.save_workspace(reviewed.viewer, tmp_path / "work.logsymarma")
    reviewed.updater.schedule()
    finish(reviewed)
    assert not list(recovery_folder.iterdir())


def test_exports_can_include_the_rejected_objects(reviewed, export):
    path = export(reviewed, "Polygons", "all.geojson", with_rejected=True)
    assert [x["properties"]["status"] for x in json.loads(path.read_text())["features"]] == ["rejected", "", ""]


def test_the_settings_shown_for_an_untouched_scene_are_saved(viewer, widget, finish, new_window, tmp_path):
    widget.model.family.value = "log-t"
    viewer.add_image(BANDS[0])
    finish(widget)
    lsa.save_workspace(viewer, tmp_path / "a.logsymarma")
    lsa.open_workspace((other := new_window()).viewer, tmp_path / "a.logsymarma")
    finish(other)
    assert other.model.family.value == "log-t"
