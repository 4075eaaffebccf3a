import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.cli import main

AMPLITUDE = 300 * np.random.default_rng(0).lognormal(0, 0.22, (96, 96))


def fitted(capsys, *arguments):
    main(["fit", *map(str, arguments), "--order", "1,0", "--json"])
    return json.loads(capsys.readouterr().out)


def test_the_command_expands_patterns_itself(tmp_path, capsys):
    folder = tmp_path / "pass [1]"
    folder.mkdir()
    for name in ("b.tif", "a.tif", "c.tiff"):
        lsa.write_raster(folder / name, AMPLITUDE)
    records = fitted(capsys, folder / "*.tif", folder / "*.png")
    expected = [("a.tif", True), ("b.tif", True), ("*.png", False)]
    assert [(record["file"], record["ok"]) for record in records] == [(str(folder / x), ok) for x, ok in expected]


@pytest.mark.parametrize(
    ("name", "options", "is_unsure"),
    [("a.tif", [], True), ("amp.tif", [], False), ("a.tif", ["--units=amplitude"], False)],
)
def test_an_unsure_guess_of_the_units_is_reported(tmp_path, capsys, name, options, is_unsure):
    lsa.write_raster(tmp_path / name, AMPLITUDE)
    (record,) = fitted(capsys, tmp_path / name, *options)
    assert any("could as well be intensity" in text and "--units" in text for text in record["warnings"]) == is_unsure


STALLED_WRITE = """
import argparse, pathlib, signal, time
from napari_logsymarma.cli import batch
from napari_logsymarma.io.files import writing

def work(job):
    with writing(job.path) as partial:
        partial.write_text("pixels")
        if job.stem == "second":
            print("writing", flush=True)
            time.sleep(60)
    return {}

arguments = argparse.Namespace(quiet=True, json=True, output=pathlib.Path())
batch.run(work, [pathlib.Path(x) for x in ("first", "second", "third")], arguments)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_terminated_batch_keeps_its_whole_files_and_nothing_else(tmp_path):
    with subprocess.Popen([sys.executable, "-c", STALLED_WRITE], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"writing\n"
        assert list(tmp_path.glob(".partial-*/second"))
        process.terminate()
    assert process.returncode == -signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == ["first"]


def test_a_batch_puts_the_signal_handler_back(tmp_path, capsys):
    before = signal.getsignal(signal.SIGTERM)
    fitted(capsys, tmp_path / "absent.tif")
    assert signal.getsignal(signal.SIGTERM) == before
