"""A function that numba compiles when it is first used."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import typeof_impl

from pyspatavg.jit.fallbacks import is_interpreted, private_module
from pyspatavg.jit.interpreted import interpret
from pyspatavg.jit.interrupts import call_uninterrupted
from pyspatavg.jit.key import cache_key, source_digest

# The first dispatcher sets up numba's shared state. Made here, it cannot be made by two threads at once.
numba.njit(lambda: None)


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
        if listeners := private_module("listeners"):
            listeners.watch(function.__module__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if is_interpreted():
            return interpret(self.py_func, args, kwargs)
        return call_uninterrupted(self.dispatcher, args, kwargs)

    def __reduce__(self) -> str:
        """Pickle it by its name, as a function."""
        return self.__name__

    @property
    def dispatcher(self) -> Any:
        """numba's dispatcher, made on first use. If several threads make one at once, all get the first."""
        if "_dispatcher" not in vars(self):
            vars(self).setdefault("_dispatcher", self._make_dispatcher())
        return vars(self)["_dispatcher"]

    @property
    def signatures(self) -> list[Any]:
        """The types of arguments for which this process has machine code."""
        return [] if is_interpreted() else self.dispatcher.signatures

    @property
    def stats(self) -> Any:
        """The cache's folder, hits and misses."""
        return self.dispatcher.stats

    def _make_dispatcher(self) -> Any:
        options = dict(self.targetoptions)
        if compiler := private_module("compiler"):
            options["pipeline_class"] = compiler.LeanCompiler
        if self._is_cached:
            with suppress(RuntimeError):  # there is no folder that can be written
                return self._cached_dispatcher(options)
        return numba.njit(**options)(self.py_func)

    def _cached_dispatcher(self, options: dict[str, Any]) -> Any:
        """A cache's files are named after the function, so the key goes into the function's name."""
        if cache := private_module("cache"):
            self.py_func.__qualname__ = f"{self.__name__}_{cache_key(self)}"
            return cache.with_fault_tolerant_cache(numba.njit(**options)(self.py_func))
        # numba's own cache does not see the fields of a named tuple among the arguments, so any edit must renew it.
        self.py_func.__qualname__ = f"{self.__name__}_{cache_key(self, source_digest('pyspatavg'))}"
        return numba.njit(cache=True, **options)(self.py_func)


@typeof_impl.register(Kernel)
def _type_in_compiled_code(kernel: Kernel, _context: Any) -> Any:
    return numba.typeof(kernel.dispatcher)
