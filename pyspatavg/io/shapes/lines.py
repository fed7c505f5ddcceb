"""Lines, as straight segments."""

from collections.abc import Mapping
from itertools import permutations, product
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import collect
from pyspatavg.errors import InputError
from pyspatavg.io.geodata.clipping import bent_segments
from pyspatavg.io.geodata.crs import source_crs
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import (
    find_xy,
    numeric_columns,
    parts_of,
    read_columns,
    uses_geometry,
    with_geometry,
)
from pyspatavg.io.shapes.groups import Groups, group_column, replicate_labels, split_by_label
from pyspatavg.io.shapes.placement import to_plane
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.table import Column, Table

# Columns that say which line a vertex belongs to. The last, "id", does not by itself show that a table holds lines.
_LINE_COLUMNS = ("line", "lineid", "fibre", "fiber", "path", "track", "trackid", "segment", "id")
# What tells the names of a segment's two ends apart, as in x0 and x1, or x and xend.
_ENDS = (("0", "1"), ("1", "2"), ("start", "end"), ("begin", "end"), ("from", "to"), ("", "end"))


def _columns(table: Table, x: Column | None, y: Column | None, crs: Any, skip: list[int]) -> list[int]:
    """The coordinates' columns: four in a table of segments, two in one of vertices, none for geometry."""
    if uses_geometry(table, x, y):
        return []
    if x is None and y is None:
        pairs = {simplify(table.columns[pair.x]): [pair.x, pair.y] for pair in coordinate_pairs(table.columns)}
        for (first, second), (start, end) in product(permutations(pairs, 2), _ENDS):
            if start in first and end in second and first.replace(start, "") == second.replace(end, ""):
                return pairs[first] + pairs[second]
        if not any(table.columns):
            numeric = numeric_columns(table, 4, skip)
            if len(numeric) == 4:
                return numeric
    return find_xy(table, x, y, crs, skip)


def has_lines(table: Table) -> bool:
    """Whether a table's columns are the ends of segments, or the vertices of something called a line."""
    return len(_columns(table, None, None, None, [])) == 4 or bool(find_columns(table.columns, *_LINE_COLUMNS[:-1]))


def _segments(table: Table, places: list[int], skip: list[int], drop: bool) -> tuple[FloatArray, Table]:
    """``(m, 2, 2)`` segments, and the record that each starts in."""
    if len(places) == 4:
        ends, table = read_columns(table, places, drop)
        return ends.reshape(-1, 2, 2), table
    if places:
        names = [place for place in find_columns(table.columns, *_LINE_COLUMNS) if place not in skip]
        if not names:
            raise InputError(
                f"Cannot find lines in {table.name}. It needs line geometry, the columns x0, y0, x1, y1, or vertices "
                f"in order with a column 'line' that says whose they are; it has {table.titles()}."
            )
        # A dropped vertex would join its neighbours by a segment that was never seen.
        xy, table = read_columns(table, places, drop=None)
        keys = list(zip(*map(table.labels, skip + names), strict=True))
        number = {key: line for line, key in enumerate(dict.fromkeys(keys))}
        lines = np.array([number[key] for key in keys])
        owners = np.argsort(lines, kind="stable")
        xy = xy[owners]
        lines = lines[owners]
    else:
        table = parts_of(table, ["LineString", "LinearRing"], drop)
        xy, owners = shapely.get_coordinates(table.geometry, return_index=True)
        lines = owners
    starts = np.flatnonzero(lines[1:] == lines[:-1])
    if not len(starts) or not np.isfinite(xy).all():
        raise InputError(f"Each line in {table.name} needs two or more vertices, none of them missing. Correct them.")
    return np.stack([xy[starts], xy[starts + 1]], axis=1), table.take(owners[starts])


def table_segments(table: Table, x: Column | None, y: Column | None, crs: Any, drop: bool) -> tuple[FloatArray, Table]:
    """A table's ``(m, 2, 2)`` segments in its own system, and the record that each starts in."""
    return _segments(table, _columns(table, x, y, crs, []), [], drop)


def read_line_groups(
    source: Any,
    *,
    group: Column | None = None,
    window: Any = None,
    x: Column | None = None,
    y: Column | None = None,
    drop_invalid: bool = False,
    crs: Any = None,
    to_crs: Any = None,
    **reading: Any,
) -> Groups:
    """Replicates of lines, each an ``(m, 2, 2)`` array. The options are those of ``read_points``."""
    table = with_geometry(open_table(source, "Line", (x, y), **reading))
    place = group_column(table, group)
    places = _columns(table, x, y, crs, [place])
    labels, table = replicate_labels(table, place, places, drop_invalid)
    segments, table = _segments(table, places, [place], drop_invalid)
    xy, area, system = to_plane(table, segments.reshape(-1, 2), window, crs, to_crs)
    return Groups(labels, split_by_label(xy.reshape(-1, 2, 2), table.labels(place), labels), system, area)


def read_lines(
    source: Any,
    *,
    like: Any = None,
    x: Column | None = None,
    y: Column | None = None,
    select: Mapping[Column, Any] | None = None,
    drop_invalid: bool = False,
    crs: Any = None,
    layer: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FloatArray:
    """Read lines as segments. Longitude and latitude are projected, and a long segment that bends is cut up.

    Parameters
    ----------
    source : file name, GeoDataFrame, DataFrame or shapely geometry
        Line geometry; a spatstat ``psp``; a table of segments, such as ``x0, y0, x1, y1``; or a table of vertices in
        order, with a column ``line``.
    like : Window, PointPattern, Image or coordinate system, optional
        The lines are brought into this system. Give it when several files must share one.
    x, y, select, drop_invalid, crs, layer, separator, decimal, encoding
        As in :func:`read_points`.

    Returns
    -------
    array of shape (m, 2, 2)
        Segment, end, coordinate.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.read_lines({"line": [1, 1, 1], "x": [0, 1, 1], "y": [0, 0, 2]}).tolist()
    [[[0.0, 0.0], [1.0, 0.0]], [[1.0, 0.0], [1.0, 2.0]]]
    """
    table = open_table(
        source, "Line", (x, y), select=select, layer=layer, separator=separator, decimal=decimal, encoding=encoding
    )
    segments, table = table_segments(with_geometry(table), x, y, crs, drop_invalid)
    wanted = None if table.crs is None and crs is None else like
    target = to_plane(table, segments.reshape(-1, 2), None, crs, wanted)[2]
    # to_plane has given the warnings already.
    with collect(quiet=True):
        own = source_crs(table.name, segments.reshape(-1, 2), table.crs, crs)
    return bent_segments(segments, own, target)
