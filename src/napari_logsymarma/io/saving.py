"""Models and classifiers as versioned JSON. The format is described in docs/reference/files.md."""

import json
from pathlib import Path
from typing import Any

from .. import checks
from ..anomalies.remembered import remembered
from ..classes.classifier import Classifier
from ..errors import InputError
from ..model.inference.results import Fit
from ..model.model import Model
from ..textures.texture import Texture
from .classes.records import ClassifierRecord
from .files import PathLike, read_bytes, writing
from .model_records import ModelRecord, TextureRecord

FORMAT, VERSION = "napari-logsymarma", 4

_FIRST_VERSION_WITH_CLASSIFIERS = 3


def _contents(model: Any) -> dict[str, Any]:
    """Return the whole file. It has the lowest version that can hold it, so that earlier releases can open it too."""
    record: ClassifierRecord | TextureRecord | ModelRecord
    if isinstance(model, Classifier):
        record = ClassifierRecord.of(model)
        kind, version = "classifier", _FIRST_VERSION_WITH_CLASSIFIERS
    elif isinstance(model, Texture):
        record = TextureRecord.of(model)
        kind, version = "texture", record.lowest_version
    elif isinstance(model, Fit | Model):
        record = ModelRecord.of(remembered(model))
        kind, version = "model", record.lowest_version
    else:
        raise InputError(
            "save needs a Model, a Fit, a Texture or a Classifier first and the path second, "
            f"but got {type(model).__name__}."
        )
    return {"format": FORMAT, "version": version, "kind": kind, **record.written()}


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
    contents = _contents(model)
    try:
        text = json.dumps(contents, indent=1, ensure_ascii=False)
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
    raw = read_bytes(path)
    name = Path(path).name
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
            return ClassifierRecord.read(record).classifier()
        if kind == "model":
            return ModelRecord.read(record).model()
        return TextureRecord.read(record).texture()
    except InputError as error:
        raise InputError(f"{name} is damaged. {error}") from None


def as_texture(loaded: Model | Texture | Classifier) -> Texture:
    if isinstance(loaded, Classifier):
        raise InputError("This file holds a classifier, which maps classes. Give a saved model or texture.")
    return loaded if isinstance(loaded, Texture) else Texture((loaded,))
