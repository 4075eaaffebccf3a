"""Models and classifiers as versioned JSON. The format is described in docs/reference/files.md."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import checks
from ..anomalies.remembered import KEY, memory_of, remembered
from ..classes.classifier import Classifier
from ..errors import InputError
from ..model.inference import appearance
from ..model.inference.results import Fit
from ..model.laws.families import family
from ..model.laws.innovations import Innovations
from ..model.model import Model
from ..textures import fidelity
from ..textures.adjustments import NEUTRAL
from ..textures.refinement.records import target_from, target_record
from ..textures.texture import Texture
from .classes.records import classifier_from, classifier_record, field
from .files import PathLike, read_bytes, writing

FORMAT, VERSION = "napari-logsymarma", 3


def record_of(model: Model) -> dict[str, Any]:
    law = {"family": model.family.name, "zeta": model.family.zeta, "link": model.link, "units": model.units}
    since_version_2 = {"floor": model.floor} if model.floor else {}
    return law | {"params": model.params, "metadata": model.metadata} | since_version_2


def _needs_version_2(model: dict[str, Any]) -> bool:
    has_new_metadata = any(key in model["metadata"] for key in (KEY, appearance.KEY))
    return "floor" in model or has_new_metadata or "ar[1,-1]" in model["params"]


def _lowest_version(record: dict[str, Any]) -> int:
    """So that earlier releases go on opening what they can understand."""
    if record["kind"] == "classifier" or NEUTRAL.keys() & record.keys():
        return 3
    return 2 if any(map(_needs_version_2, record.get("channels", [record]))) else 1


def from_record(record: Any) -> Model:
    zeta, params = field(record, "zeta", list), field(record, "params", dict)
    law = family(field(record, "family", str), *zeta)
    link, units = field(record, "link", str), field(record, "units", str)
    model = Model.from_params(params, law, link, units, floor=record.get("floor", 0.0))
    if len(zeta) != len(law.zeta) or len(params) != len(model.params):
        raise InputError("Some of its parameters are missing.")
    metadata = field(record, "metadata", dict)
    if "residual_quantiles" in metadata:
        Innovations.checked(metadata["residual_quantiles"])
    for mean in field(metadata, "covariate_means", list) if "covariate_means" in metadata else ():
        checks.finite_number("A covariate's mean", mean)
    checks.finite_number("Its mean", metadata.get("mean", 0.0))
    if appearance.KEY in metadata or fidelity.KEY in metadata:
        appearance.Appearance.checked(field(metadata, appearance.KEY, dict))
    if fidelity.KEY in metadata:
        fidelity.Matching.checked(field(metadata, fidelity.KEY, dict))
    model = replace(model, metadata=metadata)
    memory_of(model)
    return model


def _texture_record(texture: Texture) -> dict[str, Any]:
    """Earlier releases ignore the names and the refinement, and draw the same texture without them."""
    record: dict[str, Any] = {"correlation": texture.correlation, "channels": list(map(record_of, texture.models))}
    record |= {name: value for name, neutral in NEUTRAL.items() if (value := getattr(texture, name)) != neutral}
    if texture.names:
        record["names"] = texture.names
    if texture.refinement and len(texture.refinement.channels) == len(texture.models):
        record["refinement"] = target_record(texture.refinement)
    return record


def _texture_from(record: dict[str, Any]) -> Texture:
    models = tuple(map(from_record, field(record, "channels", list)))
    target = target_from(record["refinement"], len(models)) if "refinement" in record else None
    adjusted = {name: record.get(name, neutral) for name, neutral in NEUTRAL.items()}
    return Texture(models, field(record, "correlation", list), names=record.get("names"), refinement=target, **adjusted)


def _record(model: Any) -> dict[str, Any]:
    if isinstance(model, Classifier):
        return {"kind": "classifier", **classifier_record(model)}
    if isinstance(model, Texture):
        return {"kind": "texture", **_texture_record(model)}
    if isinstance(model, Fit | Model):
        return {"kind": "model", **record_of(remembered(model))}
    raise InputError(
        "save needs a Model, a Fit, a Texture or a Classifier first and the path second, "
        f"but got {type(model).__name__}."
    )


def save(model: Fit | Model | Texture | Classifier, path: PathLike, *, overwrite: bool = False) -> None:
    """Save a model, a texture or a classifier as versioned JSON.

    Parameters
    ----------
    model
        A `Fit` is saved with its standard errors and statistics, and without its pixels. A `Classifier` holds where
        its training pixels were, and none of their values. A `Texture` holds statistics of its ROI, and no pixels.
    path
        The file to write.
    overwrite
        Replace the file if it exists, which is otherwise an error.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.save(model, f"{folder}/sea.json")
    ...     lsa.load(f"{folder}/sea.json") == model
    True
    """
    body = _record(model)
    record = {"format": FORMAT, "version": _lowest_version(body), **body}
    try:
        text = json.dumps(record, indent=1, ensure_ascii=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The model's metadata cannot be saved as JSON: {error}.") from None
    with writing(path, overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load(path: PathLike) -> Model | Texture | Classifier:
    """Open what `save` wrote.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Model, Texture or Classifier
        A fit comes back as its `Model`, with the statistics in ``metadata``.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.save(model, f"{folder}/sea.json")
    ...     lsa.load(f"{folder}/sea.json") == model
    True
    """
    raw, name = read_bytes(path), Path(path).name
    try:
        record = json.loads(raw)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged or not a saved model: it is not valid JSON. Save it again.") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{name} is not a model saved by napari-logsymarma.")
    if isinstance(record.get("version"), int) and record["version"] > VERSION:
        raise InputError(
            f"{name} has format version {record['version']}, newer than the {VERSION} that this release reads. "
            "Upgrade napari-logsymarma."
        )
    try:
        checks.whole_number("Its version", record.get("version"), 1)
        kind = checks.one_of("kind", record.get("kind"), ("model", "texture", "classifier"))
        if kind == "classifier":
            return classifier_from(record)
        if kind == "model":
            return from_record(record)
        return _texture_from(record)
    except InputError as error:
        raise InputError(f"{name} is damaged. {error}") from None


def as_texture(loaded: Model | Texture | Classifier) -> Texture:
    if isinstance(loaded, Classifier):
        raise InputError("This file holds a classifier, which maps classes. Give a saved model or texture.")
    return loaded if isinstance(loaded, Texture) else Texture((loaded,))
