"""Many point patterns from one table, or from a folder of files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.design import warn_of_labels
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns, natural
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.folders import FILE, is_folder, named_files
from pyspatavg.io.shapes.frames import side_columns
from pyspatavg.io.shapes.own_windows import window_finder, window_table
from pyspatavg.io.shapes.parts import (
    Part,
    check_names,
    chosen_parts,
    describes_patterns,
    parts_of,
    with_sheet,
    with_spelling,
)
from pyspatavg.io.shapes.placement import to_plane
from pyspatavg.io.shapes.points import to_pattern
from pyspatavg.io.shapes.samples import names_images, read_sample, without_other_places
from pyspatavg.io.shapes.sheets import is_sheet, open_sheet
from pyspatavg.io.shapes.splitting import as_columns, heading
from pyspatavg.io.shapes.surroundings import in_own_extents
from pyspatavg.io.sources import is_path
from pyspatavg.io.tables.selection import as_selection, chosen_rows
from pyspatavg.io.tables.table import Column, Table

_MOST_WARNINGS = 5


def _placed(parts: list[Part], window_of: Any, crs: Any, to_crs: Any, drop: bool) -> Patterns:
    """The parts in their windows, all in the projection of the first, and with their points in order of x and y."""
    patterns, loose = {}, []
    shared: dict[tuple[int, str | None], Any] = {}
    for part in parts:
        sample = part.sample
        try:
            if (own := window_of(part.name)) is None and sample.table.window is None:
                xy, _, system = to_plane(sample.table, sample.xy, None, crs, to_crs)
                loose.append(part._replace(sample=sample._replace(xy=xy, table=replace(sample.table, crs=system))))
            else:
                found = to_pattern(sample, own, crs, to_crs, drop)
                area = shared.setdefault((id(own or sample.table.window), system := found.crs), found.window)
                patterns[part.name] = PointPattern.unchecked(found.xy, area)
        except InputError as error:
            raise type(error)(f"Pattern {part.name!r}: {error}") from error
        to_crs = to_crs or system
    patterns |= in_own_extents(loose) if loose else {}
    columns = {name: {part.name: part.labels.get(name, "") for part in parts} for name in parts[0].labels}
    return Patterns({part.name: _ordered(patterns[part.name]) for part in parts}, columns)


def _ordered(pattern: PointPattern) -> PointPattern:
    return PointPattern.unchecked(pattern.xy[np.lexsort(pattern.xy.T[::-1])], pattern.window)


def _sources(source: Any, others: Sequence[Any]) -> Mapping[str | None, Any]:
    """What is to be read, under the name of its file if there are several. Windows and sheets may lie among them."""
    if not (is_folder(source) or (isinstance(source, list | tuple) and source and all(map(is_path, source)))):
        return {None: source}
    spent = [path for other in others if is_path(other) for path in _files_of(other, source)]
    if not (files := named_files(source, spent)):
        raise InputError(f"There are no files of points in {str(source)!r}. Check the folder's name.")
    return {stem: files[stem] for stem in sorted(files, key=natural)}


def _files_of(other: Any, source: Any) -> list[Any]:
    return list(named_files(other).values()) if is_folder(other) and other != source else [other]


def _split(
    tables: dict[str | None, Table],
    by: list[Column],
    design: list[Column],
    select: dict[Column, Any],
    unbounded: bool,
    **reading: Any,
) -> tuple[list[Part], bool]:
    """The patterns that ``select`` leaves, and whether these are all. It chooses samples first, and then points."""
    whole = list(tables.values())
    samples = {
        column: wanted
        for column, wanted in select.items()
        if column in by + design or names_images(column) or describes_patterns(whole, column, by)
    }
    kinds = {column: wanted for column, wanted in select.items() if column not in samples}
    masks = chosen_rows(whole, samples)
    left = {file: table.take(mask) for (file, table), mask in zip(tables.items(), masks, strict=True) if mask.any()}
    parts: list[Part] = []
    for (file, table), chosen in zip(left.items(), chosen_rows(list(left.values()), kinds), strict=True):
        labelled = [table.place(column) for column in by + design if "." not in str(column)]
        sample = read_sample(table, chosen, skip=labelled, **reading)
        if unbounded and file is None and not any(map(names_images, by)):
            sample = without_other_places(sample, kinds)
        parts += parts_of(sample, file, by, design, reading["drop"])
    check_names(parts)
    return parts, not samples


def read_patterns(
    source: Any,
    by: Column | Sequence[Column] | None = None,
    window: Any = None,
    *,
    design: Any = None,
    window_by: Column | Sequence[Column] | None = None,
    x: Column | None = None,
    y: Column | None = None,
    select: Mapping[Column, Any] | None = None,
    drop_invalid: bool = False,
    crs: Any = None,
    to_crs: Any = None,
    layer: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Patterns:
    """Read many point patterns, such as every species of a plot or every image of an experiment.

    Parameters
    ----------
    source : anything that :func:`read_points` takes, a folder, or a list of files
        Each file of a folder or a list is a pattern, named after the file, or several if there is ``by``. A name
        such as ``"cells/*.xlsx"`` takes some of a folder's files.
    by : column or list of columns
        Whose labels tell the patterns apart. Several labels make a name such as ``"mouse 3/tumour"``.
    window : optional
        For all patterns, anything that :func:`read_window` takes. For one each: a dict or a folder of such, or a
        polygon layer or table (of vertices, of xmin, xmax, ymin, ymax, or of width and height) that has some of
        the patterns' columns.
        The default is the source's own window or, with a warning, bounding rectangles.
    design : column, sample sheet, or a list of them, optional
        Further columns to keep, which have one value a pattern, such as the treatment and the animal. A sample
        sheet is a file or a data frame that has a column of ``by`` or the files' names; all its columns are kept.
    window_by : column or list of columns, optional
        What the windows' layer or table calls the first columns of ``by``, if it has other names for them.
    select : dict, optional
        As in :func:`read_points`. A column that has one value a pattern chooses patterns. Any other chooses points
        within them, and a pattern with none of these stays, empty.
    x, y, drop_invalid, crs, to_crs, layer, separator, decimal, encoding
        As in :func:`read_points`.

    Returns
    -------
    Patterns
        A mapping of name to PointPattern, with a ``design`` table. The order of the source's rows has no effect.

    Notes
    -----
    Patterns come in the natural order of their labels, with their points sorted by x and y, and all in one projection.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = {"x": [1, 5, 7], "y": [2, 8, 3], "species": ["oak", "ash", "oak"]}
    >>> len(psa.read_patterns(trees, by="species", window=(0, 10, 0, 10))["oak"])
    2
    """
    entries = list(design) if isinstance(design, list | tuple) else [] if design is None else [design]
    splitters, kept = as_columns("by", by), as_columns("design", [each for each in entries if not is_sheet(each)])
    given_sheets, select = [each for each in entries if is_sheet(each)], as_selection(select)
    sources = _sources(source, [window, *given_sheets])
    if not splitters and None in sources:
        raise InputError("Name the column that tells the patterns apart with by= (--by), or give a folder of files.")
    text: dict[str, Any] = {"layer": layer, "separator": separator, "decimal": decimal, "encoding": encoding}
    with collect(quiet=True) as found:
        tables = {file: open_table(each, "Point", (x, y), **text) for file, each in sources.items()}
        first = next(iter(tables.values()))
        keys = [FILE] * (None not in sources) + [heading(first, column) for column in splitters]
        sheets, frames = [open_sheet(each, ()) for each in given_sheets], window_table(window)
        if window is None:
            framed = (each for each, sheet in zip(given_sheets, sheets, strict=True) if side_columns(sheet.columns))
            window = next(framed, None)
        # A column that the points lack is looked for in the sheets, and then beside the windows.
        in_sheets = [
            str(c) for c in (*kept, *select) if not first.has(c) and (c in keys or any(s.has(c) for s in sheets))
        ]
        in_frames = [
            str(c) for c in (*kept, *select) if not first.has(c) and c not in in_sheets and frames and frames.has(c)
        ]
        later = {column: select.pop(column) for column in (*in_sheets, *in_frames) if column in select}
        own = [column for column in kept if column not in (*in_sheets, *in_frames)]
        parts, whole = _split(tables, splitters, own, select, window is None, x=x, y=y, crs=crs, drop=drop_invalid)
        if FILE in later:
            parts, whole = chosen_parts(parts, {FILE: later.pop(FILE)}), False
        for sheet in sheets:
            parts = with_sheet(parts, sheet, keys)
        if frames is not None and in_frames:
            parts = with_sheet(parts, frames, keys, in_frames, window_by)
        parts = with_spelling(chosen_parts(parts, later), [column for column in in_sheets if column in kept])
        planar = systems.PLANAR if crs is not None and systems.canonical(crs) is None else None
        designs = {part.name: part.labels for part in parts}
        window_of = window_finder(window, window_by, designs, keys, planar, whole=whole and not later)
        patterns = _placed(parts, window_of, crs, to_crs, drop_invalid)
        for column, labels in patterns.columns.items():
            warn_of_labels(column, labels)
    _repeat([finding.message for finding in found])
    return patterns


def _repeat(messages: list[str]) -> None:
    """Give the warnings of reading, those that differ only in their names and numbers as one."""
    alike: dict[str, list[str]] = {}
    for message in messages:
        alike.setdefault(re.sub(r"'[^']*'|\b(line|row|feature)s?\b|and [\d,]+ more|[-+\d., ]", "", message), []).append(
            message
        )
    for first, *others in alike.values():
        if len(others) < _MOST_WARNINGS:
            for message in (first, *others):
                notify(InputWarning, message)
        else:
            notify(InputWarning, f"{first} The like holds for {len(others):,} more patterns or files.")
