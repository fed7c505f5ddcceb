"""Results to and from a tree of JSON values plus a list of arrays, as in docs/reference/formats.md."""

import dataclasses
import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError

# The only types that a file can name. A key is part of the format and never changes, though its class may move.
TYPES = {
    "Average": "results.average:Average",
    "BinaryImage": "data.binary:BinaryImage",
    "Categories": "data.categories:Categories",
    "Check": "averaging.check:Check",
    "CoefficientEvidence": "trend.average:CoefficientEvidence",
    "Combination": "averaging.combine:Combination",
    "Comparison": "results.comparison:Comparison",
    "Diagnostic": "diagnostics:Diagnostic",
    "DiscSet": "data.discs:DiscSet",
    "Envelope": "results.envelope:Envelope",
    "Estimator": "models.estimator:Estimator",
    "Evidence": "averaging.evidence:Evidence",
    "Family": "models.family:Family",
    "Fit": "models.model:Fit",
    "FitReport": "results.fit:FitReport",
    "FoundClusters": "results.clusters:FoundClusters",
    "FunctionAverage": "results.functions:FunctionAverage",
    "Image": "data.image:Image",
    "IntensityAverage": "results.intensity:IntensityAverage",
    "JointAverage": "results.joint:JointAverage",
    "ManyAverages": "results.many:ManyAverages",
    "ManyClusters": "results.many_clusters:ManyClusters",
    "MeanDensityAverage": "results.mean_density:MeanDensityAverage",
    "Model": "models.model:Model",
    "Outcome": "results.study:Outcome",
    "Places": "random_sets.mean_density.places:Places",
    "PointPattern": "data.pattern:PointPattern",
    "PooledCurves": "results.curves:PooledCurves",
    "ProcessAverage": "results.process:ProcessAverage",
    "Replicates": "data.replicates:Replicates",
    "Rule": "averaging.rule:Rule",
    "States": "engines.native.likelihood.varied.states:States",
    "Study": "results.study:Study",
    "Window": "data.window:Window",
    "Zones": "data.zones:Zones",
}
_NAMES = {f"pyspatavg.{place}": name for name, place in TYPES.items()}
ARRAY_KINDS = "biufU"


class UnknownPartError(Exception):
    """The tree has a type or a field that this release does not know."""


class Encoder:
    """Turns values into JSON values, and sets their ``arrays`` aside. A shared object is written once."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._seen: dict[int, tuple[int, Any]] = {}

    def encode(self, value: Any) -> Any:
        """The tree for ``value``."""
        if isinstance(value, np.generic):
            value = value.item()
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
        return self._record(value)

    def _record(self, value: Any) -> dict[str, Any]:
        if (name := _NAMES.get(f"{type(value).__module__}:{type(value).__qualname__}")) is None:
            raise InputError(
                f"Cannot save a result that holds a {type(value).__name__}. It may hold numbers, text, lists, dicts "
                "with text keys, numeric arrays and pyspatavg's own data."
            )
        if id(value) in self._seen:
            return {"same": self._seen[id(value)][0]}
        number = len(self._seen)
        self._seen[id(value)] = number, value
        fields = {field.name: self.encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"type": name, "id": number, "fields": fields}


def _window(kind: str, bounds: Any, polygon: Any, mask: Any, crs: str | None) -> Window:
    if kind == "mask":
        return Window.from_mask(mask, bounds, crs)
    return Window(polygon if kind == "polygon" else bounds, crs, bounds)


def _pattern(xy: Any, window: Window) -> PointPattern:
    # spatstat's own data have points that it counts as inside, and that a second check might not.
    return PointPattern.unchecked(xy.reshape(-1, 2), window)


_BUILDERS: dict[str, Callable[..., Any]] = {"Window": _window, "PointPattern": _pattern}


def _migrated(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """The decoded fields of a record of 0.3.0 as they are today. Its weights and errors are stored, and stay."""
    if name == "Evidence" and "efficient" in fields:
        kept = {key: value for key, value in fields.items() if key not in ("efficient", "set_aside", "doubted")}
        # The doubt that leaves a method which was set aside next to no weight.
        strains = np.full((1 + len(fields["draws"]), 1), 10.0) if fields.get("set_aside") else None
        return kept | {"sharp": fields["efficient"], "strains": strains}
    return fields


def _may_be_none(field: dataclasses.Field[Any]) -> bool:
    return field.type is Any or "None" in str(field.type)


class Decoder:
    """The inverse of :class:`Encoder`. ``array(i)`` fetches array number ``i``."""

    def __init__(self, array: Callable[[int], np.ndarray]) -> None:
        self._array = array
        self._fetched: set[int] = set()
        self._built: dict[int, Any] = {}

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
                return self._built[number]
            case {"type": str(name), "id": int(number), "fields": dict(fields)}:
                self._built[number] = self._record(name, fields)
                return self._built[number]
            case dict():
                raise UnknownPartError(f"a value marked {sorted(node)[:3]}")
        return node

    def _record(self, name: str, fields: dict[str, Any]) -> Any:
        """A field that the file lacks takes its default."""
        if name not in TYPES:
            raise UnknownPartError(f"the type {name[:40]!r}")
        module, _, attribute = TYPES[name].partition(":")
        cls = getattr(importlib.import_module(f"pyspatavg.{module}"), attribute)
        known = {field.name: field for field in dataclasses.fields(cls)}
        values = _migrated(name, {key: self.decode(item) for key, item in fields.items()})
        if unknown := sorted(values.keys() - known.keys()):
            raise UnknownPartError(f"the field {unknown[0][:40]!r} of {name}")
        if empty := [key for key, value in values.items() if value is None and not _may_be_none(known[key])]:
            raise ValueError(f"the field {empty[0]!r} of {name} is empty")
        return _BUILDERS.get(name, cls)(**values)
