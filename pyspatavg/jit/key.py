"""The key under which a kernel's machine code is cached: a hash of everything that goes into that code.

numba's own key is the kernel's file. But machine code also holds a copy of each function that the kernel calls and of
each constant that it reads, from whichever file. So this key follows the names in the kernel's bytecode, as the
compiler does, and hashes what they stand for. An edit that a kernel cannot see leaves its key as it is.

Extensions of the compiler, such as an operator on a new type, are reached by no name. They all live in this package,
whose source is part of every key.
"""

import enum
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import resources
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# Those of numba's environment variables, less their prefix, that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
# numba has its own versions of the functions of these.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_SCALARS = (type(None), int, float, complex, str, bytes, slice, range, enum.Enum, np.generic, np.dtype)


def cache_key(kernel: Any, *circumstances: Any) -> str:
    """16 hexadecimal digits, for a kernel and for any ``circumstances`` of its compilation."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    parts = [_describe(kernel, set()), settings, source_digest("pyspatavg.jit"), circumstances]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def source_digest(package: str) -> str:
    """A hash of all source files of a package."""
    digest = hashlib.sha256()
    for source in _sources(resources.files(package)):
        digest.update(source)
    return digest.hexdigest()


def _sources(folder: Any) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


def _describe(value: Any, seen: set[FunctionType]) -> Any:
    """What the compiler takes from a value, in a form whose ``repr`` is the same in every process."""
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, tuple):
        return [_describe(type(value), seen), *(_describe(item, seen) for item in value)]
    if isinstance(value, set | frozenset):
        return sorted(repr(item) for item in value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, _describe(value.co_consts, seen)]
    if isinstance(value, enum.EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type) and hasattr(value, "_fields"):
        return [value.__module__, value.__name__, value._fields, _describe(value.__new__.__defaults__, seen)]
    if not isinstance(value, ModuleType) and hasattr(value, "py_func"):
        options = {name: _describe(option, seen) for name, option in value.targetoptions.items()}
        return [options, _describe_function(value.py_func, seen)]
    # A module, or something that numba knows by its name or cannot use at all.
    return [type(value).__name__, getattr(value, "__module__", None), getattr(value, "__name__", None)]


def _describe_function(function: FunctionType, seen: set[FunctionType]) -> list[Any]:
    """Its name and, when it is first met, its code and all that this reads."""
    description: list[Any] = [function.__module__, function.__name__]
    if function in seen:
        return description
    seen.add(function)
    names = sorted(set(_names_in(function.__code__)))
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in (function.__code__, function.__defaults__, *_with_members([*enclosed, *named], names)):
        description.append(_describe(value, seen))
    return description


def _names_in(code: CodeType) -> Iterator[str]:
    """The names of globals and of attributes, in inner functions and comprehensions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _with_members(values: list[Any], names: list[str]) -> list[Any]:
    """The values and, of the modules among them, the members that have one of the ``names``, as in ``field.SUM``."""
    found = list(values)
    opened = set()
    for value in found:  # which grows, since a member may be a module itself
        if isinstance(value, ModuleType) and value not in opened and value.__name__.split(".")[0] not in _LIBRARIES:
            opened.add(value)
            found.extend(vars(value)[name] for name in names if name in vars(value))
    return found
