import shutil

import numpy as np
import pooch
import pytest
import rdata

from napari_logsymarma.io import samples
from support import shared


@pytest.fixture
def offline_cache(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError("no route")

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", refuse)
    monkeypatch.setenv(samples.CACHE_VARIABLE, str(tmp_path))
    return tmp_path / samples.SAN_FRANCISCO_FILE


def test_the_synthetic_scene_has_dark_sea_brighter_land_and_ships():
    scene = samples.synthetic_scene()
    sea, forest, city = (
        np.median(scene[0][box]) for box in (samples.SYNTHETIC_SEA, np.s_[:99, 330:], np.s_[250:, 300:])
    )
    assert len(scene) == 3
    assert 0 < 3 * sea < forest < city / 2
    assert len(samples.SYNTHETIC_SHIPS) == 4
    assert all(scene[0, top, left] > 30 * sea for top, left, *_ in samples.SYNTHETIC_SHIPS)


def test_san_francisco_from_a_seeded_cache(offline_cache, san_francisco):
    shutil.copy(shared("data/san-francisco/SanFrancisco150.rda"), offline_cache)
    np.testing.assert_array_equal(samples.san_francisco(), san_francisco)


def test_the_first_three_bands_of_the_r_array_are_read(offline_cache, monkeypatch):
    bands = np.arange(120).reshape(4, 5, 6) + 0j
    rdata.write_rda(offline_cache, {"SanFrancisco150": bands})
    monkeypatch.setattr(samples, "SAN_FRANCISCO_HASH", pooch.file_hash(offline_cache))
    np.testing.assert_array_equal(samples.san_francisco(), bands.real.transpose(2, 0, 1)[:3])


@pytest.mark.parametrize("damaged", [False, True])
def test_offline_it_says_so(offline_cache, damaged):
    if damaged:
        offline_cache.write_bytes(b"half a download")
    with pytest.raises(ValueError, match="could not be downloaded: you may be offline"):
        samples.san_francisco()
