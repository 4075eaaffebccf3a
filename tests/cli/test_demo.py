import numpy as np
import pytest
import tifffile

from napari_logsymarma import cli
from napari_logsymarma.io import samples


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


def test_without_a_display_it_says_so_fits_and_writes(tmp_path, capsys):
    assert cli.main(["demo", "--output", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "no display" in printed.lower()
    assert "std err" in printed
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")
    image, sea = samples.synthetic_scene()[0], samples.SYNTHETIC_SEA
    median, residual, anomalies = (tifffile.imread(tmp_path / f"{n}.tif") for n in ("median", "residual", "anomalies"))
    assert median.shape == residual.shape == anomalies.shape == image.shape
    assert np.mean((image > median)[sea]) == pytest.approx(0.5, abs=0.02)
    assert residual[sea].std() == pytest.approx(1, abs=0.1)
    assert all(anomalies[top, left] for top, left, *_ in samples.SYNTHETIC_SHIPS)
    assert anomalies[samples.SYNTHETIC_SEA].mean() < 0.005


def test_an_unusable_output_folder_gets_a_sentence(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert cli.main(["demo", "--output", str(tmp_path / "file")]) == 1
    assert "Cannot write" in capsys.readouterr().err
