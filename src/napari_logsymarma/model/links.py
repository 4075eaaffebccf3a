"""From pixels t to the scale h(t + c) on which the model is linear, and back. Nothing else adds or subtracts c."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import one_of
from ..errors import InputError
from .laws.law import Family

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Link:
    """h(x) = x^power, or log x where the power is 0. It is applied to t + `offset`, whose median is η."""

    name: str
    power: float
    offset: float = 0.0
    least: float = 0.0  # stands for a median or a mean that the offset would leave at or under 0

    @property
    def is_log(self) -> bool:
        return self.power == 0

    def forward(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return h(t + c), and where t is valid: positive and finite, whatever the offset."""
        y = np.empty(t.shape)
        shifted = t + self.offset if self.offset else t
        with np.errstate(all="ignore"):
            if self.is_log:
                np.log(shifted, out=y)
            else:
                np.power(shifted, self.power, out=y)
        valid = np.isfinite(y)
        if self.offset:
            valid &= t > 0
        elif not self.is_log:
            valid &= y > 0
        return y, valid

    def inverse(self, y: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """Return `factor` h⁻¹(y) − c: a pixel, or a quantile or the mean of one. NaN where a power link has none."""
        values = np.exp(y) if self.is_log else np.where(y > 0, y, np.nan) ** (1 / self.power)
        if factor != 1:
            values = values * factor
        if not self.offset:
            return values
        return np.where(values <= self.offset, self.least, values - self.offset)

    def log_shifted(self, y: np.ndarray) -> np.ndarray:
        """Return log(t + c)."""
        return y if self.is_log else np.log(y) / self.power

    def log_pixels(self, y: np.ndarray) -> np.ndarray:
        """Return log t."""
        return np.log(self.inverse(y)) if self.offset else self.log_shifted(y)

    def log_ratio(self, y: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Return log((t + c) / η) from y and the recursive error. It is not finite where η is not positive."""
        return error if self.is_log else np.log(y / (y - error)) / self.power

    def log_ratio_to(self, t: np.ndarray, medians: np.ndarray) -> np.ndarray:
        """Return log((t + c) / η) from pixels and their conditional medians."""
        return np.log((t + self.offset) / (medians + self.offset))

    def drawn_pixels(self, shifted: np.ndarray) -> np.ndarray:
        """Return t from simulated values of t + c. The few that would fall under 0 are reflected there."""
        return np.maximum(np.abs(shifted - self.offset), _TINY) if self.offset else shifted

    def with_offset(self, offset: float, least: float) -> "Link":
        return replace(self, offset=offset, least=least)

    def centred_on(self, centre: float) -> "Link":
        """Return the link of the pixels divided by exp(`centre`), for logs from which `centre` was subtracted."""
        if not self.offset:
            return self
        return self.with_offset(self.offset * math.exp(-centre), self.least * math.exp(-centre))


LINKS = {link.name: link for link in (Link("log", 0.0), Link("sqrt", 0.5), Link("identity", 1.0))}


def link_named(name: str) -> Link:
    return LINKS[one_of("link", name, LINKS)]


def why_no_offset(link: Link, law: Family | type[Family]) -> str:
    """Say why such a model cannot take an offset, or return nothing if it can."""
    if not link.is_log:
        return f"The {link.name} link cannot take an offset: only the log link can."
    if not law.has_scale:
        return f"{law.name} cannot take an offset, since it has no scale to adapt to one."
    return ""


def check_offset(link: Link, law: Family | type[Family]) -> None:
    reason = why_no_offset(link, law)
    if reason:
        raise InputError(f"{reason} Leave the offset at 0, or choose another model.")
