"""The workspace's values as JSON and arrays. Reading checks each against the type that its field declares."""

import dataclasses
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...classes.classifier import Classifier
from ...errors import InputError
from ...io import saving
from ...io.classes.records import classifier_from, classifier_record
from ...model.model import Model
from .work import Ref


def _fields(kind: Any) -> dict[str, Any] | None:
    """Of a dataclass or a named tuple."""
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    return typing.get_type_hints(kind) if is_record else None


def encoded(value: Any, arrays: list[np.ndarray], layers: Mapping[str, str]) -> Any:
    """An array is added to `arrays`, and stands as its index there. `layers` renames those referred to."""
    if isinstance(value, Ref):
        value = value._replace(layer=layers.get(value.layer, value.layer))
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return len(arrays) - 1
    if isinstance(value, Model):
        return saving.record_of(value)
    if isinstance(value, Classifier):
        return classifier_record(value)
    if (fields := _fields(type(value))) is not None:
        return {name: encoded(getattr(value, name), arrays, layers) for name in fields}
    if isinstance(value, tuple | list):
        return [encoded(each, arrays, layers) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _suits(record: Any, kind: Any) -> bool:
    """Whether the JSON has the outward form of that type."""
    if kind is Model or _fields(kind) is not None:
        return isinstance(record, dict)
    if typing.get_origin(kind) is tuple:
        return isinstance(record, list)
    return kind is Any or type(record) in {np.ndarray: (int,), float: (int, float)}.get(kind, (kind,))


def decoded(record: Any, kind: Any, arrays: list[np.ndarray], layers: Mapping[str, str], name: str = "") -> Any:
    """A field that is absent keeps its default, so that a later version may add some."""
    choices = typing.get_args(kind) if typing.get_origin(kind) in (types.UnionType, typing.Union) else (kind,)
    if (kind := next((each for each in choices if _suits(record, each)), None)) is None:
        raise InputError(f"Its entry {name!r} is of the wrong kind.")
    if kind is np.ndarray:
        return arrays[record]
    if kind is Model:
        return saving.from_record(record)
    if kind is Classifier:
        return classifier_from(record)
    if (fields := _fields(kind)) is not None:
        value = kind(**{x: decoded(record[x], fields[x], arrays, layers, x) for x in fields if x in record})
        return value._replace(layer=layers.get(value.layer, value.layer)) if kind is Ref else value
    if typing.get_origin(kind) is tuple:
        parts = typing.get_args(kind)
        parts = parts[:1] * len(record) if parts[-1] is Ellipsis else parts
        return tuple(decoded(each, part, arrays, layers, name) for each, part in zip(record, parts, strict=True))
    return record
