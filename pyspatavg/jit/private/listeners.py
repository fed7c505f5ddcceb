"""Listeners to numba's compiler, which explain the first run's wait and let Ctrl-C end it.

Without them nothing is said, and Ctrl-C waits until a kernel is compiled.
"""

import multiprocessing
import sys

import numba
from numba.core import event

from pyspatavg.jit.interrupts import deliver_postponed

_WATCHED: set[str] = set()


class _Notice(event.Listener):
    """Speaks once, when numba starts to compile a function of a watched module. Loading one is not compiling."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        """Only a terminal is told, and workers leave that to their parent."""
        if self.has_spoken or started.data["dispatcher"].py_func.__module__ not in _WATCHED:
            return
        self.has_spoken = True
        if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("Compiling the native code. This happens once, and takes some seconds.", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        """There is nothing to add."""


class _InterruptPoints(event.Listener):
    """A kernel's first call compiles for seconds. This lets a postponed signal through between two passes."""

    def on_start(self, started: event.Event) -> None:
        """No foreign code is on the stack here that would mishandle an exception."""
        deliver_postponed()

    def on_end(self, ended: event.Event) -> None:
        """The next pass starts at once."""


def watch(module: str) -> None:
    """Listen to the compiling of a module's kernels."""
    if not _WATCHED:
        event.register("numba:compile", _Notice())
        event.register("numba:run_pass", _InterruptPoints())
    _WATCHED.add(module)


def try_out() -> None:
    """Both kinds of event are sent, and the first names its function."""
    with event.install_recorder("numba:compile") as compiling, event.install_recorder("numba:run_pass") as passes:
        numba.njit("int64()")(lambda: 1)
    _time, started = compiling.buffer[0]
    if not (passes.buffer and started.data["dispatcher"].py_func):
        raise NotImplementedError("numba's events have changed.")
