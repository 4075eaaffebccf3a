"""The manual's examples run as printed, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from sentinel1_product import place, write_safe, zipped

import napari_logsymarma as lsa
from napari_logsymarma import cli
from support import UTM, box_mask, dated_series, physical_speckle, shared, write_tiff

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def links(page):
    return re.findall(r"\]\((?!https:)([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8"))


def test_the_patterns_find_examples_commands_and_links():
    assert any("logsymarma fit " in "".join(blocks(page, "sh")) for page in PAGES if blocks(page, "python"))
    assert any(anchor for page in PAGES for _, anchor in links(page))


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """The files that the guides speak of."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    before, after = (physical_speckle((300, 300), 4, (1.5, 1.5), seed=seed) for seed in (0, 1))
    with_ship = after * np.where(box_mask(after.shape, np.s_[200:205, 200:220]), 50, 1)
    zipped(write_safe(tmp_path, {"iw-grd-vv": (300 * np.sqrt(with_ship)).astype(np.uint16)})).rename("S1A_IW_GRDH.zip")
    coast = [place(*corner) for corner in ((-9, -9), (-9, 40), (310, 40), (310, -9), (-9, -9))]
    Path("land.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [coast]}))
    Path("passes").mkdir()
    images = {
        "before": before,
        "after": after / np.where(box_mask(after.shape, np.s_[180:240, 100:220]), 8, 1),
        "dual-pol": np.stack([before, before + after])[:, :100, :200] * np.repeat([1, 10], 100),
        "quad-pol": np.stack([before, after, before.T])[:, :150, :150],
        "holed": np.where(box_mask(after.shape, np.s_[40:42]), np.nan, before)[:100, :100],
        "passes/may": with_ship,
        "passes/june": with_ship[::-1],
    }
    for name, image in images.items():
        write_tiff(f"{name}.tif", image, **UTM)
    dated_series(tmp_path)


@pytest.mark.usefixtures("downloads")
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.IdentifiabilityWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_the_examples_run(page, capsys):
    if page.stem == "papers":
        for name in ("san-francisco/hh-hv-vv.tif", "meuse/meuse.csv"):
            shutil.copy(shared(f"data/{name}"), ".")
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("logsymarma "):
            assert cli.main(shlex.split(line)[1:]) == 0, line
    capsys.readouterr()
    for code in blocks(page, "python"):
        exec(code, {})
    printed = capsys.readouterr().out
    assert printed or "print(" not in "".join(blocks(page, "python"))
    assert "Empty DataFrame" not in printed


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert [name for name in lsa.__all__ if not re.search(rf"[.`]{name}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links_lead_to_files_and_headings(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
