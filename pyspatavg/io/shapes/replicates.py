"""Replicates of points or lines from one file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.region import as_region
from pyspatavg.data.replicates import Replicates
from pyspatavg.errors import InputError, check_choice
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import uses_geometry, with_geometry
from pyspatavg.io.shapes.groups import GROUP_COLUMNS, group_column, read_groups
from pyspatavg.io.shapes.lines import read_line_groups
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns
from pyspatavg.io.tables.table import Column, Table

# The options that belong to ``open_table``.
_OPENING = ("select", "layer", "separator", "decimal", "encoding")


def read_replicates(
    source: Any, window: Any = None, *, kind: str | None = None, group: Column | None = None, **options: Any
) -> Replicates:
    """Read replicates of points or lines. Longitude and latitude are projected.

    Parameters
    ----------
    source : file name, GeoDataFrame or DataFrame
        Points as for :func:`read_points`, with one to three coordinates, or lines as for :func:`read_lines`.
    window : optional
        As for :func:`read_points`, or (xmin, xmax), or (xmin, xmax, ymin, ymax, zmin, zmax).
    kind : "points" or "lines", optional
        By default, lines if there is line geometry, two pairs of coordinates, or a column ``line`` or ``fibre``.
    group : column name or number, optional
        Tells replicates apart. By default it is the column ``replicate``, ``sample`` or ``group``; with none, all is
        one replicate. An empty replicate is one row with a label and no coordinates.
    **options
        Those of :func:`read_points`, and ``z``.

    Returns
    -------
    Replicates

    Examples
    --------
    >>> import pyspatavg as psa
    >>> table = {"sample": [1, 1, 2], "x": [0.1, 0.4, 0.7], "y": [0.2, 0.9, 0.5]}
    >>> psa.read_replicates(table, window=(0, 1, 0, 1)).counts.tolist()
    [2, 1]
    """
    kind = None if kind is None else check_choice("kind", kind, ("points", "lines"))
    opening = {name: options.pop(name) for name in _OPENING if name in options}
    x = options.get("x")
    y = options.get("y")
    table = open_table(source, "Line" if kind == "lines" else "Point", (x, y), **opening)
    box = _box(window)
    if box is None:
        planar = window
    elif len(box) == 6:
        planar = box[:4]
    else:
        planar = None
    lines = _holds_lines(table, x, y) if kind is None else kind == "lines"
    if lines and (options.pop("z", None) is not None or box is not None):
        raise InputError("Lines must lie in the plane. Give no z, and a window XMIN,XMAX,YMIN,YMAX or a polygon.")
    table, group = _with_groups(table, group)
    reader = read_line_groups if lines else read_groups
    found = reader(table, group=group, window=planar, **options)
    region = box or found.window or window
    if region is None:
        raise InputError(f"{table.name} needs a window (--window), the region in which all replicates were observed.")
    dimension = found.items[0].shape[-1]
    window_dimension = 2 if box is None else len(box) // 2
    if dimension != window_dimension:
        raise InputError(
            f"{table.name} has {dimension} coordinate(s) a point, so its window needs {2 * dimension} numbers."
        )
    return Replicates(found.items, region, kind="lines" if lines else "points")


def _box(window: Any) -> tuple[float, ...] | None:
    """The window if it is an interval or a box in space."""
    try:
        ends = tuple(map(float, window.split(",") if isinstance(window, str) else window))
    except (TypeError, ValueError):
        return None
    region = as_region(ends) if len(ends) in (2, 6) else None
    return region if isinstance(region, tuple) else None


def _holds_lines(table: Table, x: Column | None, y: Column | None) -> bool:
    shaped = with_geometry(table)
    if uses_geometry(shaped, x, y):
        return bool((shapely.get_dimensions(shaped.geometry) == 1).any())
    named = find_columns(table.columns, "line", "lineid", "fibre", "fiber")
    ends = find_columns(table.columns, "x0", "x1", "xstart", "startx", "xend", "endx", "xfrom", "fromx")
    return bool(named or (x is None and ends and len(coordinate_pairs(table.columns)) > 1))


def _with_groups(table: Table, group: Column | None) -> tuple[Table, Column]:
    """The table and its column of replicates, which is a new constant one if it has none."""
    if group is not None or find_columns(table.columns, *GROUP_COLUMNS):
        return table, group_column(table, group) + 1
    place = len(table.columns)

    def read(places: Sequence[int], index: Any) -> list[Any]:
        own_places = [each for each in places if each != place]
        own_columns = iter(table.read(own_places, index) if own_places else ())
        return [np.ones(len(index), dtype=int) if each == place else next(own_columns) for each in places]

    name = "replicate" if any(table.columns) else ""
    return replace(table, columns=(*table.columns, name), read=read), place + 1
