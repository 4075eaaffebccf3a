import json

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
