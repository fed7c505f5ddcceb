"""Grids that are written as a table of x, y and a value, with a row for each node."""

import re

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.categories import Categories
from pyspatavg.data.image import Image
from pyspatavg.errors import InputError
from pyspatavg.io.images.no_data import without_undeclared_marks
from pyspatavg.io.shapes.coordinates import find_xy, numeric_columns, read_columns
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.table import Column, Table
from pyspatavg.io.tables.values import column_values
from pyspatavg.limits import MAX_PIXELS, check_limit

# How far from its node, as a share of the spacing, rounding may have moved a coordinate.
_ROUNDING = 0.05
_NOTES = re.compile("(?:note|remark|comment)s?")
_SCATTERED = "Interpolate scattered measurements to a regular grid first."


def _axis(table: Table, name: str, values: FloatArray) -> tuple[NDArray[np.intp], float, float]:
    """Each value's place among evenly spaced nodes, some of them unused, and the outer edges of their pixels."""
    gaps = np.diff(np.unique(values))
    # Values that differ only by floating-point error are one node.
    gaps = gaps[gaps > 1e-9 * np.ptp(values)]
    if not len(gaps):
        raise InputError(f"Every row of {table.name} has the same {name}, so it is no grid. Check its columns.")
    median_gap = np.quantile(gaps, 0.5, method="lower")
    n_steps = np.rint(gaps / median_gap).sum()
    step = np.ptp(values) / n_steps
    places = (values - values.min()) / step
    if np.abs(places - np.rint(places)).max() > _ROUNDING:
        raise InputError(f"The {name} of {table.name} is not evenly spaced. {_SCATTERED}")
    return np.rint(places).astype(np.intp), values.min() - step / 2, values.max() + step / 2


def _value_column(table: Table, axes: list[int], column: Column | None) -> Column:
    """The column of values: the one asked for, one called "value", or the only one beside the coordinates."""
    if column is not None:
        return column
    others = [place for place in range(len(table.columns)) if place not in axes]
    # R and pandas write the rows' numbers in a column that has no name.
    named = [place for place in others if table.columns[place] and not _NOTES.fullmatch(simplify(table.columns[place]))]
    others = find_columns(table.columns, "value") or named or others
    if len(others) != 1:
        raise InputError(
            f"{table.name} needs one column of values beside x and y, and has {table.titles(others) or 'none'}. "
            "Name it with layer= (--covariate-column)."
        )
    return others[0] + 1


def read_nodes(table: Table, column: Column | None, crs: object) -> tuple[Image, object]:
    """The image whose pixels are centred on the nodes, and the system that the columns' names imply."""
    bare = not coordinate_pairs(table.columns) and not any(table.columns) and len(numeric_columns(table, 3)) == 3
    axes = numeric_columns(table, 3)[:2] if bare else find_xy(table, None, None, crs)
    xy, table = read_columns(table, axes, drop=None)
    values, levels = column_values(table, _value_column(table, axes, column))
    columns, left, right = _axis(table, "x", xy[:, 0])
    rows, bottom, top = _axis(table, "y", xy[:, 1])
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    # One number is skipped after each row, so that successive numbers are neighbours within a row.
    nodes = rows * (shape[1] + 1) + columns
    # Scattered points with whole coordinates lie on a grid too, but have no neighbours on it.
    has_neighbour = np.isin(nodes + 1, nodes) | np.isin(nodes - 1, nodes)
    if 2 * np.count_nonzero(has_neighbour) < len(nodes):
        raise InputError(f"The rows of {table.name} do not fill a grid. {_SCATTERED}")
    _, first_rows = np.unique(nodes, return_index=True)
    repeats = np.setdiff1d(np.arange(len(nodes)), first_rows)
    if len(repeats):
        raise InputError(f"A node of the grid comes a second time in {table.where(repeats)}. Keep one row a node.")
    check_limit("pixels", shape[0] * shape[1], MAX_PIXELS, "Use a coarser grid.")
    grid = np.full(shape, np.nan)
    grid[rows, columns] = values if levels else without_undeclared_marks(table.name, values)
    bounds = (left, right, bottom, top)
    image = Categories(grid, bounds, levels=levels) if levels else Image(grid, bounds)
    return image, table.crs
