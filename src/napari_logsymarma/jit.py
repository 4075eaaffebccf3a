"""The one way in which kernels are compiled and cached.

numba builds into a kernel the other kernels that it calls and the constants that it reads, but its cache notices a
change only in the kernel's own file. So each kernel is cached under a name that holds a checksum of its file and of
every file of this package that it imports, directly or not.
"""

import re
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# The package imports its own files relatively. Parsing them properly would add a tenth of a second to every start.
_RELATIVE_IMPORT = re.compile(r"^ *from (?P<dots>\.+)(?P<module>[\w.]*) import (?P<names>\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source_of(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _files_named_in(file: Path) -> Iterator[Path]:
    """Yield every path that the file's relative imports could refer to, whether or not it exists."""
    for statement in _RELATIVE_IMPORT.finditer(_source_of(file)):
        folder = file.parents[len(statement["dots"]) - 1]
        module = folder.joinpath(*statement["module"].split("."))
        yield module.with_suffix(".py")
        yield module / "__init__.py"
        for name in re.findall(r"\w+", statement["names"]):
            yield module / f"{name}.py"


@cache
def _imports_of(file: Path) -> set[Path]:
    return {named for named in _files_named_in(file) if named.is_file()}


def files_behind(file: Path) -> set[Path]:
    """Return the file and every file of its package that it imports, directly or through others."""
    found, waiting = {file}, [file]
    while waiting:
        new = _imports_of(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return found


@cache
def _checksum(file: Path) -> str:
    sources = "".join(_source_of(each) for each in sorted(files_behind(file)))
    return f"{zlib.crc32(sources.encode()):08x}"


def _compile(function: Function, fastmath: set[str], inline: bool = False) -> Function:
    """Wrap a function in numba's compiler, with a cache on disk under its checksum where that is possible."""
    # Serial and without the GIL: numba's own threads abort the process when napari enters them too.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": inline}
    name = function.__qualname__
    try:
        # numba names the cache's files after the function, at this moment.
        function.__qualname__ = f"{name}-{_checksum(Path(function.__code__.co_filename))}"
        compiled = numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):  # the source cannot be read, or no cache folder is writable
        compiled = numba.njit(**options)(function)
    function.__qualname__ = compiled.__qualname__ = name
    return compiled


def is_compiling() -> bool:
    """Return whether another thread is in the compiler."""
    return any(
        "numba" in frame.f_code.co_filename or "llvmlite" in frame.f_code.co_filename
        for frame in sys._current_frames().values()
    )


def awaits_caching(compiled: Any) -> bool:
    """Return whether a kernel has a cache on disk that lacks its present code."""
    if compiled.stats.cache_path is None:
        return False
    source = Path(compiled.py_func.__code__.co_filename)
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    index_files = f"{source.stem}.{compiled.__name__}-{_checksum(source)}-*.{python}*.nbi"
    return not any(Path(compiled.stats.cache_path).glob(index_files))


def kernel(function: Function) -> Function:
    """Compile a function that keeps IEEE behaviour for NaN and infinity."""
    return _compile(function, {"contract"})


def inlined_kernel(function: Function) -> Function:
    """Compile a helper of inner loops, where a call would cost more than the work."""
    return _compile(function, {"contract"}, inline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, {"contract", "reassoc"})
