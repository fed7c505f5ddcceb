"""Many patterns' results, a pattern at a time: the tidy table, the summary's overview, and the warnings."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspatavg import diagnostics
from pyspatavg.data.arrays import list_rows
from pyspatavg.errors import check_fraction
from pyspatavg.results.display import format_number
from pyspatavg.results.readings import DENSITY, Row, density_row, rows_of

if TYPE_CHECKING:
    from pyspatavg.results.many import ManyAverages

# What an entry of the result is.
PATTERN, JOINT_FIT = "pattern", "joint fit"


def _findings(many: "ManyAverages", name: str) -> dict[str, Any]:
    check, found = (getattr(many.results.get(name), part, None) for part in ("check", "diagnostics"))
    return {
        "check_p_value": np.nan if check is None else check.p_value,
        "departures": ", ".join(check.departures) if check is not None and check.rejected else "",
        "warnings": ", ".join(dict.fromkeys(each.name.removesuffix("Warning") for each in found or ())),
        "cause": many.causes.get(name, ""),
    }


def _rows(many: "ManyAverages", name: str, level: float) -> dict[str, Row]:
    rows = rows_of(many[name], level) if name in many else {}
    return rows | ({DENSITY: density_row(many.counts[name], many.areas[name], level)} if name in many.areas else {})


def _n_used(many: "ManyAverages", fit: str) -> int:
    return sum(name not in many.left_out for name in many.members[fit])


def tidy_table(many: "ManyAverages", level: float) -> pd.DataFrame:
    """A row for each pattern and each parameter or effect, and one for a pattern that has no result."""
    check_fraction("level", level)
    records = []
    for name, count in many.counts.items():
        rows, findings = _rows(many, name, level) or {"": Row(np.nan)}, _findings(many, name)
        sizes = {"n_patterns": _n_used(many, name)} if many.members else {}
        records += [
            {"pattern": name, **sizes, "n_points": count, "parameter": parameter, **row._asdict(), **findings}
            for parameter, row in rows.items()
        ]
    frame = pd.DataFrame(records)
    for column, labels in reversed(many.columns.items()):
        frame.insert(1, f"design {column}" if column in frame else column, frame["pattern"].map(labels))
    return frame


def _cell(row: Row) -> str:
    figures = row.estimate, row.lower, row.upper
    error = np.nan if all(float(each).is_integer() for each in figures) else row.std_error
    value, lower, upper = (format_number(each, error, figures[0]) for each in figures)
    return f"{value} ({lower}, {upper})" if lower else value


def overview(many: "ManyAverages", level: float) -> pd.DataFrame:
    """A row for each pattern that has an estimate, for reading. Those that have only a count come last."""
    names = [*many.results, *(many.causes if many.areas else ())]
    records = [
        {"points": many.counts[name], **{parameter: _cell(row) for parameter, row in _rows(many, name, level).items()}}
        for name in names
    ]
    table = pd.DataFrame(records, pd.Index(names, name=many.noun))
    if many.members:
        table.insert(0, "patterns", [_n_used(many, name) for name in names])
    findings = pd.DataFrame([_findings(many, name) for name in names], table.index)
    table["check p"] = findings["check_p_value"].round(3)
    return table.dropna(axis=1, how="all").assign(
        warnings=findings["warnings"].where(findings["cause"] == "", "no map")
    )


def failures(causes: Mapping[str, str], noun: str = PATTERN) -> pd.DataFrame:
    """How many patterns have no result for each cause. Causes are alike if they begin alike but for their numbers."""
    kinds: dict[str, tuple[str, list[str]]] = {}
    for name, cause in causes.items():
        opening = re.split(r"; |\. ", cause, maxsplit=1)[0].rstrip(".")
        kinds.setdefault(re.sub(r"\d[\d,.]*", "", opening), (opening, []))[1].append(name)
    rows = {opening: {"count": len(names), f"{noun}s": list_rows(names, 4)} for opening, names in kinds.values()}
    return (
        pd.DataFrame.from_dict(rows, "index").rename_axis("cause").sort_values("count", ascending=False, kind="stable")
    )


def report_left_out(left_out: Mapping[str, str], total: int) -> None:
    """One warning for those of ``total`` patterns that take no part in a joint fit."""
    if left_out:
        first = next(iter(left_out))
        diagnostics.notify(
            diagnostics.FailedPatternsWarning,
            f"{len(left_out):,} of {total:,} patterns take no part in a joint fit ({list_rows(list(left_out), 4)}). "
            f"In {first}: {left_out[first]}",
        )


def report_kinds(results: Mapping[str, Any], causes: Mapping[str, str], noun: str, *, counted: bool = False) -> None:
    """One warning for the patterns that have no result, and one for each kind of warning that the others hold.

    ``counted`` says that the former still count in the densities.
    """
    kinds = {diagnostics.FailedPatternsWarning.__name__: dict(causes)} if causes else {}
    lacking = "Only the density, and no map, for" if counted else "No result for"
    for name, result in results.items():
        for found in result.diagnostics:
            kinds.setdefault(found.name, {}).setdefault(name, found.message)
    for kind, messages in kinds.items():
        first, listed = next(iter(messages)), list_rows(list(messages), 4)
        diagnostics.notify(
            getattr(diagnostics, kind, diagnostics.InputWarning),
            f"{lacking if first in causes else 'In'} {len(messages):,} of {len(results) + len(causes):,} "
            f"{noun}s ({listed}). In {first}: {messages[first]}",
        )
