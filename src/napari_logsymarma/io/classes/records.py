"""A classifier in a saved file. The format is described in docs/reference/files.md."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from ... import checks
from ...choices import UNITS
from ...classes.classification import MAX_BANDS, MAX_CLASSES, checked_smoothing
from ...classes.classifier import Classifier, parts_of
from ...classes.kernels import LAGS
from ...classes.models import ClassModels
from ...classes.regression import Regressions
from ...raster.large.runs import Runs
from ...records import Record, checked_array, deflated, inflated, require

_RUN_TYPE = np.dtype("<u4")
_MOST_RUN_BYTES = 2**29


class ClassRecord(Record):
    number: Annotated[int, Field(ge=1, lt=2**31)]
    name: str
    colour: str


class RegressionsRecord(Record):
    weights: list[Any]
    offsets: list[Any]

    @classmethod
    def of(cls, regressions: Regressions) -> Self:
        return cls(weights=regressions.weights.tolist(), offsets=regressions.offsets.tolist())

    def regressions(self, name: str, shape: tuple[int, int, int]) -> Regressions:
        weights = checked_array(self.weights, f"{name}.weights", shape, np.float32)
        diagonals = np.diagonal(weights, axis1=1, axis2=2)
        require((diagonals > 0).all(), f"The weights of its entry {name!r} must have a positive diagonal.")
        return Regressions(weights, checked_array(self.offsets, f"{name}.offsets", shape[:2], np.float32))


class ClassifierRecord(Record):
    """A saved classifier. It says where the training pixels were, and holds none of their values."""

    classes: Annotated[list[ClassRecord], Field(min_length=2, max_length=MAX_CLASSES)]
    bands: Annotated[list[str], Field(min_length=1, max_length=MAX_BANDS)]
    units: str
    levels_db: list[Any]
    smoothing: float
    separations: list[Any]
    shares: list[Any]
    texture: RegressionsRecord
    drawn_level: RegressionsRecord
    level: RegressionsRecord
    trained: str

    @classmethod
    def of(cls, classifier: Classifier) -> Self:
        models, trained = parts_of(classifier)
        return cls(
            classes=[
                ClassRecord(number=int(number), name=name, colour=classifier.colours[number])
                for number, name in classifier.names.items()
            ],
            bands=list(classifier.bands),
            units=classifier.units,
            levels_db=list(classifier.levels_db),
            smoothing=classifier.smoothing,
            separations=classifier.separations.tolist(),
            shares=models.shares.tolist(),
            texture=RegressionsRecord.of(models.texture),
            drawn_level=RegressionsRecord.of(models.drawn_level),
            level=RegressionsRecord.of(models.level),
            trained=deflated(trained.runs.astype(_RUN_TYPE).tobytes()),
        )

    def classifier(self) -> Classifier:
        """Return the classifier. Everything is checked, since the kernels trust the shapes of their arrays."""
        self._check_names()
        n_classes = len(self.classes)
        n_levels = len(self.bands) if self.levels_db else 0
        return Classifier(
            {each.number: each.name for each in self.classes},
            {each.number: each.colour for each in self.classes},
            tuple(self.bands),
            checks.one_of("units", self.units, UNITS),
            tuple(checked_array(self.levels_db, "levels_db", (n_levels,)).tolist()),
            checked_smoothing(self.smoothing),
            checked_array(self.separations, "separations", (n_classes, n_classes)),
            _models=self._models(),
            _trained=self._trained(),
        )

    def _check_names(self) -> None:
        numbers = [each.number for each in self.classes]
        names = {each.name for each in self.classes}
        are_distinct = numbers == sorted(set(numbers)) and len(names) == len(numbers)
        require(are_distinct, "Its classes must have rising numbers and different names.")
        are_colours = all(re.fullmatch("#[0-9a-fA-F]{6}", each.colour) for each in self.classes)
        require(are_colours, "The colours of its classes must be written as #rrggbb.")
        require(len(set(self.bands)) == len(self.bands), "Its entry 'bands' must hold different names.")

    def _models(self) -> ClassModels:
        n_classes = len(self.classes)
        n_bands = len(self.bands)
        shares = checked_array(self.shares, "shares", (n_classes,))
        are_fractions = (shares >= 0).all() and np.isclose(shares.sum(), 1)
        require(are_fractions, "Its entry 'shares' must hold fractions that add up to 1.")
        return ClassModels(
            self.texture.regressions("texture", (n_classes + 1, n_bands, len(LAGS) * n_bands)),
            self.drawn_level.regressions("drawn_level", (n_classes + 1, n_bands, n_bands)),
            self.level.regressions("level", (n_classes, n_bands, n_bands)),
            shares,
        )

    def _trained(self) -> Runs:
        stored = inflated(self.trained, "trained", _MOST_RUN_BYTES)
        require(len(stored) % (4 * _RUN_TYPE.itemsize) == 0, "Its entry 'trained' cannot be decoded.")
        runs = np.frombuffer(stored, _RUN_TYPE).reshape(-1, 4)
        has_each_class = np.unique(runs[:, 3]).tolist() == [each.number for each in self.classes]
        require(has_each_class, "Its entry 'trained' must hold the marked pixels of each class, and no others.")
        return Runs(runs.astype(np.int64))
