"""A fit as a text table, in the layout of statsmodels."""

import math
import numbers
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..model import Model
from .descriptive import p_text

_WIDTH = 78


class Summary(str):
    """Text that a console or notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        """Return the table without its console formatting.

        Returns
        -------
        str
            A plain string.
        """
        return str(self)


def number(value: float) -> str:
    """Write a number to four decimals, or in scientific notation where those would hide its value."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.2e}"


def cell_text(value: Any) -> str:
    """Return a table's value as it is shown. A missing one is left empty."""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    if 100 <= abs(float(value)) < 1e9:
        decimals = 0 if value % 1 == 0 else 1
        return f"{value:.{decimals}f}"
    return number(float(value))


def _yes_no(value: bool) -> str:
    return "yes" if value else "no"


def summarise(model: Model, statistics: Mapping[str, Any], table: pd.DataFrame, notes: Sequence[str]) -> Summary:
    """Lay out a fit's statistics, estimates and notes as text.

    `table` has a row per parameter: its value, standard error, p-value and interval.
    """
    facts = [
        ("Family", str(model.family), "No. Observations", f"{statistics['n_obs']}"),
        ("Order", model.order.label, "Invalid pixels", f"{statistics['n_invalid']}"),
        ("Link", model.link, "Log Likelihood", f"{statistics['loglik']:.3f}"),
        ("Units", model.units, "AIC", f"{statistics['aic']:.3f}"),
        ("Converged", _yes_no(statistics["converged"]), "BIC", f"{statistics['bic']:.3f}"),
        ("Stationary", _yes_no(model.is_stationary), "MAPE (%)", f"{statistics['mape']:.3f}"),
        ("Invertible", _yes_no(model.is_invertible), "RMSE", f"{statistics['rmse']:.6g}"),
    ]
    lines = ["2-D LOGSYMARMA Results".center(_WIDTH).rstrip(), "=" * _WIDTH]
    for left, left_value, right, right_value in facts:
        lines.append(f"{left}: {left_value:>{42 - len(left)}}   {right}: {right_value:>{29 - len(right)}}")
    header = "".join(f"{title:>11}" for title in ("coef", "std err", "z", "P>|z|", "[0.025", "0.975]"))
    lines += ["=" * _WIDTH, " " * 12 + header, "-" * _WIDTH]
    for name, value, error, p_value, lower, upper in table.itertuples():
        cells = [number(value), number(error), f"{value / error:.3f}", p_text(p_value), number(lower), number(upper)]
        lines.append(f"{name:<12}" + "".join(f"{cell:>11}" for cell in cells))
    lines += ["=" * _WIDTH, *(textwrap.fill(note, _WIDTH) for note in notes)]
    return Summary("\n".join(lines))
