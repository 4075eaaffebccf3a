"""File > Open Sample."""

import pooch
import pytest
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

import napari_logsymarma as lsa
from napari_logsymarma.io.samples import CACHE_VARIABLE
from napari_logsymarma.viewer.layers import samples


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError("no route")

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", refuse)
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))


def test_offline_a_box_says_what_to_do(window, tmp_path):
    said = []

    def read_and_close():
        if (box := QApplication.activeModalWidget()) is not None:
            said.append(box.text())
            box.accept()

    timer = QTimer(interval=20, timeout=read_and_close)
    timer.start()
    assert window.open_sample("napari-logsymarma", "san-francisco") == []
    timer.stop()
    (text,) = said
    assert all(part in text for part in ("offline", "synthetic sample", str(tmp_path)))
    assert not window.layers


def test_offline_a_script_gets_the_error(qtbot):
    with pytest.raises(lsa.InputError, match="offline"):
        samples.san_francisco()
