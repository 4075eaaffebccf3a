import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.textures.presets import PRESETS
from napari_logsymarma.viewer.compare.widget import CompareWidget
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import rectangle

BANDS = PRESETS["city"].simulate((90, 120), 1)


@pytest.fixture
def comparer(viewer, open_widget):
    viewer.add_image(BANDS, name="city")
    viewer.dims.set_point(0, 0)
    viewer.add_shapes([rectangle(10, 80, 5, 95)])
    return open_widget(CompareWidget)


def assert_shows(comparer, click, expected):
    assert click(comparer).startswith(expected.verdict)
    assert comparer.message.notes.text().endswith(repr(expected))


def test_the_roi_against_the_generated_texture(viewer, comparer, open_widget, click):
    assert "No texture was generated" in click(comparer)
    synthesizer = open_widget(SynthesizeWidget)
    click(synthesizer, synthesizer.fit_button)
    synthetic = [viewer.layers[f"synthetic channel {number}"].data for number in (1, 2, 3)]
    assert_shows(comparer, click, lsa.compare_textures(BANDS[:, 10:80, 5:95], synthetic))
    assert comparer.table.item(0, 1).text() == "log correlation"
    comparer.form.all_channels.setChecked(False)
    viewer.dims.set_point(0, 2)
    expected = lsa.compare_textures(BANDS[2, 10:80, 5:95], synthetic[2])
    assert_shows(comparer, click, expected)
    assert "own ROI in “city, slice 2”" in comparer.message.text()


def test_layers_that_are_selected_together_are_channels(viewer, open_widget, click):
    dates = [viewer.add_image(band) for band in BANDS]
    viewer.add_shapes([rectangle(10, 80, 5, 95)])
    viewer.layers.selection = {dates[0], dates[2]}
    synthesizer, comparer = open_widget(SynthesizeWidget), open_widget(CompareWidget)
    assert click(synthesizer, synthesizer.fit_button).startswith("Generated 2 channels")
    synthetic = [viewer.layers[f"synthetic channel {number}"].data for number in (1, 2)]
    assert_shows(comparer, click, lsa.compare_textures(BANDS[::2, 10:80, 5:95], synthetic))


@pytest.mark.parametrize("second", ["lee", "enhanced-lee", "kuan", "median", "speckle", "layer"])
def test_ssim_against_each_second_image(viewer, comparer, widget, click, second):
    comparer.form.mode.value, comparer.form.second.value = "images", second
    if second == "median":
        assert "no fitted median" in click(comparer)
        click(widget)
        expected = widget.analysis.model.median(BANDS[0])
    elif second == "layer":
        comparer.form.other.setCurrentText("city, slice 2")
        expected = BANDS[2]
    else:
        expected = lsa.add_speckle(BANDS[0], 4, 0) if second == "speckle" else lsa.despeckle(BANDS[0], second)
    pair = 10 * np.log10([BANDS[0], expected])
    message = click(comparer)
    assert 0 < lsa.ssim(*pair).value < 1
    assert f"{lsa.ssim(*pair).value:.3f}" in message
    with pytest.warns(lsa.LogsymarmaWarning, match="mean little") as doubts:
        lsa.fit_ssim(*pair)
    assert str(doubts[0].message) in message
    np.testing.assert_allclose(viewer.layers["city SSIM"].data[0], lsa.ssim(*pair).map, atol=1e-6)


def test_a_stack_of_realisations_that_is_selected_is_not_compared_with_itself(
    viewer, comparer, open_widget, click, finish
):
    synthesizer = open_widget(SynthesizeWidget)
    synthesizer.form.realisations.setValue(2)
    assert click(synthesizer, synthesizer.fit_button).startswith("Generated 3 channels of 70×90, in 2 realisations.")
    viewer.layers.selection.active = viewer.layers["synthetic channel 2"]
    assert "own ROI" in click(comparer)
    synthesizer.texture.choice.value = ("preset", "city")
    finish(synthesizer)
    assert "Choose the real image" in click(comparer)
