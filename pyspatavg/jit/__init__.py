"""Compiling with numba, wherever the package is installed."""

import hashlib
import inspect
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from pyspatavg.jit.cache import SturdyCache
from pyspatavg.jit.compiler import LeanCompiler

_DIGESTS: dict[str, str] = {}
_TYPICAL_ENTRY = 2**16  # bytes


def _digest(function: Callable[..., Any]) -> str:
    """A hash of the function's module, and of each module with compiled code that it imports, however deep."""
    name = function.__module__
    if name not in _DIGESTS:
        imported = {
            value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
            for value in function.__globals__.values()
        }
        source = function.__globals__["__loader__"].get_data(function.__globals__["__file__"])
        inner = "".join(_DIGESTS.get(module, "") for module in sorted(imported))
        _DIGESTS[name] = hashlib.sha256(source + inner.encode()).hexdigest()[:10]
    return _DIGESTS[name]


def njit(*, cache: bool = False, **options: Any) -> Any:
    """numba's decorator, with a quicker compiler and a cache that can fail without harm.

    numba renews a cached function only when its own file changes, and would keep the old code of what it calls in
    other files. The cache's name comes from the function's, so that carries a hash of those files.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(function)}"
        settings: dict[str, Any] = {"pipeline_class": LeanCompiler, "no_cfunc_wrapper": True, **options}
        compiled: Any = numba.njit(**settings)(function)
        if cache:
            with suppress(RuntimeError):  # there is no folder that can be written
                compiled._cache = SturdyCache(function)
        return compiled

    return decorate


def can_keep(compiled: Any) -> bool:
    """Whether a function has a cache, on a disk with room."""
    if not isinstance(compiled._cache, SturdyCache):
        return False
    try:
        with tempfile.TemporaryFile(dir=compiled._cache.cache_path) as trial:
            trial.write(bytes(_TYPICAL_ENTRY))
    except OSError:
        return False
    return True


def awaits_compiling(compiled: Any) -> bool:
    """Whether a function has never been compiled, and has a cache to be put in."""
    return not compiled.signatures and can_keep(compiled) and compiled._cache.is_empty()
