"""Plain values and records to and from a tree of JSON values plus a list of arrays, as in docs/reference/formats.md.

This is the syntax of a saved result. Which records there are, and what they hold, is the business of ``schema/``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from pyspatavg.errors import InputError

ARRAY_KINDS = "biufU"


@dataclass(frozen=True, eq=False)
class Record:
    """An object as a file holds it: the name of its type, and its fields, which are plain values or records."""

    name: str
    fields: dict[str, Any]


class UnknownPartError(Exception):
    """A file has a form of value, a record or a field that this release does not know."""


class Encoder:
    """Turns values into JSON values, and sets their ``arrays`` aside. A shared record is written once."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._numbers: dict[Record, int] = {}

    def encode(self, value: Any) -> Any:
        """The tree for ``value``."""
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list | tuple):
            items = [self.encode(item) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {"dict": {key: self.encode(item) for key, item in value.items()}}
        if isinstance(value, np.ndarray) and value.dtype.kind in ARRAY_KINDS:
            self.arrays.append(value)
            return {"array": len(self.arrays) - 1}
        if isinstance(value, shapely.Geometry):
            return {"wkb": self.encode(np.frombuffer(value.wkb, dtype=np.uint8))}
        if isinstance(value, Record):
            return self._record(value)
        raise InputError(
            f"Cannot save a result that holds a {type(value).__name__}. It may hold numbers, text, lists, dicts "
            "with text keys, numeric arrays and pyspatavg's own data."
        )

    def _record(self, record: Record) -> dict[str, Any]:
        if record in self._numbers:
            return {"same": self._numbers[record]}
        number = len(self._numbers)
        self._numbers[record] = number
        fields = {key: self.encode(value) for key, value in record.fields.items()}
        return {"type": record.name, "id": number, "fields": fields}


class Decoder:
    """The inverse of :class:`Encoder`. ``array(i)`` fetches array number ``i``."""

    def __init__(self, array: Callable[[int], np.ndarray]) -> None:
        self._array = array
        self._fetched: set[int] = set()
        self._records: dict[int, Record] = {}

    def decode(self, node: Any) -> Any:
        """The value of a tree."""
        match node:
            case list():
                return [self.decode(item) for item in node]
            case {"float": "nan" | "inf" | "-inf" as word}:
                return float(word)
            case {"tuple": list(items)}:
                return tuple(self.decode(items))
            case {"dict": dict(items)}:
                return {key: self.decode(item) for key, item in items.items()}
            case {"array": int(number)}:
                # Each use may be copied, so a small file could fill the memory. No release writes such a file.
                if number in self._fetched:
                    raise ValueError(f"array {number} is used twice")
                self._fetched.add(number)
                return self._array(number)
            case {"wkb": content}:
                return shapely.from_wkb(self.decode(content).tobytes())
            case {"same": int(number)}:
                return self._records[number]
            case {"type": str(name), "id": int(number), "fields": dict(fields)}:
                self._records[number] = Record(name, {key: self.decode(item) for key, item in fields.items()})
                return self._records[number]
            case dict():
                raise UnknownPartError(f"a value marked {sorted(node)[:3]}")
        return node
