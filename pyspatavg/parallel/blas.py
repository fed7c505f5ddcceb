"""Keeping BLAS to one thread, so that it neither competes with the workers nor reorders its sums."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def _has_limit_per_thread(library: Any) -> bool:
    return library.internal_api in ("openmp", "mkl") or getattr(library, "threading_layer", "") == "openmp"


@cache
def _libraries(*, shared: bool) -> list[Any]:
    """The loaded libraries whose limit is ``shared`` by the whole process, or else those with one for each thread."""
    loaded = ThreadpoolController().lib_controllers
    if shared:
        return [library for library in loaded if not _has_limit_per_thread(library)]
    return [library for library in loaded if _has_limit_per_thread(library)]


def _set_threads(counts: dict[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
        # threadpoolctl may reserve OpenBLAS for the thread that set it, but another may have to set it back.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


def _limit(*, shared: bool) -> dict[Any, int]:
    """Set the libraries to one thread, and return what they had."""
    before = {library: library.num_threads for library in _libraries(shared=shared)}
    _set_threads(dict.fromkeys(before, 1))
    return before


class _SharedLimit:
    """Set by the first block to begin and lifted by the last to end, in whichever threads those are."""

    def __init__(self) -> None:
        self.blocks = 0
        self.before: dict[Any, int] = {}
        self.renew_lock()

    def renew_lock(self) -> None:
        """A forked child needs a new lock, since the one that it inherits may be held by a thread that it lacks."""
        self.lock = threading.RLock()

    def __enter__(self) -> None:
        with self.lock:
            if not self.blocks:
                self.before = _limit(shared=True)
            self.blocks += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.blocks -= 1
            if not self.blocks:
                _set_threads(self.before)


_shared_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared_limit.renew_lock)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS to one thread during the block. Blocks may nest, and may overlap in several threads."""
    with _shared_limit:
        before = _limit(shared=False)
        try:
            yield
        finally:
            _set_threads(before)
