"""Compiling with numba, wherever the package is installed. No other package uses numba or llvmlite to do so.

``kernel.py`` is what :func:`njit` makes, ``key.py`` names its cache, and ``interrupts.py`` makes its calls safe from
Ctrl-C. ``lanes.py``, ``patches.py`` and ``bits.py`` are operations for use inside kernels. Whatever needs numba's
private parts is in ``private/``, and ``fallbacks.py`` decides whether that is used.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from pyspatavg.jit.fallbacks import is_interpreted, private_module
from pyspatavg.jit.kernel import Kernel

_TYPICAL_ENTRY = 2**16  # bytes


def njit(*, cache: bool = False, is_inner: bool = False, allocates: bool = True, **options: Any) -> Any:
    """A decorator that makes a :class:`Kernel`.

    Parameters
    ----------
    cache : bool
        Keep the machine code on disk.
    is_inner : bool
        Only other kernels call the function, which saves compiling a wrapper for Python.
    allocates : bool
        False if the function makes no array. It then need not count references to those that it is given.
    **options
        Those of ``numba.njit``.
    """
    if undocumented := private_module("options"):
        options |= undocumented.options_for(is_inner=is_inner, allocates=allocates)

    def decorate(function: Callable[..., Any]) -> Kernel:
        return Kernel(function, options, cache=cache)

    return decorate


def fallback_for(module: ModuleType | None) -> Any:
    """A decorator for the plain form of an operation inside kernels.

    It gives the faster function of the same name from ``module``. If ``module`` is None, it compiles the plain form.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        if module is not None:
            return getattr(module, function.__name__)
        return njit(is_inner=True, allocates=False, forceinline=True, error_model="numpy")(function)

    return decorate


def can_keep(kernel: Kernel) -> bool:
    """Whether a kernel has a cache, on a disk with room."""
    if is_interpreted() or kernel.stats.cache_path is None:
        return False
    try:
        with tempfile.TemporaryFile(dir=kernel.stats.cache_path) as trial:
            trial.write(bytes(_TYPICAL_ENTRY))
    except OSError:
        return False
    return True


def awaits_compiling(kernel: Kernel) -> bool:
    """Whether a kernel has never been compiled, and has a cache to be put in."""
    if kernel.signatures or not can_keep(kernel):
        return False
    return not any(Path(kernel.stats.cache_path).glob(f"*.{kernel.py_func.__qualname__}-*"))
