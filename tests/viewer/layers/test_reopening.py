"""A layer's metadata is enough to read it again."""

import json

import numpy as np
import pytest
import scipy.io
import tifffile

import napari_logsymarma as lsa
from napari_logsymarma.viewer.layers import opening, questions
from support import UTM, sea_with_ship, write_tiff

IMAGE = sea_with_ship((40, 50))
BANDS = np.stack([IMAGE * (1 + band) for band in range(9)])
MASK = (np.median(IMAGE) < IMAGE).astype(np.uint8)


def saved(options):
    return json.loads(json.dumps({key: x for key, x in options["metadata"].items() if key in opening.SOURCE_KEYS}))


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("has_map", [False, True])
@pytest.mark.parametrize("values", [IMAGE, BANDS[:2], BANDS, MASK], ids=["one", "two", "nine", "mask"])
def test_each_layer_is_read_again_as_it_was(qtbot, tmp_path, values, has_map, files):
    if has_map and files > 1:
        values = values[:3] if values.ndim == 3 else values  # nine bands are a stack already
    paths = [tmp_path / f"{day}.tif" for day in range(files)]
    for day, path in enumerate(paths):
        write_tiff(path, values + day, **UTM) if has_map else tifffile.imwrite(path, values + day)
    for data, options, kind in opening.open_layers(paths):
        again, new_options, new_kind = opening.reopened(saved(options))
        np.testing.assert_array_equal(again, data)
        assert (new_kind, saved(new_options)) == (kind, saved(options))
        assert all(new_options.get(key) == options.get(key) for key in ("name", "contrast_limits", "gamma"))
        assert (new_options["metadata"].get("georeference") is not None) == has_map


def test_the_chosen_image_is_read_with_no_question(qtbot, tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "two.mat", {"after": IMAGE[:30], "before": IMAGE[::-1]})
    monkeypatch.setattr(questions, "can_ask", lambda: True)
    monkeypatch.setattr(questions, "ask", lambda title, text, choices, option: (choices.index("before"), False))
    ((_, options, _),) = opening.open_layers(tmp_path / "two.mat")
    monkeypatch.delattr(questions, "ask")
    np.testing.assert_array_equal(opening.reopened(saved(options))[0], IMAGE[::-1])


def test_a_file_that_has_changed_or_gone_is_named(qtbot, tmp_path):
    path = write_tiff(tmp_path / "scene.tif", BANDS[:2], **UTM)
    second = saved(opening.open_layers(path)[1][1])
    write_tiff(path, IMAGE, **UTM)
    with pytest.raises(lsa.InputError, match=r"scene\.tif has different bands"):
        opening.reopened(second)
    path.unlink()
    with pytest.raises(lsa.InputError, match=r"scene\.tif is no longer there"):
        opening.reopened(second)
