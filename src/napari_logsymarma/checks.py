"""Checks of plain arguments, with messages that name the argument and what it may be."""

import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .errors import InputError

Seed = int | np.random.Generator | None


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return the value if it is one of the choices, or raise `InputError`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose one of: {', '.join(choices)}.")
    return value


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return the value as an int if it is a whole number from `low` to `high`, or raise `InputError`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < low or (high is not None and value > high):
        allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return the value as a bool if it is one, or raise `InputError`."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def are_strings(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)


def finite_number(name: str, value: Any) -> float:
    """Return the value as a float if it is a finite number, or raise `InputError`."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return the value as a float if it lies strictly between 0 and 1, or raise `InputError`."""
    if not 0 < finite_number(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value:g}.")
    return float(value)


def check_size(shape: Sequence[int], limit: int, name: str, remedy: str) -> None:
    """Raise `InputError` if the shape has more than `limit` pixels, before anything is read or allocated."""
    if math.prod(map(int, shape)) > limit:
        size = "×".join(f"{side:,}" for side in shape)
        raise InputError(f"{name} has {size} pixels, over the limit of {limit:,}. {remedy}")


def generator(seed: Seed) -> np.random.Generator:
    """Return NumPy's random generator for a seed, or raise `InputError`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {seed!r}.") from None
