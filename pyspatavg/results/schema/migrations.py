"""The steps that bring the records of older files up to the schema. They know records only, and no class.

A field that an older file merely lacks needs no step, since it takes its default.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.results.codec import Record

# A scaled score of the model check that is so high as to leave an efficient estimator next to no weight.
_SET_ASIDE_SCORE = 10.0


def _scores_for_methods_set_aside(fields: dict[str, Any]) -> dict[str, Any]:
    """Release 0.3.0 listed the efficient methods that it doubted or set aside, where later ones store check scores.

    The stored weights and errors stay as they are. The scores matter only to ``reweight``.
    """
    if "efficient" not in fields:
        return fields
    kept = {key: value for key, value in fields.items() if key not in ("efficient", "set_aside", "doubted")}
    scores = None
    if fields.get("set_aside"):
        scores = np.full((1 + len(fields["draws"]), 1), _SET_ASIDE_SCORE)
    return kept | {"sharp": fields["efficient"], "strains": scores}


class Migration(NamedTuple):
    """A ``step`` from old fields to new ones, for the ``record`` in files of any version up to ``last_version``."""

    last_version: int
    record: str
    step: Callable[[dict[str, Any]], dict[str, Any]]


# Oldest first. Releases up to 0.4.0 all wrote version 1, so a step among those tells its files by their fields.
MIGRATIONS = [
    Migration(1, "Evidence", _scores_for_methods_set_aside),
]


def migrated(record: Record, version: int) -> Record:
    """A record from a file of that version, after each step that applies to it."""
    fields = record.fields
    for migration in MIGRATIONS:
        if version <= migration.last_version and record.name == migration.record:
            fields = migration.step(fields)
    return Record(record.name, fields)
