"""Statistics that need no model."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...raster import pixels


def p_text(value: float, name: str = "") -> str:
    """Write a probability as it is shown everywhere: to three decimals or as under 0.001, after `name` if given."""
    if value < 0.001:
        return f"{name} < 0.001" if name else "<0.001"
    return f"{name} = {value:.3f}" if name else f"{value:.3f}"


class ChiSquareTest(NamedTuple):
    """A test whose statistic is χ² under the null hypothesis.

    Attributes
    ----------
    statistic, df
        The statistic and its degrees of freedom, which need not be whole.
    p_value
        The chance of a larger statistic under the null hypothesis.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
    >>> fit.wald_test().df
    3
    """

    statistic: float
    df: float
    p_value: float

    @classmethod
    def of(cls, statistic: float, df: float) -> "ChiSquareTest":
        """Build the test of a given statistic.

        Parameters
        ----------
        statistic, df
            Its value and its degrees of freedom.

        Returns
        -------
        ChiSquareTest
            With the p-value worked out.
        """
        return cls(float(statistic), df, float(special.chdtrc(df, statistic)))

    def __str__(self) -> str:
        return f"chi2({self.df:.3g}) = {self.statistic:.1f}, {p_text(self.p_value, 'p')}"


def skewness_and_kurtosis(values: np.ndarray) -> tuple[float, float]:
    """Return the skewness, and the kurtosis in excess of a normal law's."""
    standard = (values - values.mean()) / (values.std() or np.nan)
    square = standard * standard
    return float(np.mean(square * standard)), float(np.mean(square * square) - 3)


def describe_values(values: np.ndarray, units: str) -> dict[str, float]:
    """Return the count, moments, quartiles and equivalent number of looks of valid linear values in `units`."""
    size = values.max()  # sums of powers are taken relative to it, so that they cannot overflow
    relative = values / size
    intensity = pixels.convert(relative, units, "intensity")
    spread = relative.std(ddof=1)
    statistics = {
        "n": values.size,
        "mean": relative.mean() * size,
        "std": spread * size,
        **dict(zip(("min", "q1", "median", "q3", "max"), np.quantile(values, np.linspace(0, 1, 5)), strict=True)),
        "cv": spread / relative.mean(),
        **dict(zip(("skewness", "kurtosis"), skewness_and_kurtosis(relative), strict=True)),
        "enl": intensity.mean() ** 2 / (intensity.var(ddof=1) or np.nan),
    }
    return {name: float(value) for name, value in statistics.items()}
