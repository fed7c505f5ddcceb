"""The coordinates in a table: which columns, which rows are unusable, and in what system."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.tables.column_names import DEGREES, GUESS, box_columns, coordinate_pairs, geometry_column, simplify
from pyspatavg.io.tables.header import holds_only_units
from pyspatavg.io.tables.numbers import count_numbers, is_missing
from pyspatavg.io.tables.table import Column, Table, as_cells

_NAME_THEM = "Name the coordinates with x= and y= (--x, --y), or give their numbers from 1."
_OTHER_RECORDS = "Choose the records that you mean with select= (--select) or layer= (--layer)"
# No name, or one that R or pandas makes up.
_NAMELESS = re.compile(r"(V\d+|Unnamed: \d+)?")
_DIGIT = re.compile(r"\d")
_KILOMETRES = re.compile(r"(?<![a-z])km(?![a-z])", re.IGNORECASE)
_MOST_UNIT_ROWS = 3
# Of the rows without coordinates, so many are read again as text, to say what is wrong with them.
_MOST_EXAMINED = 1000


def discard(table: Table, bad: NDArray[np.bool_], problem: str, cure: str, drop: bool | None) -> None:
    """Refuse the ``bad`` records or, if the user allows it, say that they are dropped.

    ``drop`` is None where dropping is not on offer.
    """
    if not bad.any():
        return
    said = f"{bad.sum():,} of {len(bad):,} {problem}: {table.where(bad)}."
    if bad.all() or drop is None:
        raise InputError(f"{said} {cure}.")
    if not drop:
        raise InputError(f"{said} {cure}, or drop them with drop_invalid=True (--drop-invalid).")
    notify(InputWarning, f"{said} They are dropped.")


def with_geometry(table: Table) -> Table:
    """The table, with a column of well-known text as its geometry if it has no other."""
    place = geometry_column(table.columns)
    if table.geometry is not None or place is None:
        return table
    (cells,) = table.cells([place])
    shapes = as_cells(
        shapely.from_wkt(cell, on_invalid="ignore") if isinstance(cell, str) and not is_missing(cell) else cell
        for cell in cells
    )
    shapes[~shapely.is_geometry(shapes)] = None
    return table if shapely.is_missing(shapes).all() else replace(table, geometry=shapes)


def parts_of(table: Table, kinds: Sequence[str], drop: bool | None) -> Table:
    """One record for each part of each geometry. All must be of ``kinds``, such as "Point"."""
    assert table.geometry is not None
    empty = shapely.is_missing(table.geometry) | shapely.is_empty(table.geometry)
    discard(table, empty, "records have no readable geometry", "Correct them", drop)
    table = table.take(~empty)
    # The types after POLYGON are the multiple geometries and the collection, which may be nested.
    while (shapely.get_type_id(table.geometry) > shapely.GeometryType.POLYGON).any():
        parts, owners = shapely.get_parts(table.geometry, return_index=True)
        kept = ~shapely.is_empty(parts)
        table = replace(table.take(owners[kept]), geometry=parts[kept])
    assert table.geometry is not None
    wrong = ~np.isin(shapely.get_type_id(table.geometry), [shapely.GeometryType[kind.upper()] for kind in kinds])
    found = table.geometry[wrong.argmax()].geom_type
    discard(table, wrong, f"geometries are not {kinds[0]}s, but such as a {found}", _OTHER_RECORDS, drop)
    return table.take(~wrong)


def numeric_columns(table: Table, count: int, skip: Sequence[int] = ()) -> list[int]:
    """The places of the columns that hold mostly numbers, judged by the first rows of the first columns.

    A first column of row numbers, or last columns that never vary, are left out if exactly ``count`` remain then.
    """
    start = table.take(slice(200))
    places = []
    constant = set()
    tried = [place for place in range(min(len(table.columns), count + 8)) if place not in skip]
    for place, column in zip(tried, start.cells(tried), strict=True):
        cells = [cell for cell in column if not is_missing(cell)]
        if 2 * count_numbers(cells) > len(cells):
            places.append(place)
        if len(cells) > 2 and len(set(map(str, cells))) == 1:
            constant.add(place)
    if len(places) == count + 1 and places[0] == 0:
        numbers = start.numbers([0])[:, 0]
        if len(numbers) > 2 and not np.any(numbers % 1) and np.all(np.diff(numbers) == 1):
            return places[1:]
    spare = places[count:]
    only_spare_are_constant = (constant & set(places)) == set(spare)
    if spare and only_spare_are_constant and not np.ptp(table.numbers(spare), axis=0).any():
        notify(InputWarning, f"Columns of {table.name} that never vary are no coordinates: {table.titles(spare)}.")
        return places[:count]
    return places


def find_xy(table: Table, x: Column | None, y: Column | None, crs: Any = None, skip: Sequence[int] = ()) -> list[int]:
    """The places of the x and y columns: as the user says, by their names, or as the only two with numbers."""
    if x is not None or y is not None:
        if x is None or y is None or table.place(x) == table.place(y):
            raise InputError("Give both x and y (--x, --y), as two different columns.")
        return [table.place(x), table.place(y)]
    if pairs := coordinate_pairs(table.columns):
        if len(pairs) > 1 and systems.is_geographic(systems.canonical(crs)):
            pairs = [pair for pair in pairs if pair.rank == DEGREES] or pairs
        overall = [pair for pair in pairs if "global" in simplify(table.columns[pair.x])]
        if overall and overall != pairs:
            # MERSCOPE and CosMx give each point's place in its own field of view too. The rank GUESS brings a warning.
            pairs = [pair._replace(rank=GUESS) for pair in overall]
        best = [[pair.x, pair.y] for pair in pairs if pair.rank == pairs[0].rank]
        if len(best) > 1:
            raise InputError(
                f"{table.name} has coordinates in {' and in '.join(map(table.titles, best))}. {_NAME_THEM}"
            )
        places = best[0]
        sure = pairs[0].rank != GUESS
    else:
        places = numeric_columns(table, 2, skip)
        if len(places) != 2:
            raise InputError(f"Cannot tell x and y among the columns of {table.name}: {table.titles()}. {_NAME_THEM}")
        sure = all(_NAMELESS.fullmatch(table.columns[place]) for place in places)
    if not sure:
        notify(InputWarning, f"Columns {table.titles(places)} of {table.name} are taken as x and y. {_NAME_THEM}")
    return places


def _declared(table: Table, places: Sequence[int]) -> str | None:
    """``NAMED_DEGREES`` if the columns' names say that they hold degrees, and otherwise None."""
    for pair in coordinate_pairs([table.columns[place] for place in places[:2]]):
        if pair.rank == DEGREES and pair.x == 1:
            raise InputError("x must be the longitude and y the latitude. Swap them.")
        if pair.rank == DEGREES:
            return systems.NAMED_DEGREES
    return None


def _count_unit_rows(table: Table, bad_rows: NDArray[np.intp], cells: NDArray[Any]) -> int:
    """How many rows at the top continue the header, as a row of units does.

    ``bad_rows`` are the places of the rows without coordinates, and ``cells`` is what they have instead.
    """
    count = 0
    for place, row in zip(bad_rows, cells, strict=True):
        if place != count:
            break
        is_header = all(isinstance(cell, str) and not _DIGIT.search(cell) and not is_missing(cell) for cell in row)
        if place == 0 and not is_header:
            first_row = table.take(slice(1)).cells(range(len(table.columns)))
            is_header = holds_only_units(cell for (cell,) in first_row)
        if not is_header:
            break
        count += 1
    return count if count <= _MOST_UNIT_ROWS and count < len(table) else 0


def read_columns(table: Table, places: Sequence[int], drop: bool | None) -> tuple[FloatArray, Table]:
    """The finite numbers in these columns, and their records. The first two columns are x and y."""
    values = table.numbers(places)
    table = replace(table, crs=_declared(table, places), geometry=None)
    if np.isfinite(values).all():
        return values, table
    bad = np.asarray(~np.isfinite(values).all(axis=1))
    seen = np.flatnonzero(bad)[:_MOST_EXAMINED]
    cells = np.column_stack([as_cells(column) for column in table.take(seen).cells(places)])
    units = _count_unit_rows(table, seen, cells)
    if units:
        notify(InputWarning, f"The header is taken to go on in {table.where(slice(units))}.")
    unreadable = cells[units:][~np.isfinite(values[seen[units:]])]
    odd = next((cell for cell in unreadable if not is_missing(cell)), None)
    table = table.take(slice(units, None))
    values = values[units:]
    bad = bad[units:]
    problem = "missing" if odd is None else f"missing or no numbers, such as {str(odd)[:40]!r}"
    discard(table, bad, f"rows have coordinates that are {problem}", f"Correct columns {table.titles(places)}", drop)
    return values[~bad], table.take(~bad)


def uses_geometry(table: Table, x: Column | None, y: Column | None) -> bool:
    """Whether the coordinates come from the table's geometry rather than from its columns."""
    return table.geometry is not None and x is None and y is None


def _centroids(table: Table) -> Table:
    """Outlines, such as those of cells, as their centroids. A lone polygon, or one beside points, is a boundary."""
    assert table.geometry is not None
    shapes = table.geometry[~(shapely.is_missing(table.geometry) | shapely.is_empty(table.geometry))]
    if len(shapes) < 2 or (shapely.get_dimensions(shapes) != 2).any():
        return table
    notify(InputWarning, f"The {len(shapes):,} polygons of {table.name} are read as their centroids.")
    centroids = shapely.centroid(table.geometry)
    areas = np.nan_to_num(shapely.area(table.geometry))
    # The centroid of a ring that crosses itself may be anywhere: its loops count with opposite signs.
    crossed = ~shapely.is_valid(table.geometry)
    centroids[crossed] = shapely.centroid(shapely.make_valid(table.geometry[crossed]))
    largest = shapely.make_valid(table.geometry[areas.argmax()])
    held = np.count_nonzero(shapely.contains(largest, centroids))
    # The count includes the polygon's own centroid.
    if held > 2:
        notify(
            InputWarning,
            f"The polygon in {table.where(areas.argmax())} holds {held - 1:,} others. If it is a region and not an "
            "object, leave it out with select= (--select).",
        )
    return replace(table, geometry=centroids)


def _warn_of_unit(table: Table, places: Sequence[int], crs: Any) -> None:
    """Warn if the columns' names say kilometres, and the system that the user gives has another unit."""
    if not all(_KILOMETRES.search(table.columns[place]) for place in places):
        return
    unit = systems.unit_of_length(systems.canonical(crs))
    if unit not in (None, "kilometre"):
        notify(
            InputWarning,
            f"Columns {table.titles(places)} of {table.name} seem to be in kilometres, and the unit of crs= "
            f"(--crs) is the {unit}. They are read as they stand: convert them, or give a system in kilometres.",
        )


def read_xy(
    table: Table, x: Column | None, y: Column | None, crs: Any, drop: bool | None, skip: Sequence[int] = ()
) -> tuple[FloatArray, Table]:
    """The ``(n, 2)`` points of a table and their records, whose ``crs`` is what the source declares or implies.

    Polygons give their centroids, and bounding boxes their centres.
    """
    box = box_columns(table.columns)
    if box or not coordinate_pairs(table.columns):
        table = with_geometry(table)
    if not uses_geometry(table, x, y):
        if not box or x is not None or y is not None:
            places = find_xy(table, x, y, crs, skip)
            _warn_of_unit(table, places, crs)
            return read_columns(table, places, drop)
        notify(InputWarning, f"The points are the centres of the boxes in columns {table.titles(box)} of {table.name}.")
        corners, table = read_columns(table, box, drop)
        return (corners[:, :2] + corners[:, 2:]) / 2, table
    table = parts_of(_centroids(table), ["Point"], drop)
    xy = shapely.get_coordinates(table.geometry)
    bad = ~np.isfinite(xy).all(axis=1)
    discard(table, bad, "points have coordinates that are missing", "Correct them", drop)
    return xy[~bad], table.take(~bad)
