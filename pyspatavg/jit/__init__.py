"""Compiling with numba, wherever the package is installed."""

import hashlib
import inspect
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from pyspatavg.jit.notice import Notice

_LEAN_VERSIONS = [(0, 68)]
"""Any other version of numba compiles in its own, slower way."""
_DIGESTS: dict[str, str] = {}
_TYPICAL_ENTRY = 2**16  # bytes
event.register("numba:compile", Notice(_DIGESTS))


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


def _compiler() -> Any:
    """The lean compiler, or None for numba's own."""
    if numba.version_info.short not in _LEAN_VERSIONS:
        return None
    from pyspatavg.jit.compiler import LeanCompiler

    return LeanCompiler


def _add_cache(compiled: Any) -> None:
    """The sturdy cache, or numba's own where its private parts are not as that expects."""
    try:
        from pyspatavg.jit.cache import SturdyCache

        compiled._cache = SturdyCache(compiled.py_func)
    except (ImportError, AttributeError, TypeError):
        compiled.enable_caching()


def njit(*, cache: bool = False, **options: Any) -> Any:
    """numba's decorator, with a quicker compiler and a cache that can fail without harm.

    numba renews a cached function only when its own file changes, and would keep the old code of what it calls in
    other files. The cache's name comes from the function's, so that carries a hash of those files.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(function)}"
        settings: dict[str, Any] = {"pipeline_class": _compiler(), "no_cfunc_wrapper": True, **options}
        compiled: Any = numba.njit(**settings)(function)
        if cache:
            with suppress(RuntimeError):  # there is no folder that can be written
                _add_cache(compiled)
        return compiled

    return decorate


def can_keep(compiled: Any) -> bool:
    """Whether a function has a cache, on a disk with room."""
    if compiled.stats.cache_path is None:
        return False
    try:
        with tempfile.TemporaryFile(dir=compiled.stats.cache_path) as trial:
            trial.write(bytes(_TYPICAL_ENTRY))
    except OSError:
        return False
    return True


def awaits_compiling(compiled: Any) -> bool:
    """Whether a function has never been compiled, and has a cache to be put in."""
    if compiled.signatures or not can_keep(compiled):
        return False
    return not any(Path(compiled.stats.cache_path).glob(f"*.{compiled.py_func.__qualname__}-*"))
