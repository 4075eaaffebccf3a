"""Refusing work that would not fit in memory, before it starts."""

from pathlib import Path

import psutil

from .errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_NOT_WORTH_ASKING = 2**27  # bytes


def free_bytes() -> int:
    """Return what the machine has free, or less if this process or its container has a limit."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - used.vms)
    if _CONTAINER_LIMIT.is_file():
        text = _CONTAINER_LIMIT.read_text().strip()
        if text.isdigit():
            free.append(int(text) - used.rss)
    return int(max(0, min(free)))


def check_room(needed: float, what: str, remedy: str) -> None:
    """Raise `InputError` if fewer than `needed` bytes are free. A small need is not checked."""
    if needed > _NOT_WORTH_ASKING and needed > (free := free_bytes()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free. {remedy}"
        )
