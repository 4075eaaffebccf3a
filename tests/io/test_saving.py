import json
from pathlib import Path

import numpy as np
import pytest

import napari_logsymarma as lsa
from support import ALL_FAMILIES, model_of, speckle

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_a_model_comes_back_exactly(tmp_path, family):
    model = model_of(family, link="sqrt", units="db")
    lsa.save(model, tmp_path / "modèle.json")
    assert lsa.load(tmp_path / "modèle.json") == model


def test_a_fit_keeps_its_statistics_through_a_second_save(tmp_path):
    fit = lsa.fit(speckle(), covariates=[speckle(seed=1)])
    lsa.save(fit, tmp_path / "a.json")
    model = lsa.load(tmp_path / "a.json")
    assert (model, model.metadata["std_errors"], model.metadata["statistics"]["bic"]) == (
        fit.model,
        fit.std_errors,
        fit.bic,
    )
    lsa.save(model, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    with pytest.raises(ValueError, match="exists already"):
        lsa.save(model, tmp_path / "b.json")


def test_the_sample_of_format_1_opens_whole():
    record, model = json.loads((FORMATS / "model-1.json").read_text()), lsa.load(FORMATS / "model-1.json")
    assert (model.params, model.metadata) == (record["params"], record["metadata"])
    assert (model.family, model.order, model.units) == (lsa.family("log-t", 5), (1, (1, 0)), "amplitude")
    assert np.isfinite(lsa.Texture([model]).simulate((9, 9), 0)).all()


def test_a_texture_comes_back_with_its_residuals_and_the_sample_of_format_1_opens_whole(tmp_path):
    texture = lsa.fit_texture([speckle(), speckle() * speckle(seed=1)], order=(1, 0))
    lsa.save(texture, tmp_path / "a.json")
    np.testing.assert_array_equal(lsa.load(tmp_path / "a.json").simulate((9, 9), 0), texture.simulate((9, 9), 0))
    resampled = lsa.load(tmp_path / "a.json").simulate((9, 9), 0, innovations="resampled")
    np.testing.assert_allclose(resampled, texture.simulate((9, 9), 0, innovations="resampled"), 0, equal_nan=False)
    lsa.save(lsa.load(FORMATS / "texture-1.json"), tmp_path / "b.json")
    again, sample = (json.loads(path.read_text()) for path in (tmp_path / "b.json", FORMATS / "texture-1.json"))
    assert again == sample


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "newer.*Upgrade"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "not a model saved by"),
        ({"params": {"alpha": 1, "scale": 1, "ar[1,1]": 0.2}}, "damaged.*missing"),
        ({"params": {"alpha": None, "scale": 1}}, "damaged.*finite"),
        ({"zeta": []}, "damaged"),
        ({"family": 3}, "damaged.*'family'"),
        ({"metadata": {"residual_quantiles": [1, 2]}}, "damaged.*quantiles"),
    ],
)
def test_a_damaged_or_newer_file_says_so(tmp_path, change, cause):
    (tmp_path / "a.json").write_text(json.dumps(json.loads((FORMATS / "model-1.json").read_text()) | change))
    with pytest.raises(lsa.InputError, match=cause):
        lsa.load(tmp_path / "a.json")


@pytest.mark.parametrize("content", [b"", b'{"format": "napari-logs', b"\xff\xd8\xff\x00\x10", b"[1]"])
def test_a_file_that_is_not_a_model_says_so(tmp_path, content):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(lsa.InputError, match=r"a\.json is"):
        lsa.load(tmp_path / "a.json")
