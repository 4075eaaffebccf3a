import os

import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

import support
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


@pytest.fixture
def dock(window):
    """Open a widget in the real window, as the Plugins menu does."""
    return lambda name: window.window.add_plugin_dock_widget("napari-logsymarma", name)[1]


@pytest.fixture
def mouse(qtbot, window):
    """The real pointer, in the pixels of a layer."""

    class Mouse:
        canvas = window.window._qt_viewer.canvas.native

        def spot(self, layer, pixel):
            camera, world = window.scene.camera, layer.data_to_world((*[0] * (layer.ndim - 2), *pixel))
            down, across = (np.array(world[-2:]) - camera.center[-2:]) * camera.zoom
            return QPoint(round(self.canvas.width() / 2 + across), round(self.canvas.height() / 2 + down))

        def point(self, layer, pixel):
            qtbot.mouseMove(self.canvas, self.spot(layer, pixel))
            qtbot.wait(60)

        def drag(self, layer, start, stop):
            qtbot.wait(100)
            qtbot.mousePress(self.canvas, Qt.MouseButton.LeftButton, pos=self.spot(layer, start))
            for share in (0.3, 0.6, 1.0):
                self.point(layer, np.add(start, share * np.subtract(stop, start)))
            qtbot.mouseRelease(self.canvas, Qt.MouseButton.LeftButton, pos=self.spot(layer, stop))

    return Mouse()


@pytest.fixture
def saves_to(monkeypatch, tmp_path):
    """Answer the next Save dialogs with this name, and return its path."""

    def answer(name):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return answer


@pytest.fixture
def export(saves_to, finish):
    """Export a result through the dialog, to a file of that name. Return the path."""

    def write(widget, title, name, with_rejected=False):
        path = saves_to(name)
        support.export(widget, title, path.suffix, with_rejected)
        finish(widget)
        return path

    return write


@pytest.fixture
def load(monkeypatch, finish):
    """Load a model, a texture or a classifier through the File menu, and return the message."""

    def choose(widget, path):
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        widget.file_menu.choose("Load model, texture or classifier…")
        return finish(widget)

    return choose
