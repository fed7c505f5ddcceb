"""Tables of discs."""

from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import discard, find_xy, numeric_columns, read_columns, read_xy, uses_geometry
from pyspatavg.io.shapes.placement import to_plane
from pyspatavg.io.tables.column_names import find_columns
from pyspatavg.io.tables.table import Column

_RADII = ("r", "radius", "radii", "rad")
_DIAMETERS = ("diameter", "diam")


def read_discs(
    source: Any,
    window: Any = None,
    *,
    x: Column | None = None,
    y: Column | None = None,
    r: Column | None = None,
    drop_invalid: bool = False,
    crs: Any = None,
    to_crs: Any = None,
    **reading: Any,
) -> tuple[FloatArray, FloatArray, Window | None, str | None]:
    """The ``(n, 2)`` centres, the ``(n,)`` radii, the window if there is one, and the coordinate system.

    Radii are in the unit of the system computed in. A column ``diameter`` is halved, and a table of three unnamed
    columns is x, y, r. The other options are those of ``read_points``.
    """
    table = open_table(source, "Point", (x, y), **reading)
    sizes = [table.place(r)] if r is not None else find_columns(table.columns, *_RADII, *_DIAMETERS)
    if not sizes and not any(table.columns):
        numeric = numeric_columns(table, 3)
        if len(numeric) == 3:
            x = x or numeric[0] + 1
            y = y or numeric[1] + 1
            sizes = numeric[2:]
    if len(sizes) != 1:
        raise InputError(f"{table.name} needs one column of radii, called r or radius. It has {table.titles()}.")
    if uses_geometry(table, x, y):
        xy, table = read_xy(table, x, y, crs, drop_invalid)
        radii = table.numbers(sizes)[:, 0]
    else:
        values, table = read_columns(table, [*find_xy(table, x, y, crs, sizes), *sizes], drop_invalid)
        xy = values[:, :2]
        radii = values[:, 2]
    bad = ~(np.isfinite(radii) & (radii >= 0))
    discard(table, bad, "radii are missing or negative", f"Correct column {table.titles(sizes)}", drop_invalid)
    are_diameters = r is None and not find_columns(table.columns, *_RADII) and any(table.columns)
    xy, area, system = to_plane(table, xy[~bad], window, crs, to_crs)
    return xy, radii[~bad] / (2 if are_diameters else 1), area, system
