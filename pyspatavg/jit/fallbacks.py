"""The choice between a module of ``private/`` and the plain way to do its job.

The plain ways use only numba's public interface, and are slower. ``PYSPATAVG_PLAIN_NUMBA=1`` forces them all.
"""

import importlib
import os
from functools import cache
from types import ModuleType

import numba

from pyspatavg.jit.interrupts import call_uninterrupted

TESTED_VERSIONS = [(0, 68)]
"""With any other version of numba, a private module is tried out before it is used."""


def is_interpreted() -> bool:
    """Whether ``NUMBA_DISABLE_JIT`` is set, so that kernels run as the Python that they are written in."""
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


@cache
def private_module(name: str) -> ModuleType | None:
    """The module of ``private/`` that has this name, or None if the plain way must be taken."""
    if is_interpreted() or os.environ.get("PYSPATAVG_PLAIN_NUMBA", "") not in ("", "0"):
        return None
    try:
        module = importlib.import_module(f"pyspatavg.jit.private.{name}")
        if numba.version_info.short not in TESTED_VERSIONS:
            call_uninterrupted(module.try_out, (), {})
    except Exception:  # a changed private interface can raise anything
        return None
    return module
