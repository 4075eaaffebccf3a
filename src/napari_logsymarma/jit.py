"""The one way in which kernels are compiled."""

import sys
from collections.abc import Callable
from pathlib import Path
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


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has a cache on disk that lacks it, or is older than its source."""
    if compiled.stats.cache_path is None:
        return False
    source = Path(compiled.py_func.__code__.co_filename)
    pattern = f"{source.stem}.{compiled.__name__}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    return not any(x.stat().st_mtime >= source.stat().st_mtime for x in Path(compiled.stats.cache_path).glob(pattern))


def kernel(function: Function) -> Function:
    """Compile a function that keeps IEEE behaviour for NaN and infinity."""
    return _compile(function, {"contract"})


def inlined_kernel(function: Function) -> Function:
    """The same for a helper of inner loops, where a call would cost more than the work."""
    return _compile(function, {"contract"}, inline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, {"contract", "reassoc"})
