"""Long texts and tall pages stay within the room that they have."""

from qtpy.QtWidgets import QWidget

from napari_logsymarma.viewer.qt.controls import FewLines, Tabs, Text, column, scrolling


def test_a_text_that_grew_on_a_hidden_page_can_be_scrolled(qtbot):
    tabs, page, text = Tabs(), QWidget(), Text("Good.")
    column(page, lines := FewLines(text, 4))
    tabs.addTab(page, "Checks")
    tabs.addTab(QWidget(), "Models")
    qtbot.addWidget(tabs)
    tabs.resize(300, 300)
    tabs.show()
    qtbot.wait(20)
    tabs.setCurrentIndex(1)
    text.setText("Fair, for many reasons. " * 30)
    qtbot.wait(20)
    tabs.setCurrentIndex(0)
    qtbot.waitUntil(lambda: lines.verticalScrollBar().maximum() > 0)
    assert text.height() >= text.heightForWidth(text.width())


def test_a_page_that_can_shrink_does_not_make_the_dock_scroll(qtbot):
    tabs, page = Tabs(), QWidget()
    column(page, scrolling(*(Text("An option") for _ in range(40))), Text("A note"))
    tabs.addTab(page, "Models")
    qtbot.addWidget(dock := scrolling(tabs))
    dock.resize(300, 220)
    dock.show()
    qtbot.wait(20)
    assert dock.verticalScrollBar().maximum() == 0
