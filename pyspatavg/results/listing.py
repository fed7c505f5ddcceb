"""Many patterns' results, a pattern at a time: the tidy table, the summary's overview, and the warnings."""

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspatavg import diagnostics
from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import Columns
from pyspatavg.errors import InputError, check_fraction
from pyspatavg.results.display import format_number
from pyspatavg.results.readings import DENSITY, Row, density_row, effects_of, rows_of

if TYPE_CHECKING:
    from pyspatavg.results.many import ManyAverages

# What an entry of the result is.
PATTERN = "pattern"
JOINT_FIT = "joint fit"


def kinds_of_warnings(result: Any) -> str:
    """The short name of each kind of warning that a result holds. There may be no result."""
    if result is None:
        return ""
    return ", ".join(dict.fromkeys(each.name.removesuffix("Warning") for each in result.diagnostics))


def insert_design(frame: pd.DataFrame, columns: Columns) -> None:
    """Put the design's columns after the frame's first column, ``pattern``. One whose name is taken gets a prefix."""
    for column, labels in reversed(columns.items()):
        heading = f"design {column}" if column in frame else column
        frame.insert(1, heading, frame["pattern"].map(labels))


def effects_table(averages: Mapping[str, Any], level: float) -> pd.DataFrame:
    """A row for each pattern and each coefficient of its trend."""
    rows = {(name, term): row for name, each in averages.items() for term, row in effects_of(each, level).items()}
    if not rows:
        raise InputError("There are no effects, because these are not cluster or DPP models with a trend.")
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["pattern", "term"]))


def _findings(many: "ManyAverages", name: str) -> dict[str, Any]:
    """The columns that are the same in all rows of a pattern: its check, its warnings and the cause of a failure."""
    result = many.results.get(name)
    check = getattr(result, "check", None)
    return {
        "check_p_value": np.nan if check is None else check.p_value,
        "departures": "" if check is None else ", ".join(check.departures),
        "warnings": kinds_of_warnings(result),
        "cause": many.causes.get(name, ""),
    }


def _rows(many: "ManyAverages", name: str, level: float) -> dict[str, Row]:
    """A pattern's estimates by parameter. For "intensity" even a pattern without a map has a density."""
    rows = rows_of(many[name], level) if name in many else {}
    if name in many.areas:
        rows[DENSITY] = density_row(many.counts[name], many.areas[name], level)
    return rows


def _n_patterns_used(many: "ManyAverages", fit: str) -> int:
    return len([name for name in many.members[fit] if name not in many.left_out])


def tidy_table(many: "ManyAverages", level: float) -> pd.DataFrame:
    """A row for each pattern and each parameter or effect, and one for a pattern that has no result."""
    check_fraction("level", level)
    records = []
    for name, count in many.counts.items():
        rows = _rows(many, name, level) or {"": Row(np.nan)}
        findings = _findings(many, name)
        sizes = {"n_patterns": _n_patterns_used(many, name)} if many.members else {}
        records += [
            {"pattern": name, **sizes, "n_points": count, "parameter": parameter, **row._asdict(), **findings}
            for parameter, row in rows.items()
        ]
    frame = pd.DataFrame(records)
    insert_design(frame, many.columns)
    return frame


def _cell(row: Row) -> str:
    """The estimate and its interval, rounded by the standard error unless they are whole numbers."""
    figures = (row.estimate, row.lower, row.upper)
    are_whole = all(float(each).is_integer() for each in figures)
    error = np.nan if are_whole else row.std_error
    value, lower, upper = (format_number(each, error, row.estimate) for each in figures)
    # A missing limit is formatted as the empty string.
    return f"{value} ({lower}, {upper})" if lower else value


def overview(many: "ManyAverages", level: float) -> pd.DataFrame:
    """A row for each pattern that has an estimate, for reading. Those that have only a density come last."""
    with_density_only = [name for name in many.causes if name in many.areas]
    names = [*many.results, *with_density_only]
    records = []
    for name in names:
        cells = {parameter: _cell(row) for parameter, row in _rows(many, name, level).items()}
        records.append({"points": many.counts[name], **cells})
    table = pd.DataFrame(records, pd.Index(names, name=many.noun))
    if many.members:
        table.insert(0, "patterns", [_n_patterns_used(many, name) for name in names])
    findings = pd.DataFrame([_findings(many, name) for name in names], table.index)
    table["check p"] = findings["check_p_value"].round(3)
    table = table.dropna(axis=1, how="all")
    return table.assign(warnings=findings["warnings"].where(findings["cause"] == "", "no map"))


def failures(causes: Mapping[str, str], noun: str = PATTERN) -> pd.DataFrame:
    """How many patterns have no result for each cause.

    Causes count as the same if their first clauses differ only in numbers.
    """
    wordings: dict[str, str] = {}
    names_by_wording: dict[str, list[str]] = {}
    for name, cause in causes.items():
        first_clause = re.split(r"; |\. ", cause, maxsplit=1)[0].rstrip(".")
        without_numbers = re.sub(r"\d[\d,.]*", "", first_clause)
        wording = wordings.setdefault(without_numbers, first_clause)
        names_by_wording.setdefault(wording, []).append(name)
    rows = {
        wording: {"count": len(names), f"{noun}s": list_rows(names, 4)} for wording, names in names_by_wording.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("cause")
    return table.sort_values("count", ascending=False, kind="stable")


def report_left_out(left_out: Mapping[str, str], total: int) -> None:
    """One warning for those of ``total`` patterns that take no part in a joint fit."""
    if left_out:
        first = next(iter(left_out))
        diagnostics.notify(
            diagnostics.FailedPatternsWarning,
            f"{len(left_out):,} of {total:,} patterns take no part in a joint fit ({list_rows(list(left_out), 4)}). "
            f"In {first}: {left_out[first]}",
        )


def report_kinds(
    results: Mapping[str, Any], causes: Mapping[str, str], noun: str, *, with_density: Collection[str] = ()
) -> None:
    """One warning for the patterns that have no result, and one for each kind of warning that the others hold.

    The patterns ``with_density`` count in the densities even if they have no map, and get a warning of their own.
    """
    total = len(results) + len(causes)

    def report(category: Any, opening: str, messages: Mapping[str, str]) -> None:
        if messages:
            first = next(iter(messages))
            listed = list_rows(list(messages), 4)
            diagnostics.notify(
                category, f"{opening} {len(messages):,} of {total:,} {noun}s ({listed}). In {first}: {messages[first]}"
            )

    without_map = {name: cause for name, cause in causes.items() if name in with_density}
    without_anything = {name: cause for name, cause in causes.items() if name not in with_density}
    report(diagnostics.FailedPatternsWarning, "Only the density, and no map, for", without_map)
    report(diagnostics.FailedPatternsWarning, "No result for", without_anything)

    messages_by_kind: dict[str, dict[str, str]] = {}
    for name, result in results.items():
        for found in result.diagnostics:
            messages_by_kind.setdefault(found.name, {}).setdefault(name, found.message)
    for kind, messages in messages_by_kind.items():
        report(getattr(diagnostics, kind, diagnostics.InputWarning), "In", messages)
