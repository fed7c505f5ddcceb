"""Keyword options that many functions share: declared once, shown in each signature, and checked by name."""

import difflib
import functools
import inspect
import sys
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast, get_args

from pyspatavg.errors import InputError

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack

Function = TypeVar("Function", bound=Callable[..., Any])
# What other libraries call our arguments.
_USUAL = {"seed": "rng", "random_state": "rng", "jobs": "n_jobs", "workers": "n_jobs", "nsim": "n_boot"}


def _nearest_name(name: str, known: Collection[str]) -> str | None:
    """The known argument that a misspelt or foreign ``name`` probably means, if there is one."""
    if name in _USUAL and _USUAL[name] in known:
        return _USUAL[name]
    matches = difflib.get_close_matches(name, known)
    return matches[0] if matches else None


def shows_options(function: Function) -> Function:
    """Spell out ``**options: Unpack[...]`` for ``help``, and refuse an unknown keyword with the nearest known one."""
    signature = inspect.signature(function)
    *named, double_starred = signature.parameters.values()
    known = {parameter.name: parameter for parameter in named}
    typed_dict = get_args(double_starred.annotation)[0]
    for name, annotation in typed_dict.__annotations__.items():
        if name not in known:
            known[name] = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        unknown = keywords.keys() - known.keys()
        if unknown:
            name = min(unknown)
            nearest = _nearest_name(name, known)
            hint = f"Did you mean {nearest}? " if nearest else ""
            options = ", ".join(each for each in known if each != "self")
            raise InputError(f"Unknown option {name!r}. {hint}{function.__name__} takes {options}.")
        return function(*arguments, **keywords)

    checked.__signature__ = signature.replace(parameters=list(known.values()))  # type: ignore[attr-defined]
    return cast(Function, checked)
