"""Links between the conditional median η and the linear predictor ξ = h(η)."""

from dataclasses import dataclass

import numpy as np

from ..checks import one_of


@dataclass(frozen=True)
class Link:
    """h(t) = t^power, or log t where the power is 0."""

    name: str
    power: float

    @property
    def is_log(self) -> bool:
        return self.power == 0

    def forward(self, t: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.log(t, out=out) if self.is_log else np.power(t, self.power, out=out)

    def inverse(self, xi: np.ndarray) -> np.ndarray:
        """η, or NaN where a power link's ξ is not positive."""
        return np.exp(xi) if self.is_log else np.where(xi > 0, xi, np.nan) ** (1 / self.power)

    def log_inverse(self, xi: np.ndarray) -> np.ndarray:
        return xi if self.is_log else np.log(xi) / self.power

    def log_ratio(self, y: np.ndarray, error: np.ndarray) -> np.ndarray:
        """log(t / η) from y = h(t) and the recursive error. Not finite where η is not positive."""
        return error if self.is_log else np.log(y / (y - error)) / self.power


LINKS = {link.name: link for link in (Link("log", 0.0), Link("sqrt", 0.5), Link("identity", 1.0))}


def link_named(name: str) -> Link:
    return LINKS[one_of("link", name, LINKS)]
