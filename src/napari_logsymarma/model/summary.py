"""A fit as a text table, in the layout of statsmodels."""

import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results import Fit

_WIDTH = 78


class Summary(str):
    """Text that a console or notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def number(value: float) -> str:
    """Four decimals, or scientific notation where those would hide the value."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.2e}"


def _yes_no(value: bool) -> str:
    return "yes" if value else "no"


def summarise(fit: "Fit") -> Summary:
    model = fit.model
    facts = [
        ("Family", str(model.family), "No. Observations", f"{fit.n_obs}"),
        ("Order", str(model.order), "Invalid pixels", f"{fit.n_invalid}"),
        ("Link", model.link, "Log Likelihood", f"{fit.loglik:.3f}"),
        ("Units", model.units, "AIC", f"{fit.aic:.3f}"),
        ("Converged", _yes_no(fit.converged), "BIC", f"{fit.bic:.3f}"),
        ("Stationary", _yes_no(model.is_stationary), "MAPE (%)", f"{fit.mape:.3f}"),
        ("Invertible", _yes_no(model.is_invertible), "RMSE", f"{fit.rmse:.6g}"),
    ]
    lines = ["2-D LOGSYMARMA Results".center(_WIDTH).rstrip(), "=" * _WIDTH]
    for left, left_value, right, right_value in facts:
        lines.append(f"{left}: {left_value:>{42 - len(left)}}   {right}: {right_value:>{29 - len(right)}}")
    header = "".join(f"{title:>11}" for title in ("coef", "std err", "z", "P>|z|", "[0.025", "0.975]"))
    lines += ["=" * _WIDTH, " " * 12 + header, "-" * _WIDTH]
    errors, p_values, intervals = fit.std_errors, fit.p_values, fit.conf_int()
    for name, value in fit.params.items():
        cells = [number(value), number(errors[name]), f"{value / errors[name]:.3f}", f"{p_values[name]:.3f}"]
        cells += map(number, intervals.loc[name])
        lines.append(f"{name:<12}" + "".join(f"{cell:>11}" for cell in cells))
    lines.append("=" * _WIDTH)
    if model.order != (0, 0):
        lines.append(f"Wald test that all ar and ma are 0: {fit.wald_test()}")
    lines += [textwrap.fill(f"Warning: {warning}", _WIDTH) for warning in fit.warnings]
    return Summary("\n".join(lines))
