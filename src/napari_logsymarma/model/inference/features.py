"""Texture features of several regions, a row for each."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ...raster.region import Region
from .diagnostics import Diagnostics
from .estimates import in_order_of_terms
from .results import Fit

_READ_FIRST = ("region", "n", "mean", "enl", "family", "order")
_READ_LAST = ("note", "offset", "band", "top", "bottom", "left", "right", "grade")


class RegionRow(NamedTuple):
    """One band of one region. If it could not be fitted, `failure` says why."""

    name: str
    band: str = ""
    region: Region | None = None
    checks: Diagnostics | None = None
    failure: str = ""


def _features(fit: Fit) -> dict[str, Any]:
    statistics = {name: getattr(fit, name) for name in ("n_obs", "loglik", "aic", "bic", "mape", "rmse")}
    errors = {f"se {name}": error for name, error in fit.std_errors.items()}
    model = {"family": str(fit.family), "order": fit.order.label, "note": " ".join(map(str, fit.warnings))}
    return model | fit.params | fit.describe().to_dict() | statistics | errors


def _cells(row: RegionRow) -> dict[str, Any]:
    cells: dict[str, Any] = {"region": row.name, "band": row.band, "note": row.failure}
    if row.region is not None:
        rows, columns = row.region.box
        cells |= {"top": rows.start, "bottom": rows.stop, "left": columns.start, "right": columns.stop}
    if row.checks is not None:
        cells |= _features(row.checks.fit) | {"grade": row.checks.grade}
    return cells


def feature_table(rows: Iterable[RegionRow]) -> pd.DataFrame:
    """Return every number of each fit. A region that could not be fitted keeps its row, with the reason as its note."""
    table = pd.DataFrame([_cells(row) for row in rows])
    terms = in_order_of_terms(list(table))  # Regions may differ in order.
    first = [name for name in _READ_FIRST if name in table]
    last = [*terms, *(f"se {name}" for name in terms), *(name for name in _READ_LAST if name in table)]
    return table[[*first, *(name for name in table if name not in (*first, *last)), *last]]
