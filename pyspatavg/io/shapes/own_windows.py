"""The windows of many patterns: one for all, or one each."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import name_of
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.folders import is_folder, named_files, pair_names
from pyspatavg.io.shapes.frames import frame_columns
from pyspatavg.io.shapes.parts import Study
from pyspatavg.io.shapes.sheets import match
from pyspatavg.io.shapes.splitting import Labels
from pyspatavg.io.shapes.windows import unprojected_window
from pyspatavg.io.sources import file_kind, is_path, local_file
from pyspatavg.io.tables.numbers import is_missing
from pyspatavg.io.tables.table import Table

_TABLES = ("text", "json", "vector", "zip", "xls", "parquet", "markup")


def window_table(source: Any, decimal: str | None) -> Table | None:
    """The source of the windows as a table, if it has columns. ``decimal`` is used only if its mark is in doubt."""
    if is_path(source):
        if not os.path.isfile(os.path.expanduser(source)) or file_kind(local_file(source)) not in _TABLES:
            return None
    elif not hasattr(source, "columns"):
        return None
    try:
        table = open_table(source, "Polygon")
    except InputError:
        # Four numbers or well-known text. Whatever else is wrong comes up again when it is read as one window.
        return None
    sides = frame_columns(table.columns)
    if sides and len(table) > 1 and all(_is_unit(cell) for (cell,) in table.take(slice(1)).cells(sides)):
        notify(InputWarning, f"The header is taken to go on in {table.where(0)}.")
        table = table.take(slice(1, None))
    try:
        # Each frame is read from its own row, which by itself may not show the mark.
        return replace(table, decimal=table.decimal_mark(sides)) if sides else table
    except InputError:
        if decimal is None:
            raise
        return replace(table, decimal=decimal)


def _is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and not any(map(str.isdecimal, cell))


def _by_name(source: Any, designs: Mapping[str, Labels]) -> tuple[Mapping[str, Any], dict[str, str]]:
    """A folder's or a dict's windows by name, and each pattern's key to them: its own name or one of its labels."""
    sources = named_files(source) if is_path(source) else {name_of(key): each for key, each in source.items()}
    if not sources:
        raise InputError(f"There are no windows in {str(source)!r}. Check its name.")
    # Each way to match gives every pattern a key: its name, or its label in one design column.
    ways = [{name: name for name in designs}]
    for heading in next(iter(designs.values())):
        ways.append({name: labels[heading] for name, labels in designs.items()})
    if is_path(source) and not any(label in sources for way in ways for label in way.values()):
        pairs = [pair_names(dict.fromkeys(way.values()), sources) for way in ways]
        ways = [{name: found[label] for name, label in way.items()} for way, found in zip(ways, pairs, strict=True)]
    return sources, max(ways, key=lambda way: sum(label in sources for label in way.values()))


def window_finder(
    source: Any, study: Study, designs: Mapping[str, Labels], crs: Any, *, whole: bool
) -> Callable[[str], Window | None]:
    """From a pattern's name to its window, not yet projected. Patterns that share a window get the same object.

    If the patterns are the ``whole`` study, a window that none of them needs is reported.
    """
    sources: Mapping[str, Any] = {}
    if is_folder(source) or (isinstance(source, Mapping) and not isinstance(source.get("type"), str)):
        sources, owner = _by_name(source, designs)
    elif study.frames is not None:
        table = study.frames
        keyed = match(table, designs, study.keys, study.window_by)
        if keyed is not None:
            sources = {key: table.take(rows) for key, rows in keyed.rows.items()}
            owner = keyed.keys
        elif table.geometry is not None and len(table) > 1 and table.columns:
            notify(
                InputWarning,
                f"The {len(table):,} shapes of {table.name} are united into one window for all patterns. If each has "
                "its own, name the column that says whose it is with window_by= (--window-by).",
            )
    elif study.window_by is not None:
        raise InputError("window_by (--window-by) needs a window that is a polygon layer or a table. Give one.")
    if not sources:
        shared = None if source is None else unprojected_window(source, crs=crs)
        return lambda name: shared

    needed = dict.fromkeys(owner.values())
    if missing := [repr(label) for label in needed if label not in sources]:
        raise InputError(
            f"There is no window for {list_rows(missing)}; there are some for {list_rows(list(map(repr, sources)))}. "
            "Add them, or leave those patterns out with select= (--select). To unite all windows into one, pass "
            "them through read_window."
        )
    unused = [repr(label) for label in sources if label not in needed]
    if whole and unused:
        notify(InputWarning, f"No points belong to the windows of {list_rows(unused)}, so these give no pattern.")
    windows = {}
    for label in needed:
        try:
            windows[label] = unprojected_window(sources[label], crs=crs)
        except InputError as error:
            raise InputError(f"The window of {label!r}: {error}") from error
    return lambda name: windows[owner[name]]
