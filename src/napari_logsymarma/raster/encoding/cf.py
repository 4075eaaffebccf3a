"""The CF conventions for packed and missing values. NetCDF, HDF5 and xarray inputs are all decoded here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
_PACKING_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
ATTRIBUTES = _PACKING_ATTRIBUTES + _RANGE_ATTRIBUTES


def _numbers(attributes: Mapping[str, Any], key: str) -> list[float]:
    values = np.ravel(attributes.get(key, []))
    return values.real.tolist() if values.dtype.kind in "iufc" else []


def _scale_and_offset(attributes: Mapping[str, Any]) -> tuple[float, float]:
    gains = _numbers(attributes, "scale_factor")
    offsets = _numbers(attributes, "add_offset")
    gain = float(gains[0]) if gains else 1.0
    offset = float(offsets[0]) if offsets else 0.0
    return gain, offset


def _says_unsigned(attributes: Mapping[str, Any]) -> bool:
    words = np.ravel(attributes.get("_Unsigned", [])).tolist()
    return any(word in ("true", "True", b"true", b"True") for word in words)


def _as_stored(numbers: list[float], stored: np.dtype, is_unsigned: bool) -> list[float]:
    """Return the numbers as a pixel of that type would hold them, without those that it cannot hold."""
    if stored.kind not in "iu":
        with np.errstate(over="ignore"):
            return [float(stored.type(number).real) for number in numbers if not np.isnan(number)]
    whole = [int(number) for number in numbers if float(number).is_integer()]
    return [number % 256**stored.itemsize if is_unsigned else number for number in whole]


@dataclass(frozen=True)
class Decoder:
    """The steps from a variable's stored numbers to its values."""

    stored: np.dtype
    no_data: tuple[float, ...] = ()
    lowest: float = -np.inf  # valid value, as stored
    highest: float = np.inf
    gain: float = 1.0
    offset: float = 0.0
    is_unsigned: bool = False  # although it is stored as signed

    @classmethod
    def of(cls, attributes: Mapping[str, Any], stored: np.dtype) -> "Decoder":
        """Return the decoder for a variable with those CF attributes and that stored type."""
        stored = np.dtype(stored).newbyteorder("=")
        is_unsigned = stored.kind == "i" and _says_unsigned(attributes)

        def stated(key: str) -> list[float]:
            return _as_stored(_numbers(attributes, key), stored, is_unsigned)

        no_data = (*stated("_FillValue"), *stated("missing_value"))
        valid_range = stated("valid_range")
        if stored.kind == "c":
            lowest, highest = -np.inf, np.inf
        elif len(valid_range) == 2:
            lowest, highest = valid_range
        else:
            lowest = next(iter(stated("valid_min")), -np.inf)
            highest = next(iter(stated("valid_max")), np.inf)
        gain, offset = _scale_and_offset(attributes)
        return cls(stored, no_data, lowest, highest, gain, offset, is_unsigned)

    @classmethod
    def of_xarray(cls, array: Any) -> "Decoder":
        """Return what is left to do. xarray moves what it has applied to `encoding`, and never applies the range."""
        is_packed = any(key in array.attrs for key in _PACKING_ATTRIBUTES)
        if "dtype" not in array.encoding or is_packed:
            # The result of arithmetic inherits the attributes, but the range no longer describes its values.
            is_as_stored = array.dtype.kind in "iu" or is_packed
            return cls.of(array.attrs if is_as_stored else {}, array.dtype)
        packed = cls.of({**array.encoding, **array.attrs}, array.encoding["dtype"])
        slack = 0.5 if packed.stored.kind in "iu" else 0.0  # for the rounding of the scale
        bounds = np.array([packed.lowest - slack, packed.highest + slack]) * packed.gain + packed.offset
        return cls(array.dtype, (), float(bounds.min()), float(bounds.max()))

    @property
    def _has_range(self) -> bool:
        return (self.lowest, self.highest) != (-np.inf, np.inf)

    @property
    def dtype(self) -> np.dtype:
        """The type of the decoded values."""
        own = np.dtype(f"u{self.stored.itemsize}") if self.is_unsigned else self.stored
        is_as_stored = not (self.no_data or self._has_range) and (self.gain, self.offset) == (1, 0)
        return own if is_as_stored else np.result_type(own, np.float32)

    @property
    def changes_nothing(self) -> bool:
        return self == Decoder(self.stored)

    def __call__(self, stored: Any) -> Any:
        """Decode a NumPy or a dask array, with no-data as NaN."""
        if self.is_unsigned:
            stored = stored.astype(f"u{self.stored.itemsize}")
        values = stored.astype(self.dtype, copy=False)
        if (self.gain, self.offset) != (1, 0):
            with np.errstate(over="ignore"):
                values = values * self.gain + self.offset
        # A real part of 0 alone is an ordinary complex pixel.
        marks = [(stored.real if code else stored) == code for code in self.no_data]
        if self._has_range:
            marks += [stored < self.lowest, stored > self.highest]
        for is_missing in marks:
            values = np.where(is_missing, np.nan, values)
        return values
