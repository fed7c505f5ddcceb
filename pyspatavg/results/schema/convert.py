"""Objects to and from the schema's records. What is shared on one side is shared on the other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyspatavg.errors import InputError
from pyspatavg.results.codec import Record, UnknownPartError
from pyspatavg.results.schema.classes import BINDINGS
from pyspatavg.results.schema.kinds import REQUIRED
from pyspatavg.results.schema.migrations import migrated
from pyspatavg.results.schema.records import RECORDS


def _map_leaves(convert: Callable[[Any], Any], value: Any) -> Any:
    """A copy of nested lists, tuples and dicts, in which everything else is converted."""
    if isinstance(value, list):
        return [_map_leaves(convert, item) for item in value]
    if isinstance(value, tuple):
        return tuple(_map_leaves(convert, item) for item in value)
    if isinstance(value, dict):
        return {key: _map_leaves(convert, item) for key, item in value.items()}
    return convert(value)


def _fault(record: Record) -> str | None:
    """In words, the first field that is not of its kind."""
    for name, kind in RECORDS[record.name].items():
        value = record.fields[name]
        if value is REQUIRED:
            return f"the field {name!r} of {record.name} is missing"
        if not kind.accepts(value):
            problem = "empty" if value is None else f"not of the kind {kind.words!r}"
            return f"the field {name!r} of {record.name} is {problem}"
    return None


def to_records(result: Any) -> Any:
    """The result with a record in place of each object that has one. What has none is left for the codec to refuse."""
    record_names = {f"pyspatavg.{binding.place}": name for name, binding in BINDINGS.items()}
    # Each object is kept beside its record, so that no other object can get its id meanwhile.
    converted: dict[int, tuple[Record, Any]] = {}

    def convert(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        name = record_names.get(f"{type(value).__module__}:{type(value).__qualname__}")
        if name is None:
            return value
        if id(value) not in converted:
            fields = {key: BINDINGS[name].read(value, key) for key in RECORDS[name]}
            record = Record(name, _map_leaves(convert, fields))
            fault = _fault(record)
            if fault:
                raise InputError(f"Cannot save this result, since it would not open again: {fault}.")
            converted[id(value)] = (record, value)
        record, _ = converted[id(value)]
        return record

    return _map_leaves(convert, result)


def _completed(record: Record) -> Record:
    """The record with defaults for the fields that it lacks, if it then fits the schema."""
    if record.name not in RECORDS:
        raise UnknownPartError(f"the type {record.name[:40]!r}")
    kinds = RECORDS[record.name]
    unknown = sorted(record.fields.keys() - kinds.keys())
    if unknown:
        raise UnknownPartError(f"the field {unknown[0][:40]!r} of {record.name}")
    complete = Record(record.name, {name: record.fields.get(name, kind.default) for name, kind in kinds.items()})
    fault = _fault(complete)
    if fault:
        raise ValueError(fault)
    return complete


def from_records(stored: Any, version: int) -> Any:
    """The inverse of :func:`to_records`, for what a file of that format version holds."""
    built: dict[Record, Any] = {}

    def convert(value: Any) -> Any:
        if not isinstance(value, Record):
            return value
        if value not in built:
            record = _completed(migrated(value, version))
            built[value] = BINDINGS[record.name].make(_map_leaves(convert, record.fields))
        return built[value]

    return _map_leaves(convert, stored)
