"""The one way in which values are written as JSON and read back.

A record class states an entry of a file: the name and the type of each field. It is apart from the class that holds
the value in memory, so that the code can change while the files stay the same.
"""

import base64
import json
import zlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import InputError

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Record(BaseModel):
    """An entry of a saved file. A validator may raise `InputError` with a sentence of its own."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def read(cls, entry: Any, within: str = "", context: Any = None) -> Self:
        """Check parsed JSON, or raise `InputError` naming the first bad field. `within` is the entry's own name."""
        try:
            # As text, so that the check is strict about numbers and yet takes a list for a tuple.
            return cls.model_validate_json(json.dumps(entry, default=repr), strict=True, context=context)
        except ValidationError as error:
            raise InputError(sentence_about(error, within)) from None

    def written(self, context: Any = None) -> dict[str, Any]:
        """Return the entry as JSON values. A field that was not given is left out."""
        return self.model_dump(exclude_unset=True, by_alias=True, context=context)


def given(**fields: Any) -> dict[str, Any]:
    """Return the fields that are not None, so that a record leaves the others out of its file."""
    return {name: value for name, value in fields.items() if value is not None}


def sentence_about(error: ValidationError, within: str = "") -> str:
    """Describe the first problem of a failed validation, naming the entry and where it lies in the file."""
    problem = error.errors()[0]
    names = [name for name in (within, *problem["loc"]) if isinstance(name, str) and name.isidentifier()]
    cause = problem.get("ctx", {}).get("error")
    if not names:
        return str(cause or "It is of the wrong kind.")
    entry = repr(names[-1])
    if len(names) > 1:
        entry += f", in {' > '.join(map(repr, names[:-1]))},"
    if cause is not None:
        return f"Its entry {entry} cannot be used. {cause}"
    if problem["type"] == "missing":
        return f"Its entry {entry} is missing."
    if problem["type"].endswith(("_type", "_parsing")):
        return f"Its entry {entry} is of the wrong kind."
    return f"Its entry {entry} cannot be used. {problem['msg']}."


def require(condition: Any, sentence: str) -> None:
    """Refuse a record, with that sentence, unless the condition holds."""
    if not condition:
        raise InputError(sentence)


def checked_array(values: Any, name: str, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Return nested lists of numbers as an array, provided that they have that shape and fit that type."""
    refusal = f"Its entry {name!r} must hold {'×'.join(map(str, shape))} finite numbers."
    try:
        array = np.array(values)
    except ValueError:  # rows of different lengths
        raise InputError(refusal) from None
    require(array.shape == shape and array.dtype.kind in "if", refusal)
    require((np.abs(array) <= np.finfo(dtype).max).all(), refusal)
    return array.astype(dtype)


def deflated(data: bytes) -> str:
    """Return the bytes compressed, as base64 text."""
    return base64.b64encode(zlib.compress(data)).decode()


def inflated(text: str, name: str, most_bytes: int) -> bytes:
    """Undo `deflated`, up to a size, so that a damaged file cannot fill the memory."""
    inflater = zlib.decompressobj()
    refusal = f"Its entry {name!r} cannot be decoded."
    try:
        data = inflater.decompress(base64.b64decode(text, validate=True), most_bytes + 1)
    except (ValueError, zlib.error):
        raise InputError(refusal) from None
    require(inflater.eof and len(data) <= most_bytes, refusal)
    return data
