import json
from pathlib import Path

import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.io.saving import as_texture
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
    ("name", "innovations", "as_released"),
    [
        ("model-1", "auto", (-0.883, 0.407, 0.523)),
        ("model-1", "law", (-0.895, 0.453, 0.523)),
        ("texture-1", "auto", (-3.526, 1.138, 0.527)),
        ("texture-1", "law", (-3.527, 1.138, 0.527)),
        ("texture-2", "auto", (0.566, 0.525, 0.426)),
    ],
)
def test_a_saved_texture_keeps_the_statistics_that_it_had_when_released(name, innovations, as_released):
    texture = as_texture(lsa.load(FORMATS / f"{name}.json"))
    logs = np.log(texture.simulate((600, 600), 7, innovations=innovations)[-1])
    with_row_above = np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1]
    assert (logs.mean(), logs.std(), with_row_above) == pytest.approx(as_released, abs=0.015)


def test_the_texture_of_format_2_opens_whole(tmp_path):
    texture = lsa.load(FORMATS / "texture-2.json")
    lsa.save(texture, tmp_path / "a.json")
    again, sample = (json.loads(path.read_text()) for path in (tmp_path / "a.json", FORMATS / "texture-2.json"))
    assert (again, again["version"]) == (sample, 2)


@pytest.mark.parametrize(
    ("entry", "change", "cause"),
    [
        ("appearance", None, "'appearance' is of the wrong kind"),
        ("appearance", {"log_quantiles": [1, 2]}, "'log_quantiles'.* must be a list of 361"),
        ("appearance", {"log_quantiles": list(range(361, 0, -1))}, "must rise"),
        ("appearance", {"correlations": [2] * 60}, "'correlations'.* must lie within"),
        ("appearance", {"pairs": ["many"] * 60}, "'pairs'"),
        ("appearance", {"whole_numbers": 3}, "'whole_numbers'.* wrong kind"),
        ("matching", None, "'matching' is of the wrong kind"),
        ("matching", {"tilt": [1e9] * 60}, "'tilt'.* must lie within"),
        ("matching", {"fading": 2}, "'fading'"),
        ("matching", {"level": None}, "'level'"),
        ("matching", {"spread": 0}, "'spread'"),
    ],
)
def test_a_damaged_field_of_a_texture_is_named(tmp_path, entry, change, cause):
    record = json.loads((FORMATS / "texture-2.json").read_text())
    metadata = record["channels"][1]["metadata"]
    metadata[entry] = change and metadata[entry] | change
    (tmp_path / "a.json").write_text(json.dumps(record))
    with pytest.raises(lsa.InputError, match=f"damaged.*{cause}"):
        lsa.load(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 5}, "newer.*Upgrade"),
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


@pytest.mark.parametrize("name", ["model", "texture"])
def test_the_samples_of_format_4_open_whole_with_their_offset(tmp_path, name):
    loaded = lsa.load(FORMATS / f"{name}-4.json")
    lsa.save(loaded, tmp_path / "a.json")
    again, sample = (json.loads(path.read_text()) for path in (tmp_path / "a.json", FORMATS / f"{name}-4.json"))
    assert (again, again["version"]) == (sample, 4)
    assert as_texture(loaded).models[0].params["offset"] == 0.05
