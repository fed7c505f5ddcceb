"""Sample sheets: tables with a row for each pattern, or for each animal, that hold the design or the frames."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import name_of
from pyspatavg.diagnostics import collect
from pyspatavg.errors import InputError
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.folders import FILE, stem_of
from pyspatavg.io.shapes.frames import frame_columns
from pyspatavg.io.shapes.splitting import Key, Labels, Rows, as_columns, constant_labels, refuse_unlabelled, split_rows
from pyspatavg.io.tables.column_names import find_columns, simplify
from pyspatavg.io.tables.table import Column, Table

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".rds", ".gz")


def is_sheet(given: Any) -> bool:
    """Whether an entry of ``design`` is a table, and not a column's name."""
    if isinstance(given, str):
        return given.lower().endswith(_ENDINGS) or ("." in given and os.path.isfile(os.path.expanduser(given)))
    return isinstance(given, os.PathLike | Mapping) or hasattr(given, "columns")


def open_sheet(source: Any, names: Sequence[Column]) -> Table:
    """The sheet as a table, whose header is known by one of these ``names``. A data frame's index may be a column."""
    if any(getattr(getattr(source, "index", None), "names", ())):
        source = source.reset_index(allow_duplicates=True)
    for name in dict.fromkeys(map(str, (*names, "image", "sample"))):
        with collect(quiet=True):
            if find_columns(open_table(source, "Polygon", [name]).columns, simplify(name)):
                break
    return open_table(source, "Polygon", [name])


class Keyed(NamedTuple):
    """A table matched to patterns: its ``rows`` by key, each pattern's key, and the columns that hold the keys."""

    table: Table
    rows: dict[str, Rows]
    keys: dict[str, str]
    columns: list[Column]


def _file_key(label: str, files: set[str]) -> str:
    """A sheet may name a file with its folder and its ending, or name the picture that the file was measured in."""
    name = label.replace("\\", "/").rpartition("/")[2]
    spellings = (label, stem_of(Path(name)), stem_of(Path(stem_of(Path(name))))) if name else ()
    return next((spelling for spelling in spellings if spelling in files), label)


def _column_of_files(table: Table, files: set[str]) -> list[Column]:
    """The column that names the most files, whatever it is called."""
    counts = [
        len(files & {_file_key(label, files) for label in table.marks(place + 1)[1]})
        for place in range(len(table.columns))
    ]
    best = [place for place, count in enumerate(counts) if count and count == max(counts)]
    if len({tuple(_file_key(label, files) for label in table.labels(place)) for place in best}) > 1:
        raise InputError(
            f"Columns {table.titles(best)} of {table.name} could each name the files. Call the right one {FILE!r}."
        )
    return [place + 1 for place in best[:1]]


def match(table: Table, designs: Mapping[str, Labels], by: Sequence[str], named: Any = None) -> Keyed | None:
    """Match the table's rows to the patterns, whose labels are in ``designs``. None if no column links the two.

    If ``named`` is given, it has the table's names for the first columns of ``by``, and these are the link. Otherwise
    the link is the first of these that the table has: columns of ``by``, a column that names the patterns' files, or
    other design columns.
    """
    files = {labels[FILE] for labels in designs.values() if FILE in labels}
    # The table's own column for each design column of the link.
    own: dict[str, Column]
    if named is not None:
        columns = as_columns("window_by", named)
        if len(columns) > len(by):
            raise InputError(f"window_by names {len(columns)} columns, which is more than by does.")
        own = dict(zip(by, columns, strict=False))
    else:
        shared = [name for name in next(iter(designs.values())) if find_columns(table.columns, simplify(name))]
        own = {name: name for name in shared if name in by}
        if files and not own:
            own = dict(zip([FILE], _column_of_files(table, files), strict=False))
        own = own or {name: name for name in shared}
    if not own:
        return None
    refuse_unlabelled(table, list(own.values()), drop=True)
    rows = {}
    for key, found in split_rows(table, list(own.values())).items():
        labels = (_file_key(label, files) if name == FILE else label for name, label in zip(own, key, strict=True))
        rows[name_of(tuple(labels))] = found
    keys = {pattern: name_of(tuple(labels[name] for name in own)) for pattern, labels in designs.items()}
    return Keyed(table, rows, keys, list(own.values()))


def sheet_labels(
    table: Table, designs: Mapping[str, Labels], by: Sequence[str], wanted: Sequence[str] | None, named: Any = None
) -> dict[str, Labels]:
    """Each pattern's labels in the ``wanted`` columns of a sheet, by default all but its keys and frames."""
    keyed = match(table, designs, by, named)
    if keyed is None:
        raise InputError(
            f"The sample sheet {table.name} has no column that says which pattern a row is about. It has "
            f"{table.titles()}: call one of them {by[0]!r}."
        )
    if missing := [repr(key) for key in dict.fromkeys(keyed.keys.values()) if key not in keyed.rows]:
        raise InputError(
            f"{table.name} has no row for {list_rows(missing)}; it has rows for "
            f"{list_rows(list(map(repr, keyed.rows)))}. Add them, or leave those patterns out with select= (--select)."
        )
    if wanted is None:
        excluded = {table.place(column) for column in keyed.columns} | set(frame_columns(table.columns))
        wanted = [name for place, name in enumerate(table.columns) if name and place not in excluded]
    groups: dict[Key, Rows] = {(key,): keyed.rows[key] for key in keyed.keys.values()}
    found = {name: constant_labels(table, name, groups, "Give each pattern one row.") for name in wanted}
    return {pattern: {name: each[key,] for name, each in found.items()} for pattern, key in keyed.keys.items()}
