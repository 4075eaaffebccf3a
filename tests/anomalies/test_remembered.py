"""Detection from a fit, or from a saved model."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import special

import napari_logsymarma as lsa
from napari_logsymarma import cli, errors
from napari_logsymarma.raster.large import sampling
from support import box_mask, model_of, physical_speckle, ragged_mask, write_tiff

FORMATS = Path(__file__).parents[1] / "io" / "formats"
SEA = physical_speckle((600, 640), 1, (1.5, 2))
SEA[400:405, 300:310] *= 20
ROI = box_mask(SEA.shape, np.s_[100:250, 200:400]) & ragged_mask(SEA.shape)


def ratio(found, where=...):
    return np.nanmean(found.score[where] > -special.ndtri(1e-3)) / 1e-3


@pytest.fixture
def saved(tmp_path):
    fit = lsa.fit(SEA, (1, 0), mask=ROI)
    lsa.save(fit, tmp_path / "sea.json")
    return fit, lsa.load(tmp_path / "sea.json")


@pytest.mark.parametrize(("method", "window"), [("target", 5), ("region", 9), ("residual", 5)])
def test_the_roi_its_fit_and_the_saved_model_give_the_same_objects(saved, method, window):
    first = lsa.detect(SEA, ROI, method, 1e-3, window=window, order=(1, 0) if method == "residual" else None).objects
    others = [lsa.detect(SEA, x, method, 1e-3, window=window).objects for x in saved]
    assert len(first) > 20
    for objects in others:
        pd.testing.assert_frame_equal(objects, first)


@pytest.mark.parametrize("method", ["target", "region", "residual"])
def test_another_scene_gets_its_own_law_even_from_a_version_1_file(saved, method):
    other = physical_speckle((700, 700), 3, (3, 3), seed=2)
    old = lsa.load(FORMATS / "model-1.json")
    assert 0.6 < ratio(lsa.detect(other, saved[1], method)) < 1.6
    covariate = np.random.default_rng(0).normal(old.metadata["covariate_means"][0], 0.1, other.shape)
    found = lsa.detect(other * np.exp(2 * old.metadata["mean"]), old, method, covariates=[covariate])
    assert 0.6 < ratio(found) < 1.6


def test_the_stored_law_serves_a_chip_and_a_scene_with_no_such_ground(saved):
    whole, chip = (lsa.detect(x, saved[1]) for x in (SEA, SEA[375:430, 280:335]))
    assert chip.mask[27, 25]
    np.testing.assert_allclose(chip.score[8:16, 20:35], whole.score[383:391, 300:315], atol=0.5)
    for model in (saved[1], lsa.load(FORMATS / "model-2.json")):
        with pytest.warns(errors.FalseAlarmWarning, match="level that was saved"):
            assert lsa.detect(100 * SEA, model, "region").mask.mean() > 0.99


def test_a_model_with_no_stored_law_says_what_it_fell_back_on():
    with pytest.warns(errors.FalseAlarmWarning, match="most common ground"):
        assert 0.6 < ratio(lsa.detect(1e4 * SEA, model_of(), "region")) < 1.7
    with pytest.warns(errors.FalseAlarmWarning, match="model's own clutter"):
        assert np.abs(lsa.detect(model_of().simulate((40, 40), 0), model_of(), "region").score).max() < 4.5


def test_a_model_works_with_a_reference(saved):
    before = physical_speckle(SEA.shape, 1, (1.5, 2), seed=3)
    before[400:405, 300:310] *= 20
    after = SEA.copy()
    after[500:505, 100:105] *= 30
    for image in (after, after[::-1, ::-1]):
        mask = lsa.detect(image, saved[1], reference=before if image is after else before[::-1, ::-1]).mask
        mask = mask if image is after else mask[::-1, ::-1]
        assert (mask[502, 102], mask[402, 305]) == (True, False)


def test_a_large_scene_is_calibrated_on_pieces_and_lazily_alike(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLED_PIXELS", 200_000)
    for roi in (ROI, None):
        whole, lazy = (lsa.detect(x, roi, false_objects=5) for x in (SEA, da.from_array(SEA, 200)))
        assert 0.6 < ratio(whole, np.s_[:390]) < 1.7  # above the ship
        pd.testing.assert_frame_equal(lazy.objects, whole.objects, atol=1e-4)


def test_the_command_needs_no_roi_and_counts_false_objects(tmp_path, capsys):
    coast = SEA.copy()
    coast[:, 400:] = 8 * physical_speckle((600, 240), texture=0.5)
    path = write_tiff(tmp_path / "coast.tif", coast)
    assert cli.main(["detect", str(path), "--false-objects", "0.1", "--search", "0:600,0:380", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert record["expected_false_objects"] == pytest.approx(0.1, rel=0.01)
    assert [round(each["row"]) for each in record["objects"]] == [402]
    assert record["objects"][0]["p_value"] < 1e-6


@pytest.mark.parametrize("damage", [{"roi_mask": "?"}, {"probes": [[1e6, 0, 0]]}, {"laws": {"target": {}}}])
def test_a_damaged_record_says_so(tmp_path, damage):
    record = json.loads((FORMATS / "model-2.json").read_text())
    record["metadata"]["background"] |= damage
    (tmp_path / "a.json").write_text(json.dumps(record))
    with pytest.raises(lsa.InputError, match=r"damaged.*background"):
        lsa.load(tmp_path / "a.json")
