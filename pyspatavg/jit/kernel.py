"""A function that numba compiles when it is first used."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.extending import typeof_impl

from pyspatavg.jit.interrupts import call_uninterrupted
from pyspatavg.jit.key import cache_key, source_digest
from pyspatavg.jit.listeners import InterruptPoints, Notice

_LEAN_VERSIONS = [(0, 68)]
"""Any other version of numba compiles in its own, slower way."""
_MODULES: set[str] = set()
event.register("numba:compile", Notice(_MODULES))
event.register("numba:run_pass", InterruptPoints())


class Kernel:
    """Stands for numba's dispatcher of a function, both in Python and in other kernels.

    It adds two things. A call from Python is safe from Ctrl-C. And the dispatcher is made only on first use, when all
    that the function reads is defined, so that its cache can be named after all of that.

    ``py_func``, ``targetoptions``, ``signatures`` and ``stats`` are as in a dispatcher.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], *, cache: bool) -> None:
        self.py_func = function
        self.targetoptions = options
        self.__name__ = function.__name__
        self.__module__ = function.__module__
        self.__doc__ = function.__doc__
        self._is_cached = cache
        _MODULES.add(function.__module__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return call_uninterrupted(self.dispatcher, args, kwargs)

    def __reduce__(self) -> str:
        """Pickle it by its name, as a function."""
        return self.__name__

    @property
    def dispatcher(self) -> Any:
        """Of threads that make one at the same time, all get the first."""
        if "_dispatcher" not in vars(self):
            vars(self).setdefault("_dispatcher", self._make_dispatcher())
        return vars(self)["_dispatcher"]

    @property
    def signatures(self) -> list[Any]:
        """The types of arguments for which this process has machine code."""
        return self.dispatcher.signatures

    @property
    def stats(self) -> Any:
        """The cache's folder, hits and misses."""
        return self.dispatcher.stats

    def _make_dispatcher(self) -> Any:
        options = {"pipeline_class": _compiler(), "no_cfunc_wrapper": True, **self.targetoptions}
        dispatcher = numba.njit(**options)(self.py_func)
        if self._is_cached:
            with suppress(RuntimeError):  # there is no folder that can be written
                self._add_cache(dispatcher)
        return dispatcher

    def _add_cache(self, dispatcher: Any) -> None:
        """numba names the cache's files after the function, so the key goes into the function's name."""
        try:
            from pyspatavg.jit.cache import SturdyCache

            self.py_func.__qualname__ = f"{self.__name__}_{cache_key(self)}"
            dispatcher._cache = SturdyCache(self.py_func)
        except (ImportError, AttributeError, TypeError):
            # numba's own cache does not see the fields of a named tuple among the arguments, so any edit must renew it.
            self.py_func.__qualname__ = f"{self.__name__}_{cache_key(self, source_digest('pyspatavg'))}"
            dispatcher.enable_caching()


@typeof_impl.register(Kernel)
def _type_in_compiled_code(kernel: Kernel, _context: Any) -> Any:
    return numba.typeof(kernel.dispatcher)


def _compiler() -> Any:
    """The lean compiler, or None for numba's own."""
    if numba.version_info.short not in _LEAN_VERSIONS:
        return None
    from pyspatavg.jit.compiler import LeanCompiler

    return LeanCompiler
