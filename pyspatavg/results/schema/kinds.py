"""The kinds of value that a stored field can have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from pyspatavg.results.codec import Record

REQUIRED = object()
"""Stands for the default of a field that every file must have."""


@dataclass(frozen=True)
class Kind:
    """A kind of value: its ``words`` in the manual and in errors, the test of a value, and the field's default."""

    words: str
    accepts: Callable[[Any], bool]
    default: Any = REQUIRED

    def by_default(self, value: Any) -> "Kind":
        """The kind of a field that has this value if a file lacks it."""
        return replace(self, default=value)


ANY = Kind("any", lambda value: True)
TEXT = Kind("text", lambda value: isinstance(value, str))
INTEGER = Kind("integer", lambda value: isinstance(value, int))
NUMBER = Kind("number", lambda value: isinstance(value, int | float))
# Options are stored as the user gave them, and 0 and 1 are allowed for False and True.
FLAG = Kind("flag", lambda value: NUMBER.accepts(value) and value in (0, 1))
ARRAY = Kind("array", lambda value: isinstance(value, np.ndarray))
GEOMETRY = Kind("geometry", lambda value: isinstance(value, shapely.Geometry))
NULL = Kind("null", lambda value: value is None)


def record(*names: str) -> Kind:
    """A record with one of these names."""
    return Kind(" or ".join(names), lambda value: isinstance(value, Record) and value.name in names)


def sequence_of(item: Kind) -> Kind:
    """A list or a tuple."""
    return Kind(f"[{item.words}]", lambda value: isinstance(value, list | tuple) and all(map(item.accepts, value)))


def dict_of(item: Kind) -> Kind:
    """A dict. Its keys are text."""
    return Kind(f"{{{item.words}}}", lambda value: isinstance(value, dict) and all(map(item.accepts, value.values())))


def either(first: Kind, second: Kind) -> Kind:
    """A value of one kind or the other."""
    return Kind(f"{first.words} or {second.words}", lambda value: first.accepts(value) or second.accepts(value))


def optional(kind: Kind) -> Kind:
    """A value or null, which is also the default."""
    return either(kind, NULL).by_default(None)
