"""The overlay: its colours, pieces, gallery and added objects, and the search for other texture."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import Qt

from napari_logsymarma.viewer.layers import result_layers
from support import physical_speckle, rectangle, with_pattern_of

SEA = physical_speckle((260, 280), 4, (1.5, 1.5)).astype(float)
HARBOUR = SEA.copy()
HARBOUR[179:182, 169:172] += 10**4.2
HARBOUR[179:182, [149, 150, 151, 189, 190, 191]] += 25
HARBOUR[200:230, 30:70] /= 20


def opened(viewer, widget, image):
    layer = viewer.add_image(image, name="sea", metadata={"units": "intensity"})
    viewer.add_shapes([rectangle(5, 125, 5, 125)], name="ROI")
    widget.model.family.value = "log-normal"
    return layer


def test_dark_objects_have_their_own_colour_and_exports_keep_their_values(window, dock, click, export, tmp_path):
    viewer, widget = window, dock("Fit ROI")
    opened(viewer, widget, HARBOUR)
    click(widget)
    mask = viewer.layers["sea anomalies"]
    assert (mask.data[180, 170], mask.data[215, 50], mask.contour) == (1, 2, 0)
    assert all(colour in widget.review.legend.colours.text() for colour in (result_layers.BRIGHT, result_layers.DARK))
    np.testing.assert_array_equal(tifffile.imread(export(widget, "Anomalies", "a.tif")), mask.data > 0)
    mask.save(str(tmp_path / "b.tif"), plugin="napari-logsymarma")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), mask.data > 0)


def test_no_tint_lies_over_the_residuals_colours(viewer, widget, click):
    opened(viewer, widget, HARBOUR)
    click(widget)
    mask, display = viewer.layers["sea anomalies"], widget.updater.display
    for role, contour in (("residual", 1), ("median", 0)):
        display.reveal(display.session.plane_if_any(), role)
        assert mask.contour == contour


def test_one_click_makes_a_piece_an_object_with_the_same_id(viewer, widget, click, export):
    opened(viewer, widget, HARBOUR)
    click(widget)
    review = widget.review
    assert review.legend.pieces.text() == "2 pieces"
    review.legend.pieces.click()
    pieces = review.table.objects
    assert pd.read_csv(export(widget, "Pieces", "p.csv")).id.tolist() == pieces.id.tolist() == [3, 4]
    assert len(viewer.layers["sea objects"].data) == 2
    review.table.step(0)
    click(widget, review.accept_button)
    assert review.legend.pieces.text() == "1 piece"
    assert viewer.layers["sea anomalies"].data[180, round(pieces.column.iloc[0])] == 1
    review.legend.pieces.click()
    review.table.choose(review.table.objects.index[review.table.objects.id == 1])
    click(widget, review.reject_button)
    table = pd.read_csv(export(widget, "Objects", "o.csv"))
    assert (sorted(table.id), table.columns[-1]) == ([2, 3], "id")


def test_a_click_adds_an_object_and_the_gallery_shows_it(qtbot, window, dock, mouse, click, finish):
    widget = dock("Fit ROI")
    layer = opened(window, widget, np.where(np.arange(280) > 260, np.nan, HARBOUR))
    window.layers.selection.active = layer
    click(widget)
    review, left, control = widget.review, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier
    qtbot.mouseClick(mouse.canvas, left, control, mouse.spot(layer, (60, 270)))
    assert "Nothing was added" in widget.message.text()
    qtbot.mouseClick(mouse.canvas, left, control, mouse.spot(layer, (60, 220)))
    finish(widget)
    assert review.table.objects.id.tolist() == [1, 2, 5]

    widget.details_button.setChecked(True)
    gallery = review.gallery
    widget.details.setCurrentIndex([widget.details.tabText(i) for i in range(widget.details.count())].index("Gallery"))
    qtbot.waitUntil(lambda: len(gallery.model().pictures) == 3, timeout=20_000)
    qtbot.mouseClick(gallery.viewport(), left, pos=gallery.visualRect(gallery.model().index(1)).center())
    qtbot.keyClick(gallery, Qt.Key.Key_R)
    finish(widget)
    assert review.table.objects.status.tolist() == ["", "rejected", ""]
    assert gallery.model().index(1).data() == "✗ 2"


def test_each_search_offers_the_other_when_it_finds_nothing(viewer, widget, click, export):
    patch = np.s_[160:240, 160:240]
    white = np.random.default_rng(0).random((80, 80))
    layer = opened(viewer, widget, with_pattern_of(SEA, patch, white))
    assert click(widget).startswith("Found no objects")
    assert click(widget, widget.message.remedies["Other texture"]).startswith("Found 1 patch of other texture")
    assert widget.review.table.objects.differs.tolist() == ["finer"]
    assert "other texture" in widget.review.legend.colours.text()
    assert viewer.layers["sea anomalies"].get_color(1)[:3] == pytest.approx([0, 229 / 255, 192 / 255], abs=0.01)
    assert "finer" in export(widget, "Report", "r.html").read_text(encoding="utf-8")
    assert export(widget, "Model", "m.json").exists()
    layer.data = SEA
    click(widget)
    assert "Brighter or darker" in widget.message.remedies
