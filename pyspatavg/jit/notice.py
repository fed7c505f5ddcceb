"""The line on a terminal that explains the first run's wait."""

import multiprocessing
import sys
from collections.abc import Container

from numba.core import event


class Notice(event.Listener):
    """Speaks once, when numba starts to compile a function of one of the ``modules``. Loading one is not compiling."""

    def __init__(self, modules: Container[str]) -> None:
        self.modules, self.has_spoken = modules, False

    def on_start(self, started: event.Event) -> None:
        """Workers leave it to their parent."""
        if self.has_spoken or started.data["dispatcher"].py_func.__module__ not in self.modules:
            return
        self.has_spoken = True
        if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("Compiling the native code. This happens once, and takes some seconds.", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        """There is nothing to add."""
