"""A thread pool for kernels that release the GIL."""

import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from . import monitor

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8
_inside_pool = contextvars.ContextVar("inside_pool", default=False)


def thread_count() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return 1 if _inside_pool.get() else min(available, _MOST_THREADS)


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on every item, with progress. Cancellation and warnings reach the threads."""

    def quietly(item: Item) -> Result:
        _inside_pool.set(True)
        with monitor.without_progress():
            return work(item)

    results = []
    if len(items) < 2 or thread_count() == 1:
        for index, item in enumerate(items):
            with monitor.stage(index / len(items), (index + 1) / len(items)):
                results.append(work(item))
        return results
    pool = ThreadPoolExecutor(thread_count())
    try:
        for future in [pool.submit(contextvars.copy_context().run, quietly, item) for item in items]:
            results.append(future.result())
            monitor.report(len(results) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
