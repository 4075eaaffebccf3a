"""The estimates of several fits, side by side."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from ... import checks
from ...errors import InputError
from ..model import Model, estimates_of, offset_in
from .descriptive import p_text
from .results import Fit, with_std_errors

_TERMS = ("alpha", "beta[", "ar[", "ma[", "scale")
_STATISTICS = {"loglik": "log-likelihood", "aic": "AIC", "bic": "BIC"}
_LAST_ROWS = ("zeta[0]", "zeta[1]", "offset", "pixels", *_STATISTICS.values(), "Wald p")


def in_order_of_terms(names: list[str]) -> list[str]:
    """Return those of the names that are parameters, in the order in which a model lists its own."""
    return [name for term in _TERMS for name in sorted(names) if name.startswith(term)]


def coefficient_table(fit: Fit) -> pd.DataFrame:
    """Return a row for each parameter, with its standard error, p-value and 95% interval."""
    errors = fit.std_errors
    p_values = fit.p_values
    reach = -special.ndtri(0.025)
    rows = []
    for name, value in estimates_of(fit.model).items():
        error = errors[name]
        rows.append((name, value, error, p_text(p_values[name]), value - reach * error, value + reach * error))
    if fit.model.offset:
        rows.append(("offset", offset_in(fit.model, fit.model.units), np.nan, "", np.nan, np.nan))
    return pd.DataFrame(rows, columns=["term", "estimate", "std. error", "p", "2.5%", "97.5%"])


def _number(value: float, digits: int) -> str:
    """Write a number with `digits` decimals, or in scientific notation if it is too small or too large for that."""
    is_plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e5
    if is_plain:
        return f"{value:.{digits}f}"
    return f"{value:.{max(1, digits - 2)}e}"


def _column(source: Fit | Model, digits: int) -> dict[str, str]:
    """Return the text of one fit's cells in the table of estimates, by the name of their row."""
    model = with_std_errors(source) if isinstance(source, Fit) else source
    errors = model.metadata.get("std_errors", {})
    statistics = model.metadata.get("statistics", {})
    cells = {"family": model.family.name, "order": model.order.label}
    for name, value in estimates_of(model).items():
        # A coefficient near 0 needs no more digits than its standard error has.
        is_known_roughly = errors.get(name, 0) >= 10.0 ** (1 - digits) and abs(value) < 1
        cells[name] = f"{value:.{digits}f}" if is_known_roughly else _number(value, digits)
        if name in errors:
            cells[name] += f" ({_number(errors[name], digits)})"
    zeta_errors = source.zeta_std_errors if isinstance(source, Fit) else ()
    for index, value in enumerate(model.family.zeta):
        cells[f"zeta[{index}]"] = f"{value:g} ({zeta_errors[index]:.2g})" if zeta_errors else f"{value:g}"
    if model.offset:
        cells["offset"] = f"{model.offset:.3g}"
    if "n_obs" in statistics:
        cells["pixels"] = str(statistics["n_obs"])
    if "wald_p" in statistics:
        cells["Wald p"] = p_text(statistics["wald_p"])
    return cells | {title: f"{statistics[name]:.1f}" for name, title in _STATISTICS.items() if name in statistics}


def estimates_table(fits: Mapping[Hashable, Fit | Model], *, digits: int = 4) -> pd.DataFrame:
    """Set fits side by side, each estimate with its standard error in brackets.

    Parameters
    ----------
    fits
        By name. Names that are all tuples, such as (region, band), make several rows of headers. A `Model` from
        `load` or `Detection.rotations` will do in place of a `Fit`.
    digits
        After the decimal point.

    Returns
    -------
    DataFrame
        Of text, with a column for each fit. The rows are the family, the order, the parameters, any ζ and offset, the
        pixels used, the log-likelihood, AIC, BIC, and the p-value of the Wald test that all `ar` and `ma` are 0.
        `write_table` writes it as CSV, Markdown or LaTeX.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco. Table 12.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fits = {band: lsa.fit(model.simulate((64, 64), seed), order=(1, 0)) for seed, band in enumerate(["HH", "VV"])}
    >>> lsa.estimates_table(fits, digits=1).loc["order"].to_dict()
    {'HH': '(1, 0)', 'VV': '(1, 0)'}
    """
    digits = checks.whole_number("digits", digits, 1, 12)
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(each, Fit | Model) for each in fits.values()):
        raise InputError('estimates_table needs one or more fits by name, as in {"ocean": lsa.select(image).best}.')
    columns = [_column(each, digits) for each in fits.values()]
    names = list({name for column in columns for name in column})
    rows = ["family", "order", *in_order_of_terms(names), *(name for name in _LAST_ROWS if name in names)]
    are_alike = len({len(key) if isinstance(key, tuple) else 0 for key in fits}) == 1
    cells = [[column.get(row, "") for column in columns] for row in rows]
    return pd.DataFrame(cells, pd.Index(rows, name="term"), pd.Index(list(fits), tupleize_cols=are_alike))
