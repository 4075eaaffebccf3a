import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.textures.presets import PRESETS
from napari_logsymarma.viewer.synthesize_widget import SynthesizeWidget
from support import rectangle, speckle


@pytest.fixture
def synthesizer(open_widget):
    return open_widget(SynthesizeWidget)


def channel(viewer, number):
    return viewer.layers[f"synthetic channel {number}"].data


def edit(synthesizer, name, text):
    editor = synthesizer.editor
    row = [editor.verticalHeaderItem(row).text() for row in range(editor.rowCount())].index(name)
    editor.item(row, 0).setText(text)


@pytest.mark.parametrize("preset", ["ocean", "forest", "city"])
def test_a_preset_needs_no_fit(viewer, synthesizer, click, preset):
    synthesizer.texture.value = ("preset", preset)
    synthesizer.rows.value, synthesizer.columns.value, synthesizer.seed.value = 40, 50, 7
    click(synthesizer)
    expected = PRESETS[preset].simulate((40, 50), 7)
    np.testing.assert_allclose([channel(viewer, number) for number in (1, 2, 3)], expected, rtol=1e-6)
    assert viewer.layers["synthetic composite"].rgb
    assert viewer.layers["synthetic composite"].data.shape == (40, 50, 3)


def test_generating_again_replaces_the_layers(viewer, synthesizer, click):
    click(synthesizer)
    synthesizer.channels.value = 2
    click(synthesizer)
    assert [layer.name for layer in viewer.layers] == ["synthetic channel 1", "synthetic channel 2"]


def test_one_fit_or_one_per_channel(viewer, widget, synthesizer, click):
    viewer.add_image(np.stack([speckle(), 100 * speckle(seed=1)]), name="stack")
    viewer.add_shapes([rectangle(0, 60, 0, 70)])
    for band in (0, 1):
        viewer.dims.set_point(0, band)
        click(widget)
    assert synthesizer.texture.currentText() == "Fit: stack, slice 1"
    synthesizer.channels.value = 2
    click(synthesizer)
    assert np.median(channel(viewer, 1)) == pytest.approx(100 * np.median(speckle(seed=1)), rel=0.15)
    synthesizer.texture.setCurrentText("One fit per channel")
    click(synthesizer)
    assert np.median(channel(viewer, 2)) / np.median(channel(viewer, 1)) == pytest.approx(100, rel=0.2)
    assert viewer.layers["synthetic channel 1"].extent.world[0, -1] > 70


def test_edited_estimates_drive_the_texture_and_bad_ones_get_a_sentence(viewer, synthesizer, click):
    edit(synthesizer, "ar[0,1]", "-0,4")
    synthesizer.channels.value = 1
    click(synthesizer)
    assert lsa.fit(channel(viewer, 1), (1, 0)).params["ar[0,1]"] == pytest.approx(-0.4, abs=0.02)
    for text, sentence in (("high", "“high” is not a number"), ("1.5", "not stationary")):
        edit(synthesizer, "ar[0,1]", text)
        assert sentence in click(synthesizer)
