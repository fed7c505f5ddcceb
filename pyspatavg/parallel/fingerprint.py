"""A digest of a job that is the same in any process, and differs if anything that the job could read differs."""

import copyreg
import dataclasses
import hashlib
import json
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyspatavg.errors import InputError

_INSTALLED = tuple({sysconfig.get_path(part) for part in ("stdlib", "platstdlib", "purelib", "platlib")})


def fingerprint(job: Any) -> str:
    """The job's digest, as 24 hexadecimal digits."""
    try:
        return hashlib.sha256(json.dumps(_describe(job, ())).encode()).hexdigest()[:24]
    except (TypeError, RecursionError) as error:
        raise InputError(
            f"A checkpoint must tell this job from others, and a part of it cannot be compared ({error}). Keep open "
            "files, locks and the like out of your estimators, or leave checkpoint out."
        ) from error


def _is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own code, which may be edited between two runs."""
    package = (module_name or "").partition(".")[0]
    if package == "pyspatavg" or package in sys.stdlib_module_names - {"__main__"}:
        return False
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return not path.startswith(_INSTALLED) and "-packages" not in path


def _names(code: types.CodeType) -> Iterator[str]:
    """The names of globals and of attributes that the code uses, in inner functions too."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _function_parts(function: types.FunctionType) -> list[Any]:
    """A function's code, defaults and closure and, if it is the user's, the globals that it reads."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if not _is_users(function.__module__):
        return [function.__module__, function.__qualname__, function.__code__, function.__defaults__, cells]
    names = sorted(set(_names(function.__code__)))
    read = {name: function.__globals__[name] for name in names if name in function.__globals__}
    modules = [each for each in read.values() if isinstance(each, types.ModuleType) and _is_users(each.__name__)]
    members = [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read, members]


def _parts(value: Any) -> Any:
    """The values that a compound value is made of, one level down."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return [str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
    if hasattr(value, "axes") and hasattr(value, "to_numpy") and not isinstance(value, type):  # a pandas table
        return [[list(axis) for axis in value.axes], value.to_numpy()]
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        if not _is_users(value.__module__):
            return [value.__module__, value.__qualname__]
        own = {
            name: each for name, each in vars(value).items() if callable(each) or not name.startswith(("__", "_abc"))
        }
        return [value.__qualname__, value.__bases__, own]
    if isinstance(value, types.MemberDescriptorType):
        return [value.__name__]
    # A compiled function, a decorated one or a property counts as the function inside it.
    if inner := [getattr(value, name) for name in ("py_func", "__wrapped__", "fget") if hasattr(value, name)]:
        return inner
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))]
    # What pickle would store, without pickle's dependence on which objects happen to be shared.
    reducer = copyreg.dispatch_table.get(type(value))
    state = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(state, str):
        return [state]
    return [list(part) if isinstance(part, Iterator) else part for part in state]


def _describe(value: Any, ancestors: tuple[int, ...]) -> Any:
    """A value as nested lists for JSON. ``ancestors`` are the ids of the values that hold it, so that a cycle ends."""
    if value is None or value is Ellipsis or isinstance(value, int | float | complex | str):
        return repr(value)
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if id(value) in ancestors:
        return ancestors.index(id(value))
    ancestors = (*ancestors, id(value))
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(_describe(member, ancestors)) for member in value)
    return [_describe(part, ancestors) for part in _parts(value)]
