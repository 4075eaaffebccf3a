"""Texture features of several regions, side by side."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ... import monitor
from ...errors import InputError
from .results import Fit

_READ_FIRST = ("region", "n", "mean", "enl", "family", "order")
_TERMS = ("alpha", "beta[", "ar[", "ma[", "scale")


def _features(fit: Fit) -> dict[str, Any]:
    statistics = {name: getattr(fit, name) for name in ("n_obs", "loglik", "aic", "bic", "mape", "rmse")}
    errors = {f"se {name}": error for name, error in fit.std_errors.items()}
    model = {"family": str(fit.family), "order": fit.order.label}
    return model | fit.params | fit.describe().to_dict() | statistics | errors


def feature_table(regions: Mapping[str, Any], fit_region: Callable[[Any], Fit]) -> pd.DataFrame:
    """One row per region. One that cannot be fitted keeps its row, with the reason under ``note``."""
    rows = []
    for index, (name, region) in enumerate(regions.items()):
        with monitor.stage(index / len(regions), (index + 1) / len(regions)), monitor.collect_warnings():
            try:
                fit = fit_region(region)
                rows.append({"region": name, **_features(fit), "note": " ".join(map(str, fit.warnings))})
            except InputError as error:
                rows.append({"region": name, "note": str(error)})
    table = pd.DataFrame(rows)
    # Regions may differ in order, so gather the lags that only later rows brought.
    terms = [name for term in _TERMS for name in sorted(table.columns) if name.startswith(term)]
    errors = [f"se {name}" for name in terms]
    first = [name for name in _READ_FIRST if name in table]
    last = [*terms, *errors, "note", *(["offset"] if "offset" in table else [])]
    return table[[*first, *(name for name in table if name not in (*first, *last)), *last]]
