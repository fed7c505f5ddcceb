"""The steps that bring the records of older files up to the schema. They know records, and no class of result.

A field that an older file merely lacks needs no step, since it takes its default.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.errors import InputError
from pyspatavg.results.codec import Record
from pyspatavg.trend.expression import written
from pyspatavg.trend.formula import Parser, parse_trend
from pyspatavg.trend.terms import Factor, multiply, term_label
from pyspatavg.trend.variables import Interaction, alone, product_of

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


class _VersionOneParser(Parser):
    """Reads a trend as the releases up to 0.4.0 did. They dropped a factor that is on both sides of a ``:``."""

    @staticmethod
    def interact(left: Interaction, right: Interaction) -> Interaction:
        first = product_of(left)
        term = multiply(first, tuple(factor for factor in product_of(right) if factor not in first))
        return alone(term_label(term), term)


def _as_arithmetic(factor: Factor) -> str:
    """A factor as it is written within ``I()`` or ``offset()``. Powers are written out, since ``^`` limits them."""
    if factor.expression:
        return written(factor.expression)
    return "*".join([str(Factor(factor.variable, factor.log))] * factor.power)


def _trend_as_it_was_fitted(fields: dict[str, Any]) -> dict[str, Any]:
    """Releases up to 0.4.0 fitted xy for ``I(x*y):x``. Such a trend is rewritten as the terms of its coefficients."""
    text = fields.get("trend", "~1")
    fitted = _VersionOneParser(text).trend()
    # Today's reading can have more terms than are allowed. It then differs too.
    with suppress(InputError):
        if fitted.terms == parse_trend(text).terms:
            return fields
    terms = [
        ":".join(str(factor) if factor.power == 1 else f"I({_as_arithmetic(factor)})" for factor in term)
        for term in fitted.terms
    ]
    offsets = [f"offset({_as_arithmetic(factor)})" for factor in fitted.offsets]
    return fields | {"trend": "~ " + " + ".join(terms + offsets)}


class Migration(NamedTuple):
    """A ``step`` from old fields to new ones, for the ``record`` in files of any version up to ``last_version``."""

    last_version: int
    record: str
    step: Callable[[dict[str, Any]], dict[str, Any]]


# Oldest first. Releases up to 0.4.0 all wrote version 1, so a step among those tells its files by their fields.
MIGRATIONS = [
    Migration(1, "Evidence", _scores_for_methods_set_aside),
    Migration(1, "Family", _trend_as_it_was_fitted),
]


def migrated(record: Record, version: int) -> Record:
    """A record from a file of that version, after each step that applies to it."""
    fields = record.fields
    for migration in MIGRATIONS:
        if version <= migration.last_version and record.name == migration.record:
            fields = migration.step(fields)
    return Record(record.name, fields)
