import os

import npe2
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import Qt

from napari_logsymarma.viewer.fit.widget import FitWidget


@pytest.fixture
def viewer(qtbot):
    """A viewer without a window, which is all that most widget tests need."""
    return ViewerModel()


@pytest.fixture
def window(request):
    """A real window."""
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        if os.environ.get("LOGSYMARMA_REQUIRE_WINDOW"):
            pytest.fail("a real window is required, but there is no display and no Xvfb")
        pytest.skip("a real window needs a display or Xvfb")
    for plugin in ("napari", "napari-logsymarma"):
        request.getfixturevalue("npe2pm").register(npe2.PluginManifest.from_distribution(plugin))
    real = request.getfixturevalue("make_napari_viewer")(show=True)
    real.window.set_geometry(0, 0, 1366, 768)
    return real


@pytest.fixture
def open_widget(qtbot, viewer):
    def make(kind):
        widget = kind(viewer)
        qtbot.addWidget(widget)
        return widget

    return make


@pytest.fixture
def widget(open_widget):
    return open_widget(FitWidget)


@pytest.fixture
def finish(qtbot):
    """Wait for a widget's job, and return its message."""

    def wait(widget):
        qtbot.wait(1)
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return widget.message.text()

    return wait


@pytest.fixture
def click(qtbot, finish):
    """Click a widget's main button, or another, wait for the job, and return the message."""

    def press(widget, button=None):
        qtbot.mouseClick(button or widget.run_button, Qt.MouseButton.LeftButton)
        return finish(widget)

    return press
