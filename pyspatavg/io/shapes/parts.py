"""The records of a study, split into its patterns and labelled with its design, before they have windows."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import name_of
from pyspatavg.errors import InputError
from pyspatavg.io.shapes.folders import FILE
from pyspatavg.io.shapes.localisations import warn_of_depth, warn_of_repeats
from pyspatavg.io.shapes.samples import Sample, warn_of_overlay
from pyspatavg.io.shapes.sheets import sheet_labels
from pyspatavg.io.shapes.splitting import Labels, constant_labels, heading, refuse_unlabelled, split_rows
from pyspatavg.io.tables.column_names import simplify
from pyspatavg.io.tables.selection import chosen_rows
from pyspatavg.io.tables.table import Column, Table, from_frame


class Part(NamedTuple):
    """One pattern's records."""

    name: str
    labels: Labels
    sample: Sample


def split_sample(
    sample: Sample, file: str | None, by: list[Column], design: list[Column], used: Sequence[Any], drop: bool
) -> Iterator[Part]:
    """One file's records, split into patterns by the columns ``by`` and labelled with those of ``design``.

    All records are split, chosen or not, so a pattern may have none that is chosen.

    ``used`` are the columns that the user has named as coordinates or in ``select``.
    """
    table = sample.table
    refuse_unlabelled(table.take(sample.chosen), by, drop)
    groups = split_rows(table, by)
    start = {} if file is None else {FILE: file}
    warn_of_overlay(table, list(groups.values()))
    warn_of_repeats(sample, list(groups.values()))
    warn_of_depth(sample, used, list(groups.values()))
    cure = "If these are different patterns, add the column to by= (--by)."
    further = {heading(table, column): constant_labels(table, column, groups, cure) for column in design}
    headings = [heading(table, column) for column in by]
    for key, rows in groups.items():
        labels = start | dict(zip(headings, key, strict=True))
        labels |= {name: each[key] for name, each in further.items()}
        yield Part(name_of((*start.values(), *key)), labels, sample.take(rows))


def check_names(parts: Sequence[Part]) -> None:
    """Refuse two patterns of one name."""
    name, count = Counter(part.name for part in parts).most_common(1)[0]
    if count > 1:
        raise InputError(f"Different labels make the same name, {name!r}. Take the slashes out of them.")


def describes_patterns(tables: Sequence[Table], column: Column, by: list[Column]) -> bool:
    """Whether the column has one label in each pattern, as a treatment has and a type of cell has not."""
    for table in tables:
        codes = table.marks(column)[0]
        if any(np.ptp(codes[rows]) for rows in split_rows(table, by).values()):
            return False
    return True


def _with_sheet(
    parts: list[Part], sheet: Table, by: Sequence[str], wanted: Sequence[str] | None = None, named: Any = None
) -> list[Part]:
    """The parts with the labels that a sheet gives them. One that they have already must agree with it."""
    found = sheet_labels(sheet, {part.name: part.labels for part in parts}, by, wanted, named)
    for part in parts:
        for column, label in found[part.name].items():
            if part.labels.get(column, "") not in ("", label):
                raise InputError(
                    f"The {column!r} of the pattern {part.name!r} is {part.labels[column]!r}, and {sheet.name} says "
                    f"{label!r}. Correct one of them."
                )
    return [part._replace(labels=part.labels | found[part.name]) for part in parts]


def _with_spelling(parts: list[Part], columns: Sequence[str]) -> list[Part]:
    """The parts, with each of these design columns under the user's spelling of it."""
    known = list(parts[0].labels)
    renamed = {
        name: column
        for column in columns
        if column not in known
        for name in known
        if simplify(name) == simplify(column)
    }
    if absent := [column for column in columns if column not in (*known, *renamed.values())]:
        raise InputError(f"There is no column {absent[0]!r}. The design has {list_rows(list(map(repr, known)), 20)}.")
    return [
        part._replace(labels={renamed.get(name, name): label for name, label in part.labels.items()}) for part in parts
    ]


def _chosen_parts(parts: list[Part], select: Mapping[Column, Any]) -> list[Part]:
    """The parts whose labels meet ``select``."""
    import pandas as pd

    design = from_frame(pd.DataFrame([part.labels for part in parts]), "the design")
    return [part for part, kept in zip(parts, chosen_rows([design], select)[0], strict=True) if kept]


class Study(NamedTuple):
    """What is known of the patterns beside their points: sample ``sheets``, and the table of their windows.

    ``keys`` are the design columns that name a pattern. ``frames`` is the table of windows, if there is one, and
    ``window_by`` is what that table calls the keys.
    """

    keys: list[str]
    sheets: list[Table]
    frames: Table | None
    window_by: Any

    def _in_sheets(self, column: Column) -> bool:
        return column in self.keys or any(sheet.has(column) for sheet in self.sheets)

    def has(self, column: Column) -> bool:
        """Whether one of the tables has the column."""
        return self._in_sheets(column) or (self.frames is not None and self.frames.has(column))

    def labelled(self, parts: list[Part], wanted: list[str], select: Mapping[Column, Any]) -> list[Part]:
        """The parts that meet ``select``, with all columns of the sheets, and those of the frames that are wanted."""
        # A file that is left out needs no row in a sheet.
        parts = _chosen_parts(parts, {column: select[column] for column in select if column in self.keys})
        for sheet in self.sheets:
            parts = _with_sheet(parts, sheet, self.keys)
        beside = [str(column) for column in (*wanted, *select) if not self._in_sheets(column)]
        if self.frames is not None and beside:
            parts = _with_sheet(parts, self.frames, self.keys, beside, self.window_by)
        return _with_spelling(_chosen_parts(parts, select), wanted)
