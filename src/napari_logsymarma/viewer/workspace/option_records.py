"""How the options of a fit are saved, for every request that holds them."""

from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from ...io.model_records import ModelRecord
from ...model.model import Model
from ...records import Finite
from .records import RefRecord, ValueRecord
from .work import ChosenModel, Extents, ModelOptions


def _read_model(entry: Any) -> Model:
    return entry if isinstance(entry, Model) else ModelRecord.read(entry).model()


LoadedModel = Annotated[
    Any, PlainValidator(_read_model), PlainSerializer(lambda model: ModelRecord.of(model).written())
]


class ModelOptionsRecord(ValueRecord):
    value_type = ModelOptions

    family: str | None
    zeta: tuple[float, ...]
    extents: Extents
    neighbours: str
    criterion: str
    link: str
    edge: str
    covariance: str
    roi_only: bool
    trend: bool
    covariates: tuple[tuple[RefRecord | None, bool], ...]
    robust: bool
    loaded: LoadedModel | None
    loaded_from: str
    offset: float | str


class ChosenModelRecord(ValueRecord):
    value_type = ChosenModel

    family: str
    zeta: tuple[float, ...]
    extents: Extents
    neighbours: str
    offset: Finite
