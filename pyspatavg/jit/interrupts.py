"""Holding back Ctrl-C while numba is at work, where an exception would crash the process.

On its way into and out of machine code, numba calls Python functions: ``ctypes.cast`` for a random generator, and an
unpickler for each array or named tuple that it returns. Python runs a signal's handler in whichever function comes
next. If the handler raises there, numba goes on with a null pointer. Likewise LLVM calls back into Python while it
compiles or loads code, and an exception in such a callback is lost.

Machine code cannot be interrupted anyway, so a signal that waits for the end of the call is no later for it.
"""

# The functions of `signal` wrap these in conversions to enums, which take longer than many a kernel.
import _signal
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

# Those whose handlers commonly raise: Ctrl-C, a scheduler's request to stop, and a timeout.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


class _Postponed:
    """Stands in for a signal's handler, and remembers that the signal came."""

    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler = handler
        self.arrival: tuple[int, FrameType | None] | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.arrival = (number, frame)

    def deliver(self) -> None:
        """Run the real handler, if the signal came."""
        arrival = self.arrival
        if arrival is not None:
            self.arrival = None
            self.handler(*arrival)


def _is_main_thread() -> bool:
    """Python runs the handlers of signals in this thread only."""
    return threading.current_thread() is threading.main_thread()


def call_uninterrupted(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Call a function, and only afterwards the handlers of the signals that came meanwhile."""
    if not _is_main_thread():
        return function(*args, **kwargs)
    postponed = {}
    try:
        for number in _SIGNALS:
            handler = _signal.getsignal(number)
            if callable(handler):
                postponed[number] = _Postponed(handler)
                _signal.signal(number, postponed[number])
        return function(*args, **kwargs)
    finally:
        # Ctrl-C is put back last, so that it cannot keep the others from being put back.
        for number in reversed(postponed):
            _signal.signal(number, postponed[number].handler)
        for stand_in in postponed.values():
            stand_in.deliver()


def deliver_postponed() -> None:
    """Handle the signals that are being held back. For a point in a long call at which an exception is safe."""
    if not _is_main_thread():
        return
    for number in _SIGNALS:
        handler = _signal.getsignal(number)
        if isinstance(handler, _Postponed):
            handler.deliver()
