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

Item = TypeVar("Item")
T = TypeVar("T")

_threads = ContextVar("threads", default=1)


@contextmanager
def lending_workers(n_jobs: int | None) -> Iterator[None]:
    """Within the block, :func:`map_in_threads` has as many threads as there are workers, up to this machine's cores."""
    token = _threads.set(min(count_workers(n_jobs), joblib.cpu_count()))
    try:
        yield
    finally:
        _threads.reset(token)


def map_in_threads(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """The function of each item, which it may change. A call within it gets no further threads."""
    count = min(_threads.get(), len(items))
    if count <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        # An error or an interrupt here cancels the items that have not begun.
        return list(pool.map(function, items))
