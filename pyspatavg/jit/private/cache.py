"""A cache of compiled code whose faults are never errors: what cannot be read or written is compiled afresh.

The fallback is numba's own cache.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from typing import Any

import numba
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


class _CheckedFiles(IndexDataCacheFile):
    """An entry carries its key and a checksum, since damaged machine code would crash the process."""

    def save(self, key: Any, data: Any) -> None:
        packed = dumps((key, data))
        super().save(key, (hashlib.sha256(packed).digest(), packed))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None:
            return None
        checksum, packed = entry
        if checksum != hashlib.sha256(packed).digest():
            return None
        # The index is written first, so a full disk can leave it pointing at another entry's file.
        own_key, data = pickle.loads(packed)
        return data if own_key == key else None


def _field_names(kinds: Any) -> tuple[Any, ...]:
    """Those of all named tuples among numba's types ``kinds``, however deep."""
    tuples = [kind for kind in kinds if isinstance(kind, types.BaseTuple)]
    return tuple((getattr(kind, "fields", ()), _field_names(kind)) for kind in tuples)


class FaultTolerantCache(FunctionCache):
    """A cache that ignores the source file's time stamp, which a copy loses. The function's name holds the key."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # numba's name for the files has the function's line in it, which an edit further up would change.
        name = f"{function.__module__}.{function.__qualname__}-{sys.implementation.cache_tag}"
        self._cache_file = _CheckedFiles(self.cache_path, name, source_stamp="checked")

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba tells named tuples apart by their classes' names, but its machine code finds a field by its place."""
        return super()._index_key(sig, codegen), _field_names(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled function, or None."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep the compiled function, if there is room and the index can be read."""
        with suppress(Exception):
            super().save_overload(sig, data)


def with_fault_tolerant_cache(dispatcher: Any) -> Any:
    """Give the cache to a dispatcher, and return that. Raises RuntimeError if no folder can be written."""
    dispatcher._cache = FaultTolerantCache(dispatcher.py_func)
    return dispatcher


def try_out() -> None:
    """The methods that are overridden are there, and a function can be compiled with the cache and then loaded."""

    def trial() -> int:
        return 1

    if not all(hasattr(FunctionCache, name) for name in ("_index_key", "load_overload", "save_overload")):
        raise NotImplementedError("numba's cache has changed.")
    for _ in range(2):
        with_fault_tolerant_cache(numba.njit(trial))()
