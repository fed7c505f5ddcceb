"""Threads for the parts of one fit, such as its Markov chains.

The bootstrap's draws keep the workers busy themselves. So a fit gets threads only within :func:`lending_workers`.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import joblib

from pyspatavg.parallel.workers import count_workers

T = TypeVar("T")

_threads = ContextVar("threads", default=1)


@contextmanager
def lending_workers(n_jobs: int | None) -> Iterator[None]:
    """Within the block, :func:`for_each` has as many threads as there are workers, up to this machine's cores."""
    token = _threads.set(min(count_workers(n_jobs), joblib.cpu_count()))
    try:
        yield
    finally:
        _threads.reset(token)


def for_each(items: Sequence[T], action: Callable[[T], None]) -> None:
    """Apply ``action``, which may change its item, to each item. It gains from threads if it releases the GIL."""
    count = min(_threads.get(), len(items))
    if count <= 1:
        for item in items:
            action(item)
        return
    with ThreadPoolExecutor(count) as pool:
        # An error or an interrupt here cancels the items that have not begun.
        list(pool.map(action, items))
