"""A thread pool for kernels that release the GIL."""

import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from . import monitor

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8
_PIXELS_WORTH_A_THREAD = 200_000
_inside_pool = contextvars.ContextVar("inside_pool", default=False)


@contextmanager
def alone() -> Iterator[None]:
    """Mark work that is one of several running at once, so that it starts no threads of its own."""
    token = _inside_pool.set(True)
    try:
        yield
    finally:
        _inside_pool.reset(token)


def is_alone() -> bool:
    """Return whether this work is inside `alone`, and so must start no threads."""
    return _inside_pool.get()


def thread_count() -> int:
    if is_alone():
        return 1
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)
    return min(available, _MOST_THREADS)


def row_spans(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the start and the stop of each thread's share of an image's rows."""
    count = max(1, min(thread_count(), shape[0] * shape[1] // _PIXELS_WORTH_A_THREAD, shape[0]))
    return [(shape[0] * index // count, shape[0] * (index + 1) // count) for index in range(count)]


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return the result of `work` for every item, in order, using threads where that is allowed.

    Progress is reported. Cancellation and warnings reach the threads.
    """

    def quietly(item: Item) -> Result:
        with alone(), monitor.without_progress():
            return work(item)

    results = []
    if len(items) < 2 or thread_count() == 1:
        for index, item in enumerate(items):
            with monitor.stage(index / len(items), (index + 1) / len(items)):
                results.append(work(item))
        return results
    pool = ThreadPoolExecutor(thread_count())
    try:
        futures = [pool.submit(contextvars.copy_context().run, quietly, item) for item in items]
        for future in futures:
            results.append(future.result())
            monitor.report(len(results) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
