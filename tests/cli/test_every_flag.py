"""Every flag of every command changes what the command does, or is warned of, or is refused."""

import contextlib
import io
import shutil
from pathlib import Path

import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import cli
from support import UTM, box_mask, physical_speckle, write_tiff

MODES = [
    "fit a.tif --roi 0:50,0:50 --order 1,1",
    "fit a.tif --roi 0:50,0:50 --order 1,1 --all-bands",
    "fit a.tif --model a.json",
    "detect a.tif --roi 0:60,0:60 --method region",
    "detect a.tif --roi 0:60,0:60 --method change --reference b.tif",
    "classify a.tif --classes classes.tif",
    "fill a.tif --gaps 20:24,20:24",
    "simulate texture.json --size 40",
    "dataset texture.json --land texture.json --size 48 --count 3",
]
VALUES = {
    "--band": "1",
    "--date": "2024-01-01",
    "--variable": "x",
    "--band-axis": "0",
    "--scale": "3",
    "--units": "amplitude",
    "--roi": "10:70,5:65",
    "--order": "1,0",
    "--family": "log-t",
    "--zeta": "5",
    "--offset": "0.5",
    "--covariate": "b.tif",
    "--log-covariate": "b.tif",
    "--zeros": "dark",
    "--model": "b.json",
    "--criterion": "aic",
    "--neighbours": {"fit": "half-plane", "fill": "6"},
    "--edge": "zero",
    "--covariance": "sandwich",
    "--link": "sqrt",
    "--width": "100",
    "--dpi": "100",
    "--method": "target",
    "--pfa": "0.01",
    "--false-objects": "30",
    "--side": "dark",
    "--outline": "object",
    "--window": "3",
    "--guard": "9",
    "--ring": "31",
    "--reference": "c.tif",
    "--reference-units": "amplitude",
    "--step-db": "1",
    "--search": "0:90,0:72",
    "--drop": "darker",
    "--cleanup": "dilate:7",
    "--min-area": "5000",
    "--max-area": "2",
    "--limit": "3",
    "--seed": "1",
    "--pixel-size": "7",
    "--classes": "others.tif",
    "--classifier": "a.json",
    "--column": "x",
    "--smoothing": "3",
    "--check": "others.tif",
    "--gaps": "5:8,5:8",
    "--quantile": "0.1",
    "--above": "1",
    "--reach": "1",
    "--cutoffs": "5",
    "--size": "30",
    "--labels": "classes.tif",
    "--brightness": "3",
    "--contrast": "2",
    "--grain": "2",
    "--innovations": "law",
    "--realisations": "2",
    "--land": "land.json",
    "--layout": "classes.tif",
    "--count": "2",
    "--length": "5 9",
    "--length-m": "50 90",
    "--contrast-db": "5 9",
    "--targets": "1 1",
    "--heading": "0 5",
    "--aspect": "1 1.5",
    "--scatterers": "6 9",
    "--name": "boat",
    "--coasts": "0",
    "--level-db": "9",
    "--split": "0 1 0",
}
# These concern the run and not its result, or are slow. Each has a test of its own.
ELSEWHERE = {"--help", "--output", "--overwrite", "--json", "--quiet", "--scheduler", "--figures", "--report"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, shape = tmp_path_factory.mktemp("flags"), (100, 110)
    dates = [np.stack([physical_speckle(shape, 4, (1.5, 1.5), seed=2 * x + band) for band in (0, 1)]) for x in range(3)]
    image = dates[0]
    image[:, 70:80, 65:80] *= 30
    image[:, 40, 40] *= 1000
    image[:, [12, 30, 33], [14, 9, 41]] = 0
    image[:, -3:, :20] = np.nan
    for name, date in zip("abc", dates, strict=True):
        write_tiff(folder / f"{name}.tif", date, **UTM)
        lsa.save(lsa.fit(date[0, 50:65], (1, 0)), folder / f"{name}.json")
    for name, water in (("classes", np.s_[:30, :30]), ("others", np.s_[:30, 60:])):
        write_tiff(
            folder / f"{name}.tif", np.uint8(box_mask(shape, water) + 2 * box_mask(shape, np.s_[70:80, 65:80])), **UTM
        )
    lsa.save(lsa.fit_texture([dates[1][0], dates[1].sum(axis=0)], order=(1, 0)), folder / "texture.json")
    return folder


def outcome(command):
    """Return the exit code, the JSON, the messages and the files."""
    shutil.rmtree("out", ignore_errors=True)
    printed, messages = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(messages):
        try:
            code = cli.main([*command.split(), "-o", "out", "--json"])
        except SystemExit as refusal:
            code = refusal.code
    return code, printed.getvalue(), messages.getvalue(), {x: x.read_bytes() for x in Path("out").rglob("*.*")}


@pytest.mark.parametrize("mode", MODES)
def test_no_flag_is_ignored_in_silence(mode, folder, monkeypatch):
    monkeypatch.chdir(folder)
    name = mode.split()[0]
    actions = cli.build_parser()._subparsers._group_actions[0].choices[name]._actions
    plain, ignored = outcome(mode), []
    assert plain[0] == 0, plain[2]
    assert outcome(mode) == plain
    for action in (each for each in actions if each.option_strings):
        flag = action.option_strings[-1]
        is_implied = flag == "--layers" and "--model" in mode
        if flag in ELSEWHERE or is_implied or (action.nargs == 0 and flag in mode):
            continue
        value = "" if action.nargs == 0 else VALUES[flag]
        if outcome(f"{mode} {flag} {value[name] if isinstance(value, dict) else value}") == plain:
            ignored.append(flag)
    assert ignored == []
