"""The one embedded R of this process: started on first use, and used by one thread at a time."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyspatavg.diagnostics import RWarning, notify
from pyspatavg.engines.spatstat.convert import Converter
from pyspatavg.engines.spatstat.installation import broken_r
from pyspatavg.engines.spatstat.startup import import_rinterface, load_functions, silence
from pyspatavg.errors import MissingDependencyError, RError
from pyspatavg.parallel.versions import using

_starting = threading.Lock()
_OUT_OF_MEMORY = ("cannot allocate", "could not allocate", "memory exhausted", "vector memory limit")


class Session:
    """R, with the functions of ``r/`` loaded."""

    def __init__(self) -> None:
        self.rinterface, is_new = import_rinterface()
        self.lock = self.rinterface.openrlib.rlock
        try:
            with self.lock, self._interruptible(), silence():
                self.functions, self.profile_failures = load_functions(self.rinterface, profiles=is_new)
            self.converter = Converter(self.rinterface, self.functions)
            self.versions: dict[str, str] = self.call("package_versions", [], 0, True)
        except MissingDependencyError:
            raise
        except Exception as error:  # a damaged R can raise anything
            raise broken_r(str(error)) from error
        for failure in self.profile_failures:
            notify(RWarning, failure)

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Hand Ctrl-C to R while it runs, and raise it in Python once R has unwound."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        library = self.rinterface.openrlib.rlib
        pressed = False
        flag = "UserBreak" if os.name == "nt" else "R_interrupts_pending"

        def pass_on(*_: Any) -> None:
            nonlocal pressed
            pressed = True
            setattr(library, flag, 1)

        signal.signal(signal.SIGINT, pass_on)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if pressed:
                setattr(library, flag, 0)
                raise KeyboardInterrupt

    def call(self, name: str, arguments: list[tuple[str, Any]], seed: int, plain: bool) -> Any:
        """See :func:`call`."""
        with self.lock:
            args = self.converter.named_list(arguments)
            with self._interruptible():
                answer = self.functions["guarded"](self.functions[name], args, seed, plain)
            outcome = dict(zip(answer.names, answer, strict=True))
            messages = self.converter.to_python(outcome["warnings"])
            error = self.converter.to_python(outcome["error"]) if "error" in outcome else None
            value = outcome.get("value")
            if plain and error is None:
                value = self.converter.to_python(value)
            # R objects are released while the lock is still held.
            del args, answer, outcome
        for message in messages:
            notify(RWarning, " ".join(message.split()))
        if error is not None:
            raise RError(_with_cure(f"R stopped with: {' '.join(error.split())}"))
        return value


def _with_cure(message: str) -> str:
    """R's error, with a cure if it says that the memory ran out."""
    if not any(words in message for words in _OUT_OF_MEMORY):
        return message
    return f'{message}. R has run out of memory. Use engine="native", which needs little, or a shorter rmax.'


@cache
def _session() -> Session:
    return Session()


def start() -> Session:
    """The session. Raises MissingDependencyError, with the cause and the cure, where R does not work."""
    with _starting:
        session = _session()
    using(session.versions)
    return session


def call(name: str, *args: Any, seed: int | None = None, plain: bool = True, **kwargs: Any) -> Any:
    """Call the function ``name`` of ``r/`` and return its value, converted as ``convert`` describes.

    ``seed``, below 2**31, seeds R for this call alone. R's warnings become RWarning and its errors RError.
    With ``plain=False`` the value stays an R object, which can be passed to later calls.
    """
    # In R, a positional argument has an empty name.
    arguments = [("", value) for value in args] + list(kwargs.items())
    return start().call(name, arguments, seed or 0, plain)


def seed_from(rng: Any) -> int:
    """A seed for :func:`call`, drawn from a numpy Generator."""
    return int(rng.integers(2**31 - 1))
