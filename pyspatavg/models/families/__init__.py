"""The registry of models: each file of this folder defines one, and nothing else has to list it."""

import importlib
import pkgutil
from functools import cache

from pyspatavg.models.definition import Definition


@cache
def definitions(kind: str) -> dict[str, type[Definition]]:
    """The models of one kind, "cluster", "dpp" or "poisson", by name."""
    found = {}
    for file in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{file.name}")
        for member in vars(module).values():
            is_definition = isinstance(member, type) and "name" in vars(member) and issubclass(member, Definition)
            # The base classes that a file imports have no name of their own, and so are passed over.
            if is_definition and member.kind == kind:
                found[member.name] = member
    return found
