"""Join the results for each point to the row of the user's table that the point came from."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import collect
from pyspatavg.errors import InputError
from pyspatavg.io.records import open_table
from pyspatavg.io.same_places import misplaced
from pyspatavg.io.shapes.coordinates import read_xy
from pyspatavg.io.shapes.folders import FILE, is_folder, named_files
from pyspatavg.io.sources import is_path
from pyspatavg.io.tables.numbers import is_missing, parse_numbers
from pyspatavg.io.tables.table import Column, Table, as_cells

Design = Mapping[str, Mapping[str, str]]
"""For each design column, the label of each pattern."""

# Names such as 007 and 1E5, and whole numbers with more digits than a float has.
_CODE = re.compile(r"\s*(0\d|\d{16}|\d+[eEdD]\d)")
_CURE = "Give the whole table that the points were read from, in the same order, with the same x=, y= and crs="


def point_table(pattern: PointPattern, rows: NDArray[np.intp] | None) -> pd.DataFrame:
    """The columns row, x and y. Points that were not read from a table are taken to be all of its rows."""
    x, y = pattern.xy.T
    return pd.DataFrame({"row": np.arange(len(pattern)) if rows is None else rows, "x": x, "y": y})


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The patterns' tables of points, one below the other, with the column ``pattern``."""
    return pd.concat(tables, names=["pattern", None]).reset_index(level="pattern").reset_index(drop=True)


def _numbers(table: Table, cells: NDArray[Any]) -> FloatArray | None:
    """A column's values, if each cell is a number or is missing."""
    try:
        values = parse_numbers([cells], table.decimal, table.semicolons, table.where)[0][:, 0]
    except InputError:
        return None
    known = np.isfinite(values)
    return values if known.any() and all(map(is_missing, cells[~known])) else None


def _are_names(cells: NDArray[Any], values: FloatArray) -> bool:
    """Whether numbers would lose what this text says, as with the tag 007, or the two plots 1.1 and 1.10."""
    known = np.isfinite(values)
    spellings = {cell.strip() for cell in cells[known]}
    return len(spellings) > len(np.unique(values[known])) or any(map(_CODE.match, spellings))


def _whole_if_possible(values: FloatArray) -> pd.Series:
    """The values as integers if all are whole, and small enough for a float to hold exactly. Otherwise as floats."""
    known = values[~np.isnan(values)]
    if (np.abs(known) >= 2**53).any() or (known % 1).any():
        return pd.Series(values)
    return pd.Series(values).astype("int64" if len(known) == len(values) else "Int64")


def _as_stored(cells: NDArray[Any], *, from_file: bool) -> pd.Series:
    """A column of a source that has types of its own. Whole numbers stay whole where some are missing."""
    if cells.dtype != object:
        # The readers of layers and of Parquet hand whole numbers with gaps over as floats.
        has_gaps = from_file and cells.dtype == np.float64 and np.isnan(cells).any()
        return _whole_if_possible(cells) if has_gaps else pd.Series(cells)
    decoded = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells)
    column = pd.Series(as_cells(decoded))
    if from_file:
        # An empty cell of a sheet.
        column = column.mask(column.map(lambda cell: isinstance(cell, str) and not cell), None)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("integer", "boolean") and column.isna().any():
        return pd.Series(pd.array(column.tolist()))
    return column.astype(float) if kind in ("floating", "mixed-integer-float") else column.infer_objects()


def _free_name(name: str, taken: Collection[str], ending: str) -> str:
    """``name``, with ``ending`` added until it is none of those ``taken``. A GIS ignores case, and so does this."""
    while name.casefold() in map(str.casefold, taken):
        name += ending
    return name


def _own_columns(table: Table, points: pd.DataFrame, *, as_text: bool) -> tuple[pd.DataFrame, set[str]]:
    """The columns of a table that has a record for each of the ``points``, and which of x and y they repeat."""
    # Only a text table has this reader.
    is_text = table.read_floats is not None
    columns: dict[str, pd.Series] = {}
    repeated: set[str] = set()
    for place, cells in enumerate(table.cells(range(len(table.columns))) if table.columns else ()):
        values = _numbers(table, cells)
        axes = {axis for axis in ("x", "y") if values is not None and np.array_equal(values, points[axis])}
        repeated |= axes
        if not is_text:
            column = _as_stored(cells, from_file=not table.from_zero)
        elif as_text or values is None or (not axes and _are_names(cells, values)):
            column = pd.Series(cells)
        else:
            column = _whole_if_possible(values)
        columns[_free_name(table.columns[place] or f"column {place + 1}", columns, "_")] = column
    return pd.DataFrame(columns, range(len(points))).set_axis(points.index), repeated


def _records(
    points: pd.DataFrame,
    source: Any,
    window: Window,
    design: Design,
    *,
    x: Column | None = None,
    y: Column | None = None,
    crs: Any = None,
    **text: Any,
) -> Table:
    """Each point's record in the source, which is refused unless all of them have their points' coordinates."""
    table = open_table(source, "Point", (x, y), **text)
    rows = points["row"].to_numpy(np.intp)
    if rows.max() >= len(table):
        raise InputError(f"{table.name} has {len(table):,} rows, and the points come from more. {_CURE}.")
    labelled = [place for place, name in enumerate(table.columns) if name in design]
    places, placed = read_xy(table.take(np.unique(rows)), x, y, crs, drop=True, skip=labelled)
    records = table.take(rows)
    wrong = misplaced(placed, places, points[["x", "y"]].to_numpy(), records.positions(), window, crs)
    if wrong.any():
        raise InputError(
            f"{wrong.sum():,} of {len(wrong):,} rows do not have these points' coordinates: "
            f"{table.where(np.sort(rows[wrong]))}. {_CURE}."
        )
    return records


def _by_source(points: pd.DataFrame, source: Any, design: Design) -> Iterator[tuple[pd.DataFrame, Any]]:
    """The points of each file of a folder or a list, with that file. Any other source has them all."""
    is_list = isinstance(source, list | tuple) and all(map(is_path, source))
    if "pattern" not in points or not (is_list or is_folder(source)):
        yield points, source
        return
    files = named_files(source)
    stems = points["pattern"].map(design.get(FILE, {}))
    if not stems.isin(files).all():
        raise InputError("beside lacks some patterns' files. Give the folder that read_patterns was given.")
    for stem, part in points.groupby(stems):
        yield part, files[str(stem)]


def check_beside(patterns: Patterns, source: Any, reading: Mapping[str, Any]) -> None:
    """Refuse, before anything is computed, a source that :func:`beside_rows` would refuse for these patterns."""
    points = stacked({name: point_table(pattern, pattern.rows) for name, pattern in patterns.items()})
    windows = [pattern.window for pattern in patterns.values()]
    beside_rows(points, source, windows, patterns.columns, reading, as_text=True)


def beside_rows(
    points: pd.DataFrame,
    source: Any,
    windows: Collection[Window],
    design: Design,
    reading: Mapping[str, Any],
    *,
    as_text: bool,
) -> pd.DataFrame:
    """The columns of the ``source``, if there is one, and then those of ``points``, which lie in the ``windows``.

    The source keeps its names. A column of ``points`` that has one of them ends in "_found", or is left out if it only
    repeats a coordinate. The cells of a text table become numbers if nothing is lost by that, unless they are wanted
    ``as_text``. ``reading`` has the options of ``read_points``.
    """
    if source is None or not len(points):
        return points
    widest = max(windows, key=lambda window: max(window.size))
    parts = []
    repeated = {"x", "y"}
    # Reading the points has given these warnings already.
    with collect(quiet=True):
        for part, file in _by_source(points, source, design):
            records = _records(part, file, widest, design, **reading)
            columns, axes = _own_columns(records, part, as_text=as_text)
            parts.append(columns)
            repeated &= axes
    joined = pd.concat(parts).sort_index()
    for name, values in points.drop(columns=list(repeated)).items():
        joined[_free_name(str(name), joined.columns, "_found")] = values
    return joined
