"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, fastmath: set[str]) -> Function:
    # Serial and without the GIL: numba's own threads abort the process when napari enters them too.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that keeps IEEE behaviour for NaN and infinity."""
    return _compile(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, {"contract", "reassoc"})
