"""Images of class codes. Training, checking and painted scenes all read theirs here."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .. import pixels
from ..views import View

_LARGEST_CODE = 2**31 - 1


@dataclass(frozen=True, eq=False)
class LabelImage(View):
    """Whole numbers, whatever type they were stored in. No-data is unlabelled, which is 0."""

    data: Any
    name: str = "labels"

    @classmethod
    def of(cls, labels: Any, name: str = "labels") -> "LabelImage":
        return labels if isinstance(labels, cls) else cls(pixels.as_image(labels, name), name)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.data.dtype if self.data.dtype.kind in "biu" else np.int32)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        codes = np.ma.filled(pixels.in_memory(self.data[rows, columns]), 0)
        if codes.dtype.kind in "biu":
            return codes
        codes = np.where(np.isnan(codes), 0, codes)
        if codes.dtype.kind == "c" or not ((codes == np.floor(codes)) & (np.abs(codes) < _LARGEST_CODE)).all():
            raise InputError(f"{self.name} must be whole numbers: one for each class, and 0 or no-data elsewhere.")
        return codes.astype(self.dtype)
