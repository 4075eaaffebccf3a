"""A classifier as plain JSON values. The format is described in docs/reference/files.md."""

import base64
import re
import zlib
from typing import Any

import numpy as np

from ... import checks
from ...classes.classification import MAX_BANDS, MAX_CLASSES, checked_smoothing
from ...classes.classifier import Classifier, parts_of
from ...classes.drawn import Drawn
from ...classes.kernels import LAGS
from ...classes.models import ClassModels
from ...classes.regression import Regressions
from ...errors import InputError
from ...raster.pixels import UNITS

_RUN_TYPE = "<u4"
_MOST_RUN_BYTES = 2**29  # once inflated, so that a damaged file cannot fill the memory


def _regressions_record(models: Regressions) -> dict[str, Any]:
    return {"weights": models.weights.tolist(), "offsets": models.offsets.tolist()}


def classifier_record(classifier: Classifier) -> dict[str, Any]:
    """It says where the training pixels were, and holds none of their values."""
    models, trained = parts_of(classifier)
    return {
        "classes": [
            {"number": int(number), "name": name, "colour": classifier.colours[number]}
            for number, name in classifier.names.items()
        ],
        "bands": list(classifier.bands),
        "units": classifier.units,
        "levels_db": list(classifier.levels_db),
        "smoothing": classifier.smoothing,
        "separations": classifier.separations.tolist(),
        "shares": models.shares.tolist(),
        "texture": _regressions_record(models.texture),
        "drawn_level": _regressions_record(models.drawn_level),
        "level": _regressions_record(models.level),
        "trained": base64.b64encode(zlib.compress(trained.runs.astype(_RUN_TYPE).tobytes())).decode(),
    }


def field(record: Any, name: str, kind: type) -> Any:
    if not isinstance(record, dict) or not isinstance(record.get(name), kind):
        raise InputError(f"Its entry {name!r} is missing or of the wrong kind.")
    return record[name]


def _array(record: Any, name: str, shape: tuple[int, ...], dtype: type = float, title: str = "") -> np.ndarray:
    stored = field(record, name, list)
    error = InputError(f"Its entry {title + name!r} must hold {'×'.join(map(str, shape))} finite numbers.")
    try:
        values = np.array(stored)
    except ValueError:  # rows of different lengths
        raise error from None
    if values.shape != shape or values.dtype.kind not in "if" or not (np.abs(values) <= np.finfo(dtype).max).all():
        raise error
    return values.astype(dtype)


def _regressions(record: Any, name: str, shape: tuple[int, int, int]) -> Regressions:
    own = field(record, name, dict)
    weights = _array(own, "weights", shape, np.float32, f"{name}.")
    if (np.diagonal(weights, axis1=1, axis2=2) <= 0).any():
        raise InputError(f"The weights of its entry {name!r} must have a positive diagonal.")
    return Regressions(weights, _array(own, "offsets", shape[:2], np.float32, f"{name}."))


def _models(record: Any, n_classes: int, n_bands: int) -> ClassModels:
    shares = _array(record, "shares", (n_classes,))
    if (shares < 0).any() or not np.isclose(shares.sum(), 1):
        raise InputError("Its entry 'shares' must hold fractions that add up to 1.")
    return ClassModels(
        _regressions(record, "texture", (n_classes + 1, n_bands, len(LAGS) * n_bands)),
        _regressions(record, "drawn_level", (n_classes + 1, n_bands, n_bands)),
        _regressions(record, "level", (n_classes, n_bands, n_bands)),
        shares,
    )


def _names_and_colours(record: Any) -> tuple[dict[int, str], dict[int, str]]:
    classes = field(record, "classes", list)
    checks.whole_number("Its number of classes", len(classes), 2, MAX_CLASSES)
    numbers = [checks.whole_number("A class's number", field(each, "number", int), 1, 2**31 - 1) for each in classes]
    names, colours = ([field(each, key, str) for each in classes] for key in ("name", "colour"))
    if numbers != sorted(set(numbers)) or len(set(names)) < len(names):
        raise InputError("Its classes must have rising numbers and different names.")
    if not all(re.fullmatch("#[0-9a-fA-F]{6}", colour) for colour in colours):
        raise InputError("The colours of its classes must be written as #rrggbb.")
    return dict(zip(numbers, names, strict=True)), dict(zip(numbers, colours, strict=True))


def _trained(record: Any, names: dict[int, str]) -> Drawn:
    text, inflater = field(record, "trained", str), zlib.decompressobj()
    try:
        stored = inflater.decompress(base64.b64decode(text, validate=True), _MOST_RUN_BYTES)
        runs = np.frombuffer(stored, _RUN_TYPE).reshape(-1, 4)
    except (ValueError, zlib.error):
        raise InputError("Its entry 'trained' cannot be decoded.") from None
    if not inflater.eof or np.unique(runs[:, 3]).tolist() != list(names):
        raise InputError("Its entry 'trained' must hold the marked pixels of each class, and no others.")
    return Drawn(runs.astype(np.int64))


def classifier_from(record: Any) -> Classifier:
    """Everything is checked, since the compiled loops trust the shapes of their arrays."""
    (names, colours), bands = _names_and_colours(record), field(record, "bands", list)
    checks.whole_number("Its number of bands", len(bands), 1, MAX_BANDS)
    if not all(isinstance(name, str) for name in bands) or len(set(bands)) < len(bands):
        raise InputError("Its entry 'bands' must hold different names.")
    n_levels = len(bands) if field(record, "levels_db", list) else 0
    return Classifier(
        names,
        colours,
        tuple(bands),
        checks.one_of("units", record.get("units"), UNITS),
        tuple(_array(record, "levels_db", (n_levels,)).tolist()),
        checked_smoothing(record.get("smoothing")),
        _array(record, "separations", (len(names), len(names))),
        _models=_models(record, len(names), len(bands)),
        _trained=_trained(record, names),
    )
