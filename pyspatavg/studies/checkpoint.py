"""Checkpoints: one append-only file of JSON lines for each job, named after everything that fixes its results.

So one folder can serve many studies, a changed setting never meets old records, and a study with more
replications or more recipes reuses what is there.
"""

import dataclasses
import functools
import hashlib
import json
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path

FORMAT = 1


def _describe(value: Any, depth: int = 0) -> Any:
    """Plain data that is equal for equal values in any process. A function counts by its code and what it holds."""
    if value is None or isinstance(value, bool | int | float | str | bytes) or depth > 12:
        return repr(value) if depth <= 12 else type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        return [str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        parts: Any = list(value.items())
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        numbers = [value.__globals__.get(name) for name in value.__code__.co_names]
        parts = [value.__code__, value.__defaults__, cells, [n for n in numbers if isinstance(n, int | float | str)]]
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    else:
        parts = [getattr(value, "wkb", None), getattr(value, "__name__", type(value).__name__)]
    return [_describe(part, depth + 1) for part in parts]


class Checkpoint:
    """The finished replications of one job. With no folder they are kept in memory alone."""

    def __init__(self, folder: PathLike | None, job: Any) -> None:
        self.records: dict[int, Any] = {}
        self.path: Path | None = None
        if folder is None:
            return
        digest = hashlib.sha256(json.dumps(_describe(job)).encode()).hexdigest()[:24]
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {str(folder)!r} as the checkpoint folder: {error.strerror}.") from error
        self.path = Path(folder) / f"{digest}.jsonl"
        if self.path.exists():
            self.records = read_records(self.path)
        else:
            with atomic_path(self.path) as scratch:
                scratch.write_text(json.dumps({"pyspatavg_checkpoint": FORMAT}) + "\n")

    def add(self, index: int, record: Any) -> None:
        """Keep a replication's record, which must be plain JSON data."""
        self.records[index] = record
        if self.path is not None:
            # The line break comes first, so that a line which a kill cut short never swallows the next one.
            with self.path.open("a") as file:
                file.write("\n" + json.dumps([index, record]))


def read_records(path: Path) -> dict[int, Any]:
    """The records of a checkpoint file, by replication. Lines that were cut short are run again."""
    header, *lines = path.read_text(errors="replace").splitlines() or [""]
    if header != json.dumps({"pyspatavg_checkpoint": FORMAT}):
        raise InputError(f"{str(path)!r} is damaged or from a later pyspatavg. Upgrade, or delete the file.")
    records = {}
    for line in lines:
        try:
            index, record = json.loads(line)
        except ValueError:
            continue
        records[index] = record
    return records
