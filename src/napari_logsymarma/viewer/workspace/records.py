"""How a value of the workspace is tied to its entry in a saved file.

A record lists the entry's fields by name, and all of them must be there. So a field that is renamed or added in the
code makes saving fail until its record is mended, and a new default in the code cannot reach a saved file. To rename a
field, rename it in the record too and keep the file's name as its alias: ``new: int = Field(alias="old")``.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
)

from ...errors import InputError
from ...raster.outlines import Outline
from ...raster.region import Region
from ...records import Finite, Record, require, sentence_about
from .work import Ref


@dataclass(frozen=True)
class Attachments:
    """What the records of one file share."""

    arrays: list[np.ndarray] = field(default_factory=list)  # An array stands in the JSON as its index here.
    layer_ids: Mapping[str, str] = field(default_factory=dict)  # new ids for the layers that are referred to
    requests: Mapping[str, "type[RequestRecord]"] = field(default_factory=dict)  # by their `name_in_file`
    named_layers: set[str] = field(default_factory=set)  # the ids that the records have referred to so far


def _attachments(info: ValidationInfo | SerializationInfo) -> Attachments:
    assert isinstance(info.context, Attachments)
    return info.context


def _field_names(kind: Any) -> set[str]:
    if dataclasses.is_dataclass(kind):
        return {each.name for each in dataclasses.fields(kind)}
    return set(kind._fields)


def _value_of(entry: Any) -> Any:
    """Return an entry with each record in it turned into the value that it stands for."""
    if isinstance(entry, ValueRecord):
        return entry.value()
    if isinstance(entry, tuple):
        return tuple(map(_value_of, entry))
    return entry


class ValueRecord(Record):
    """The entry for a dataclass or a named tuple, which has the same fields."""

    model_config = ConfigDict(extra="forbid", populate_by_name=True)

    value_type: ClassVar[type]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Refuse a record class whose fields differ from those of its `value_type`."""
        if hasattr(cls, "value_type"):
            unmatched = _field_names(cls.value_type) ^ cls.model_fields.keys()
            if unmatched:
                raise TypeError(f"{cls.__name__} and {cls.value_type.__name__} must both have the fields {unmatched}.")

    @classmethod
    def of(cls, value: Any, attachments: Attachments) -> Self:
        """Return the record of a value, or raise `InputError` if the value cannot be saved."""
        try:
            return cls.model_validate(value, from_attributes=True, context=attachments)
        except ValidationError as error:
            raise InputError(f"The workspace cannot be saved. {sentence_about(error)}") from None

    def value(self) -> Any:
        """Return the dataclass or named tuple that the record stands for."""
        return self.value_type(**{name: _value_of(entry) for name, entry in self})


class RequestRecord(ValueRecord):
    """The entry for one of the `requests` of a scene's work or of the shared work."""

    name_in_file: ClassVar[str]


def _read_array(entry: Any, info: ValidationInfo) -> np.ndarray:
    """Return the array that an entry stands for: the entry itself, or the file's array with that index."""
    if isinstance(entry, np.ndarray):
        return entry
    arrays = _attachments(info).arrays
    require(type(entry) is int and 0 <= entry < len(arrays), "It must be the number of one of the file's arrays.")
    return arrays[entry]


def _write_array(array: np.ndarray, info: SerializationInfo) -> int:
    """Add the array to the file's attachments, and return its index there."""
    arrays = _attachments(info).arrays
    arrays.append(array)
    return len(arrays) - 1


def _renamed(layer: str, info: ValidationInfo) -> str:
    """Note that a record refers to the layer, and return the layer's new id if it has one."""
    attachments = _attachments(info)
    attachments.named_layers.add(layer)
    return attachments.layer_ids.get(layer, layer)


def _read_request(entry: Any, info: ValidationInfo) -> RequestRecord:
    """Return the record of a request, from either the request itself or its entry in a file."""
    attachments = _attachments(info)
    if not isinstance(entry, dict):
        by_type = {record.value_type: record for record in attachments.requests.values()}
        require(type(entry) in by_type, "It is of the wrong kind.")
        return by_type[type(entry)].of(entry, attachments)
    kind = str(entry.get("kind"))
    require(kind in attachments.requests, f"This release knows no result called {kind!r}.")
    return attachments.requests[kind].read(entry.get("request"), kind, attachments)


def _write_request(record: RequestRecord, info: SerializationInfo) -> dict[str, Any]:
    return {"kind": record.name_in_file, "request": record.written(_attachments(info))}


Array = Annotated[Any, PlainValidator(_read_array), PlainSerializer(_write_array)]
AnyRequest = Annotated[Any, PlainValidator(_read_request), PlainSerializer(_write_request)]


class RefRecord(ValueRecord):
    value_type = Ref

    layer: Annotated[str, AfterValidator(_renamed)]
    position: tuple[int | None, ...]
    colour: int | None


class OutlineRecord(ValueRecord):
    value_type = Outline

    kind: str
    vertices: tuple[tuple[Finite, Finite], ...]


def _checked_mask(inside: np.ndarray) -> np.ndarray:
    require(inside.ndim == 2 and inside.dtype == bool, "It must be a mask.")
    return inside


class RegionRecord(ValueRecord):
    value_type = Region

    top: int
    left: int
    inside: Annotated[Array, AfterValidator(_checked_mask)]


RoiRecord = tuple[OutlineRecord, ...] | RegionRecord
