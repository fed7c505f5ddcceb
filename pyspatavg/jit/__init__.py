"""Compiling with numba, wherever the package is installed."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyspatavg.jit.kernel import Kernel

_TYPICAL_ENTRY = 2**16  # bytes


def njit(*, cache: bool = False, **options: Any) -> Any:
    """A decorator with the arguments of numba's, which makes a :class:`Kernel`."""

    def decorate(function: Callable[..., Any]) -> Kernel:
        return Kernel(function, options, cache=cache)

    return decorate


def can_keep(kernel: Kernel) -> bool:
    """Whether a kernel has a cache, on a disk with room."""
    if kernel.stats.cache_path is None:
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
