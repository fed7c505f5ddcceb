"""One copy of the windows and covariates that many results hold.

A result that comes from a worker or a file has copies of its own, which would fill the memory and the saved file.
"""

import dataclasses
from typing import Any, TypeVar

from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.parallel.fingerprint import fingerprint

T = TypeVar("T")


class SharedData:
    """The distinct windows and images of the results that it has seen."""

    def __init__(self) -> None:
        self._known: dict[str, Any] = {}

    def adopt(self, result: T) -> T:
        """The result, whose windows and images have been exchanged in place for equal ones that came before."""
        replacements: dict[int, Any] = {}
        # An original is kept alive, so that no other object can get its id meanwhile.
        originals: list[Any] = []

        def visit(value: Any) -> Any:
            if id(value) in replacements:
                return replacements[id(value)]
            if isinstance(value, Window | Image):
                originals.append(value)
                replacements[id(value)] = self._known.setdefault(fingerprint(value), value)
                return replacements[id(value)]
            if isinstance(value, dict) or dataclasses.is_dataclass(value):
                originals.append(value)
                replacements[id(value)] = value
                parts = value if isinstance(value, dict) else vars(value)
                parts.update({name: visit(part) for name, part in parts.items()})
            return value

        return visit(result)
