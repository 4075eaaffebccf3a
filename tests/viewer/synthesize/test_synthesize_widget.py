import re

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt

import napari_logsymarma as lsa
from napari_logsymarma.textures.presets import PRESETS
from napari_logsymarma.viewer.results.textures.library import Library
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from napari_logsymarma.viewer.workspace.work import ModelOptions
from support import AR, box_mask, physical_speckle, rectangle, speckle


@pytest.fixture
def synthesizer(open_widget):
    return open_widget(SynthesizeWidget)


def channel(viewer, number):
    return viewer.layers[f"synthetic channel {number}"].data


def edit(synthesizer, name, text):
    editor = synthesizer.texture.editor
    row = [editor.verticalHeaderItem(row).text() for row in range(editor.rowCount())].index(name)
    editor.item(row, 0).setText(text)


@pytest.mark.parametrize("preset", ["ocean", "forest", "city"])
def test_a_preset_needs_no_fit(viewer, synthesizer, click, preset):
    synthesizer.texture.choice.value = ("preset", preset)
    for box, value in ((synthesizer.form.rows, 40), (synthesizer.form.columns, 50), (synthesizer.form.seed, 7)):
        box.setValue(value)
    click(synthesizer)
    expected = PRESETS[preset].simulate((40, 50), 7)
    np.testing.assert_allclose([channel(viewer, number) for number in (1, 2, 3)], expected, rtol=1e-6)
    assert viewer.layers["synthetic composite"].rgb
    assert viewer.layers["synthetic composite"].data.shape == (40, 50, 3)


def test_generating_again_replaces_the_layers(viewer, synthesizer, click):
    click(synthesizer)
    synthesizer.form.channels.setValue(2)
    click(synthesizer)
    assert [layer.name for layer in viewer.layers] == ["synthetic channel 1", "synthetic channel 2", "texture captions"]


def test_one_fit_or_one_per_channel(viewer, widget, synthesizer, click, finish):
    viewer.add_image(np.stack([speckle(), 100 * speckle(seed=1)]), name="stack")
    viewer.add_shapes([rectangle(0, 60, 0, 70)])
    for band in (0, 1):
        viewer.dims.set_point(0, band)
        click(widget)
    assert synthesizer.texture.choice.currentText() == "Fit: stack, slice 1"
    synthesizer.form.channels.setValue(2)
    click(synthesizer)
    assert np.median(channel(viewer, 2)) == pytest.approx(100 * np.median(speckle(seed=1)), rel=0.15)
    synthesizer.texture.choice.setCurrentText("One fit per channel")
    click(synthesizer)
    assert np.median(channel(viewer, 2)) / np.median(channel(viewer, 1)) == pytest.approx(100, rel=0.2)
    assert viewer.layers["synthetic channel 1"].extent.world[0, -1] > 70
    viewer.layers["stack"].name = "renamed"
    finish(widget)
    assert synthesizer.texture.channel_fits[1].currentText() == "Fit: renamed, slice 1"
    viewer.layers.clear()
    assert click(synthesizer).startswith("Generated")


def test_edited_estimates_drive_the_texture_and_bad_ones_get_a_sentence(viewer, synthesizer, click, finish):
    edit(synthesizer, "ar[0,1]", "-0,4")
    synthesizer.form.channels.setValue(1)
    click(synthesizer)
    assert lsa.fit(channel(viewer, 1), (1, 0)).params["ar[0,1]"] == pytest.approx(-0.4, abs=0.02)
    for text, sentence in (("high", "“high” is not a number"), ("1.5", "not stationary")):
        edit(synthesizer, "ar[0,1]", text)
        assert sentence in finish(synthesizer)
        assert synthesizer.texture.editor.item(1, 0).text() == "-0.4"


def test_a_fit_is_matched_to_its_roi_and_can_be_edited_or_drawn_plain(viewer, widget, synthesizer, click):
    real = physical_speckle((90, 90), 1, (3, 3))
    viewer.add_image(real)
    viewer.add_shapes([rectangle(0, 90, 0, 90)])
    click(widget)
    synthesizer.form.channels.setValue(1)
    click(synthesizer)
    matched = channel(viewer, 1).copy()
    assert matched.std() == pytest.approx(real.std(), rel=0.06)
    edit(synthesizer, "scale", str(widget.analysis.fit.params["scale"] / 4))
    click(synthesizer)
    assert np.log(channel(viewer, 1)).std() == pytest.approx(np.log(matched).std() / 2, rel=1e-3)
    synthesizer.form.innovations.value = "resampled"
    click(synthesizer)
    expected = Library.of(synthesizer.session).textures[0].edited(1).simulate((90, 90), 0, innovations="resampled")
    np.testing.assert_allclose(channel(viewer, 1), expected[0], rtol=1e-6)


BANDS = PRESETS["city"].simulate((90, 120), 1)


@pytest.mark.parametrize("form", ["stack", "rgb", "layers"])
def test_one_click_fits_all_channels_and_puts_the_composite_beside_the_roi(viewer, synthesizer, click, form):
    look = {"contrast_limits": (0, 0.5), "gamma": 0.6, "scale": (2, 3)}
    if form == "layers":
        for index, band in enumerate(BANDS):
            viewer.add_image(band, metadata={"group": "file", "channels": [index]}, **look)
    else:
        viewer.add_image(BANDS if form == "stack" else np.moveaxis(BANDS, 0, -1), rgb=form == "rgb", **look)
    viewer.add_shapes([rectangle(10, 70, 5, 55)], scale=(2, 3))
    assert click(synthesizer, synthesizer.fit_button).startswith("Generated 3 channels of 60×50. The channels are")
    expected = lsa.fit_texture(BANDS, box_mask((90, 120), np.s_[10:70, 5:55])).simulate((60, 50), 0)
    drawn = [viewer.layers[f"synthetic channel {number}"] for number in (1, 2, 3)]
    (low, high), gamma = np.transpose([each.contrast_limits for each in drawn]), [each.gamma for each in drawn]
    for name, values in (("synthetic", expected), ("real", BANDS[:, 10:70, 5:55])):
        layer, stretched = viewer.layers[f"{name} composite"], (np.moveaxis(values, 0, -1) - low) / (high - low)
        np.testing.assert_allclose(layer.data, 255 * np.clip(stretched, 0, 1) ** gamma, atol=1.5)
        top, left = layer.data_to_world((0, 0))
        assert (top, left > 3 * 120) == (20, True)


def test_options_a_stack_of_realisations_and_saving(viewer, synthesizer, click, export, load):
    synthesizer.texture.choice.value = ("preset", "city")
    synthesizer.form.realisations.setValue(4)
    synthesizer.form.independent.setChecked(True)
    click(synthesizer)
    expected = PRESETS["city"].simulate((256, 256), 0, independent=True, realisations=4)
    np.testing.assert_allclose(channel(viewer, 2), expected[:, 1], rtol=1e-6)
    assert viewer.layers["synthetic composite"].data.shape == (4, 256, 256, 3)
    synthesizer.form.independent.setChecked(False)
    path = export(synthesizer, "Texture's model", "town.json")
    assert lsa.load(path) == PRESETS["city"]
    load(synthesizer, path)
    assert synthesizer.texture.choice.currentText() == "Loaded: town"


def choose_labels(synthesizer, finish, labels):
    layer = synthesizer.viewer.add_labels(labels)
    finish(synthesizer)
    synthesizer.classes.labels.value = layer
    return layer


def test_painting_classes(viewer, synthesizer, click, finish):
    labels = np.repeat([[1, 2, 5]], 90, axis=0).repeat(40, axis=1)
    viewer.add_image(100 * BANDS)
    choose_labels(synthesizer, finish, labels)
    for value, text in ((1, "Preset: ocean"), (2, "Fit the image under this class"), (5, "Leave empty")):
        synthesizer.classes.choices[value].setCurrentText(text)
    click(synthesizer)
    scene = channel(viewer, 1)
    assert np.median(scene[labels == 1]) == pytest.approx(0.0065, rel=0.15)
    assert np.median(scene[labels == 2]) == pytest.approx(100 * np.median(BANDS[0]), rel=0.3)
    assert np.isnan(scene[labels == 5]).all()


def fit_two_bands(viewer, synthesizer, click):
    bands = [
        viewer.add_image(1e5 * physical_speckle((100, 100), 4, (2, 2), seed=x), name=f"V{'VH'[x]}") for x in (0, 1)
    ]
    viewer.add_shapes([rectangle(0, 100, 0, 100)])
    for band in bands:
        synthesizer.session.layer_units.choose("intensity", band)
    alone = click(synthesizer, synthesizer.fit_button)
    assert "The channels are VV, VH." in click(synthesizer, synthesizer.message.remedies["Fit all"])
    assert viewer.layers.selection == set(bands)
    return alone


def test_a_lone_band_is_pointed_out_and_the_export_has_the_names(viewer, synthesizer, click, export):
    export(synthesizer, "Texture", "sea.tif")
    assert "nothing to export" in synthesizer.message.text()
    assert "Only “VH” was fitted" in fit_two_bands(viewer, synthesizer, click)
    assert synthesizer.texture.editor.horizontalHeaderItem(1).text() == "VH"
    raster = lsa.read_raster(export(synthesizer, "Texture", "sea.tif"))
    assert (raster.names, raster.units) == (("VV", "VH"), "intensity")
    np.testing.assert_array_equal(raster.data, [channel(viewer, 1), channel(viewer, 2)])


def test_the_quick_draw_comes_before_the_refined_one(viewer, synthesizer, click, finish, export):
    fit_two_bands(viewer, synthesizer, click)
    path, shown = export(synthesizer, "Texture's model", "sea.json"), []
    viewer.layers["synthetic channel 2"].events.data.connect(lambda event: shown.append(event.value))
    synthesizer.form.refine.setChecked(True)
    synthesizer.form.seed.setValue(1)
    assert finish(synthesizer).startswith("Refined 2 channels")
    expected = [lsa.load(path).simulate(shown[0].shape, 1, refine=refine)[1] for refine in (False, True)]
    np.testing.assert_allclose(shown, expected, rtol=1e-6)
    synthesizer.texture.choice.value = ("preset", "city")
    assert "Make a new fit" in click(synthesizer)


def test_adjustments_and_edits_keep_the_roi_s_stretch_and_reset_undoes_them(viewer, synthesizer, click, finish):
    fit_two_bands(viewer, synthesizer, click)
    first, stretch = channel(viewer, 1).copy(), viewer.layers["real ROI"].contrast_limits
    edit(synthesizer, "ar[0,1]", "0.4")
    click(synthesizer)
    assert np.median(channel(viewer, 1)) == pytest.approx(np.median(first), rel=0.05)
    assert not np.allclose(channel(viewer, 1), first)
    synthesizer.texture.boxes["brightness"].setValue(-20)
    finish(synthesizer)
    assert np.median(channel(viewer, 1)) == pytest.approx(np.median(first) / 100, rel=0.05)
    assert viewer.layers["real ROI"].contrast_limits == stretch == viewer.layers["synthetic channel 1"].contrast_limits
    click(synthesizer, synthesizer.texture.reset_button)
    np.testing.assert_array_equal(channel(viewer, 1), first)


def test_painted_scenes_are_exported_numbered_with_their_masks(viewer, synthesizer, click, finish, export):
    labels = np.tri(40, dtype=int) + 1
    choose_labels(synthesizer, finish, labels)
    synthesizer.form.realisations.setValue(2)
    click(synthesizer)
    folder = export(synthesizer, "Scene with its labels", "set.tif").parent
    assert "to set.scene-002.tif, each with its labels" in synthesizer.message.text()
    np.testing.assert_array_equal(lsa.read_raster(folder / "set.labels-002.tif").data[0], labels)
    np.testing.assert_array_equal(lsa.read_raster(folder / "set.scene-002.tif").data[0], channel(viewer, 1)[1])
    export(synthesizer, "Scene with its labels", "set.tif")
    assert "exists" in synthesizer.message.text()


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_one_click_after_a_fit_gives_every_band_its_model(viewer, widget, synthesizer, click, finish):
    bands = np.stack([speckle((70, 80), seed, params=AR) * gain for seed, gain in enumerate([1, 0.1])])
    viewer.add_image(bands, name="bay", metadata={"bands": ["VV", "VH"], "units": "intensity"})
    viewer.dims.set_point(0, 1)
    viewer.add_shapes([rectangle(0, 60, 0, 70)])
    options = ModelOptions("log-t", (4.0,), ((1, 1), (0, 0)), offset=0.001, robust=True)
    widget.session.act("Options", options=options)
    click(widget)
    assert re.search("2 channels of 60×70.* are VV, VH. The textures are closely alike", click(synthesizer))
    (named,) = synthesizer._in_use()
    vv, vh = named.texture.models
    assert (vv.family, vv.order, named.ground.robust) == (lsa.family("log-t", 4), (1, 0), True)
    assert vv.offset == pytest.approx(0.01, rel=0.15)
    assert vh.params | {"alpha": 0} == widget.analysis.fit.params | {"alpha": 0}
    assert re.fullmatch(
        r"VV \(\w+\), VH \(\w+\): log-t\(4\) ARMA\(1, 0\) with an offset", synthesizer.texture.models.text()
    )
    assert synthesizer.texture.editor.item(1, 1).text().endswith(f"± {widget.analysis.fit.std_errors['ar[0,1]']:.2g}")

    like_the_roi = channel(viewer, 2).copy()
    synthesizer.form.refine.setChecked(True)
    synthesizer.form.innovations.setCurrentText("From the model alone")
    synthesizer.view.setCurrentText("VH")
    assert finish(synthesizer).startswith("Generated")
    np.testing.assert_allclose(channel(viewer, 2), named.texture.simulate((60, 70), 0, innovations="law")[1], rtol=1e-5)
    assert not np.allclose(channel(viewer, 2), like_the_roi)
    assert [x.name for x in viewer.layers if x.visible and x.name.startswith(("real", "synth"))] == [
        "synthetic channel 2",
        "real ROI 2",
    ]

    synthesizer.model.value = True
    synthesizer.model.activated.emit(1)
    finish(synthesizer)
    assert synthesizer._in_use()[0].texture.models[0].family.name == "log-normal"
    synthesizer.undo()
    finish(synthesizer)
    assert not synthesizer.model.value


def test_ticked_textures_give_a_preview_and_the_set_of_python(viewer, synthesizer, click, finish, export, tmp_path):
    viewer.add_image(physical_speckle((70, 140), 2, (1.3, 1.3)) * np.repeat([1, 12], 70))
    shapes, form = viewer.add_shapes([rectangle(0, 70, 0, 68), rectangle(0, 70, 72, 140)]), synthesizer.training
    for index in (0, 1):
        shapes.selected_data = {index}
        click(synthesizer, synthesizer.fit_button)
    assert not form.export_button.isEnabled()
    form.side.setValue(64)
    form.count.setValue(5)
    form.sea.item(0).setCheckState(Qt.CheckState.Checked)
    form.land.item(1).setCheckState(Qt.CheckState.Checked)
    finish(synthesizer)
    assert form.status.text().startswith("The first of 5 scenes")
    folder = export(synthesizer, "Training set", "ships")
    sea, land = (each.texture for each in Library.of(synthesizer.session).textures)
    expected = lsa.training_scenes({"sea": sea, "land": land}, size=(64, 64))[1]
    np.testing.assert_array_equal(tifffile.imread(folder / "rasters/train/000001.tif"), expected.image[0])
    export(synthesizer, "Training set", "ships")
    assert "holds a training set already" in synthesizer.message.text()
    form.shortest.setValue(100)
    finish(synthesizer)
    assert "cannot fit in a scene of 64×64" in form.status.text()
    synthesizer.undo()
    finish(synthesizer)
    assert (form.shortest.value(), form.export_button.isEnabled()) == (8, True)
