"""Listeners to numba's compiler, which explain the first run's wait and let Ctrl-C end it."""

import multiprocessing
import sys
from collections.abc import Container

from numba.core import event

from pyspatavg.jit.interrupts import deliver_postponed


class Notice(event.Listener):
    """Speaks once, when numba starts to compile a function of one of the ``modules``. Loading one is not compiling."""

    def __init__(self, modules: Container[str]) -> None:
        self.modules = modules
        self.has_spoken = False

    def on_start(self, started: event.Event) -> None:
        """Only a terminal is told, and workers leave that to their parent."""
        if self.has_spoken or started.data["dispatcher"].py_func.__module__ not in self.modules:
            return
        self.has_spoken = True
        if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("Compiling the native code. This happens once, and takes some seconds.", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        """There is nothing to add."""


class InterruptPoints(event.Listener):
    """A kernel's first call compiles for seconds. This lets a postponed signal through between two passes."""

    def on_start(self, started: event.Event) -> None:
        """No foreign code is on the stack here that would mishandle an exception."""
        deliver_postponed()

    def on_end(self, ended: event.Event) -> None:
        """The next pass starts at once."""
