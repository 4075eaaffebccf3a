"""Numbers are never cut, and text that is cut can be read in a tooltip."""

import pytest
from qtpy.QtCore import QEvent
from qtpy.QtGui import QHelpEvent
from qtpy.QtWidgets import QApplication, QToolTip

from napari_logsymarma.viewer.qt.table import FrameTable

REMARK = "The <b>moving average</b> is at the edge of invertibility, so its intervals do not hold. " * 2


@pytest.fixture
def table(qtbot):
    shown = FrameTable("Models.")
    qtbot.addWidget(shown)
    rows = [("log-normal", "(1, 0)", 12.5, "")] * 60 + [("generalized-gamma(5.49)", "(2, 2)", -1234567.8, REMARK)]
    shown.show()
    shown.show_rows(["family", "order", "BIC", "note"], rows)
    return shown


@pytest.mark.parametrize("letters", [45, 70, 300])
def test_the_columns_fit_and_the_numbers_are_whole(qtbot, table, letters):
    metrics = table.fontMetrics()
    table.resize(letters * metrics.averageCharWidth(), 200)
    qtbot.wait(1)
    assert table.horizontalHeader().length() <= table.viewport().width()
    whole = [table.columnWidth(x) > metrics.horizontalAdvance(table.item(60, x).text()) for x in range(4)]
    assert whole == [letters > 45, True, True, letters > 70]


def test_a_table_that_must_scroll_keeps_its_text_legible(table):
    table.show_rows(["region", *map(str, range(90)), "note"], [("floresta à beira", *[0.123] * 90, REMARK)])
    assert table.columnWidth(0) > table.fontMetrics().horizontalAdvance("floresta à beira")
    assert table.columnWidth(91) < table.viewport().width()


def test_cut_text_is_in_a_tooltip_as_text(table, monkeypatch):
    tips = []
    monkeypatch.setattr(QToolTip, "showText", lambda _, text, *rest: tips.append(text))
    table.resize(600, 200)
    table.scrollToBottom()
    for column in (2, 3):
        spot = table.visualItemRect(table.item(60, column)).center()
        QApplication.sendEvent(table.viewport(), QHelpEvent(QEvent.Type.ToolTip, spot, spot))
    assert tips == [f"<p>{REMARK.replace('<', '&lt;').replace('>', '&gt;')}</p>"]
