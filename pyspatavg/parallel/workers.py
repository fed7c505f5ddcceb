"""Running tasks, in threads, in local processes or on a cluster."""

import multiprocessing.util
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, TypeVar

import joblib
from joblib.executor import MemmappingExecutor
from joblib.externals.loky import reusable_executor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from pyspatavg.diagnostics import collect
from pyspatavg.errors import WORKER_DIED, WorkerError
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.finalizers import repeat_lost_interrupts
from pyspatavg.parallel.versions import SameVersions

T = TypeVar("T")

# A cluster may grow during a run, so it is given work for more workers than it has.
# This is joblib's ``pre_dispatch``: the number of batches of tasks that are sent ahead.
_CLUSTER_BACKLOG = "2 * n_jobs + 256"


def _stop_workers() -> None:
    """End the worker processes that joblib keeps between calls."""
    if isinstance(reusable_executor._executor, MemmappingExecutor):
        reusable_executor._executor.terminate()


@cache
def _adopt_workers(_process_id: int) -> None:
    """Make joblib's worker processes safe to use from this process. Runs once in each process, forked ones too."""
    # A fork copies the parent's pool but not the thread that serves it, so work given to it is never done.
    manager = getattr(reusable_executor._executor, "_executor_manager_thread", None)
    if manager is not None and not manager.is_alive():
        reusable_executor._executor = None
    if multiprocessing.parent_process() is not None:
        # A child of multiprocessing waits for its own children before joblib would tell them to end.
        multiprocessing.util.Finalize(None, _stop_workers, exitpriority=100)
    # Create multiprocessing's temporary folder: workers inherit it, and keep R's temporary folder in it.
    with suppress(OSError):
        multiprocessing.util.get_temp_dir()


def _quietly(prepare: Callable[[], None]) -> None:
    with collect(quiet=True):
        prepare()


def _dask_backend(task: Callable[[Any], Any]) -> Any:
    """The backend to run ``task`` on if Dask's is the active one, and otherwise None."""
    active = joblib.parallel.get_active_backend()[0]
    if type(active).__name__ != "DaskDistributedBackend":
        return None
    from pyspatavg.parallel.dask_guard import guarded

    return guarded(active, task)


def run_tasks(
    task: Callable[[Any], T],
    items: Sequence[Any],
    *,
    n_jobs: int | None,
    threads: bool = False,
) -> Generator[T, None, None]:
    """Yield ``task(item)`` for each item, in order, from joblib's active backend.

    With ``threads`` the work stays in this process unless a joblib context says otherwise. That suits compiled
    code that releases the GIL and is too quick to repay starting processes.
    """
    return _run(task, items, n_jobs, threads, return_as="generator")


def as_finished(
    task: Callable[[Any], T], items: Sequence[Any], *, n_jobs: int | None
) -> Generator[tuple[int, T], None, None]:
    """Yield each item's place and ``task(item)`` as soon as that is done, so that none waits behind a slow one."""
    # joblib would otherwise bundle quick tasks, and a slow one would hold back the rest of its bundle.
    options = {"return_as": "generator_unordered", "batch_size": 1}
    return _run(partial(_with_place, task), list(enumerate(items)), n_jobs, False, **options)


def _with_place(task: Callable[[Any], T], numbered: tuple[int, Any]) -> tuple[int, T]:
    place, item = numbered
    return place, task(item)


def _run(
    task: Callable[[Any], T], items: Sequence[Any], n_jobs: int | None, threads: bool, **delivery: Any
) -> Generator[T, None, None]:
    """Run the tasks. ``delivery`` are the options of ``joblib.Parallel`` that say how results come back."""
    repeat_lost_interrupts()
    with single_threaded():
        # Inside a Dask worker joblib would hand even a single job's tasks back to the cluster.
        if n_jobs == 1:
            yield from map(task, items)
            return
        options: dict[str, Any] = {"prefer": "threads" if threads else "processes"}
        if (cluster := _dask_backend(task)) is not None:
            task = SameVersions(task)
            options = {"backend": cluster, "pre_dispatch": _CLUSTER_BACKLOG}
        _adopt_workers(os.getpid())
        parallel = joblib.Parallel(n_jobs, max_nbytes=None, **delivery, **options)
        # joblib's Dask backend hangs on a function that cannot be hashed. A partial always can.
        delayed = joblib.delayed(partial(task))
        try:
            yield from parallel(delayed(item) for item in items)
        except TerminatedWorkerError as error:
            raise WorkerError(WORKER_DIED) from error


def count_workers(n_jobs: int | None) -> int:
    """How many workers joblib's active backend would use."""
    return 1 if n_jobs == 1 else max(1, joblib.effective_n_jobs(n_jobs))


@contextmanager
def warming_up(prepare: Callable[[], None], n_jobs: int | None) -> Iterator[None]:
    """Have local worker processes start and run ``prepare`` while the block does its own first steps."""
    is_local = isinstance(joblib.parallel.get_active_backend()[0], joblib.parallel.LokyBackend)
    if not is_local or (count := count_workers(n_jobs)) == 1:
        yield
        return
    _adopt_workers(os.getpid())
    parallel = joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None, batch_size=1)
    pending = parallel(joblib.delayed(_quietly)(prepare) for _ in range(count))
    try:
        yield
    finally:
        # If this fails, so has the block, with the better message.
        with suppress(Exception):
            list(pending)
