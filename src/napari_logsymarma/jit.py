"""The one way in which kernels are compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, fastmath: set[str], inline: bool = False) -> Function:
    # Serial and without the GIL: numba's own threads abort the process when napari enters them too.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": inline}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)


def is_compiling() -> bool:
    """Whether another thread is in the compiler."""
    return any(
        "numba" in frame.f_code.co_filename or "llvmlite" in frame.f_code.co_filename
        for frame in sys._current_frames().values()
    )


def kernel(function: Function) -> Function:
    """Compile a function that keeps IEEE behaviour for NaN and infinity."""
    return _compile(function, {"contract"})


def inlined_kernel(function: Function) -> Function:
    """The same for a helper of inner loops, where a call would cost more than the work."""
    return _compile(function, {"contract"}, inline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, {"contract", "reassoc"})
