"""Replicates: the records of one file, grouped by a column."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import discard, find_xy, read_columns, read_xy, uses_geometry, with_geometry
from pyspatavg.io.shapes.placement import to_plane
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.numbers import is_missing
from pyspatavg.io.tables.table import Column, Table

GROUP_COLUMNS = ("replicate", "rep", "realisation", "realization", "sample", "group")


@dataclass(frozen=True, eq=False)
class Groups:
    """One array of ``items`` for each of the ``labels``, in order of first appearance."""

    labels: tuple[str, ...]
    items: tuple[FloatArray, ...]
    crs: str | None
    window: Window | None = None


def group_column(table: Table, group: Column | None) -> int:
    """The place of the column that tells replicates apart."""
    places = find_columns(table.columns, *GROUP_COLUMNS) if group is None else [table.place(group)]
    if len(places) != 1:
        raise InputError(f"Name the column of {table.name} that tells replicates apart. It has {table.titles()}.")
    return places[0]


def replicate_labels(table: Table, place: int, coordinates: list[int], drop: bool) -> tuple[tuple[str, ...], Table]:
    """Every replicate's label, and the records less those that only stand for an empty replicate.

    An empty replicate counts toward a mean. It is written as a single record that has a label and no coordinates.
    """
    unlabelled = np.array([is_missing(label) for label in table.labels(place)])
    discard(table, unlabelled, "rows belong to no replicate", f"Fill in column {table.titles([place])}", drop)
    table = table.take(~unlabelled)
    labels = table.labels(place)
    counts = Counter(labels)
    if coordinates:
        blank = np.all([[is_missing(cell) for cell in column] for column in table.cells(coordinates)], axis=0)
    else:
        blank = shapely.is_missing(table.geometry) | shapely.is_empty(table.geometry)
    # A gap among numbered replicates may be an empty one. Long numbers are identifiers, not a count.
    if all(label.isdecimal() and len(label) < 7 for label in counts):
        numbers = set(map(int, counts))
        if gaps := sorted(set(range(min(numbers), max(numbers))) - numbers):
            notify(
                InputWarning,
                f"{table.name} has no replicate numbered {list_rows(gaps)}. If these were observed and are empty, "
                "give each a row without coordinates, or the density will be too high.",
            )
    empty = blank & np.array([counts[label] == 1 for label in labels])
    if empty.all():
        raise InputError(f"Every replicate in {table.name} is empty. Check the coordinates' columns.")
    if empty.any():
        notify(InputWarning, f"A record without coordinates is taken as an empty replicate: {table.where(empty)}.")
    return tuple(counts), table.take(~empty)


def split_by_label(values: FloatArray, owners: list[str], labels: tuple[str, ...]) -> tuple[FloatArray, ...]:
    """The rows of ``values`` that each of the labels owns."""
    number = {label: place for place, label in enumerate(labels)}
    codes = np.array([number[owner] for owner in owners], dtype=np.intp)
    ends = np.cumsum(np.bincount(codes, minlength=len(labels)))
    return tuple(np.split(values[np.argsort(codes, kind="stable")], ends[:-1]))


def _axes(table: Table, group: int, x: Column | None, y: Column | None, z: Column | None, crs: Any) -> list[int]:
    """The places of one, two or three coordinates; none if they are the geometry."""
    if uses_geometry(table, x, y):
        return []
    if y is None and z is None and (x is not None or not coordinate_pairs(table.columns)):
        others = [place for place in range(len(table.columns)) if place != group]
        alone = [table.place(x)] if x is not None else find_columns(table.columns, "x") or others
        if len(alone) == 1:
            return alone
    places = find_xy(table, x, y, crs, [group])
    if z is not None:
        return [*places, table.place(z)]
    third = find_columns(table.columns, "z")
    if x is None and simplify(table.columns[places[0]]) == "x" and third:
        notify(
            InputWarning, f"Column {table.titles(third)} of {table.name} is a third coordinate. Name x and y if not."
        )
        return [*places, third[0]]
    return places


def read_groups(
    source: Any,
    *,
    group: Column | None = None,
    window: Any = None,
    x: Column | None = None,
    y: Column | None = None,
    z: Column | None = None,
    drop_invalid: bool = False,
    crs: Any = None,
    to_crs: Any = None,
    **reading: Any,
) -> Groups:
    """Replicates of points in one to three dimensions, each an ``(n, d)`` array.

    The options are those of ``read_points``. Points are not checked against the window, which only planar ones have.
    """
    table = open_table(source, "Point", (x, y), **reading)
    table = table if coordinate_pairs(table.columns) else with_geometry(table)
    place = group_column(table, group)
    axes = _axes(table, place, x, y, z, crs)
    labels, table = replicate_labels(table, place, axes, drop_invalid)
    if axes:
        values, table = read_columns(table, axes, drop_invalid)
    else:
        values, table = read_xy(table, x, y, crs, drop_invalid)
    area = None
    system = None
    if values.shape[1] > 1:
        xy, area, system = to_plane(table, values[:, :2], window, crs, to_crs)
        values = np.column_stack([xy, values[:, 2:]])
    return Groups(labels, split_by_label(values, table.labels(place), labels), system, area)
