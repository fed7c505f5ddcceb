"""Frames: rectangular windows that a table gives as a row of sides, or of a width and a height."""

import math
import re
from collections.abc import Sequence

from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.table import Table

_SIDES = (("xmin", "minx", "left"), ("xmax", "maxx", "right"), ("ymin", "miny"), ("ymax", "maxy"))
_CORNER = (("xmin", "minx", "x0", "bx", "left"), ("ymin", "miny", "y0", "by", "top"))
_UNIT = r"(?:px|pixels?|[nuμmck]?m|microns?)?"
_WIDTH = re.compile(rf"(?:image|img|frame|roi|plot)?(width|sizex|xsize){_UNIT}")
_HEIGHT = {"width": "height", "sizex": "sizey", "xsize": "ysize"}


def _find_all(columns: Sequence[str], names: Sequence[Sequence[str]]) -> list[int]:
    """One column for each list of names, which may have a unit at its end; none unless all are there."""
    bare = [re.sub(rf"(?<=min|max){_UNIT}$", "", simplify(column)) for column in columns]
    found = [find_columns(bare, *spellings) for spellings in names]
    return [places[0] for places in found] if all(len(places) == 1 for places in found) else []


def side_columns(columns: Sequence[str]) -> list[int]:
    """The places of xmin, xmax, ymin and ymax, if all are there."""
    return _find_all(columns, _SIDES)


def _size_columns(columns: Sequence[str]) -> list[list[int]]:
    """The places of each pair of a width and a height."""
    simple = [simplify(column) for column in columns]
    pairs = []
    for place, name in enumerate(simple):
        if found := _WIDTH.fullmatch(name):
            heights = find_columns(columns, name.replace(found[1], _HEIGHT[found[1]]))
            pairs += [[place, height] for height in heights[:1]]
    return pairs


def frame_columns(columns: Sequence[str]) -> list[int]:
    """The places of the columns that describe a rectangle."""
    return side_columns(columns) or [place for pair in _size_columns(columns) for place in pair]


def _lengths(table: Table, places: list[int]) -> list[float]:
    """The numbers in these columns of the table's one row."""
    values = table.numbers(places)[0].tolist()
    lacking = [place for place, value in zip(places, values, strict=True) if not math.isfinite(value)]
    if lacking:
        raise InputError(f"The frame has no number for {table.titles(lacking)} in {table.where([0])}. Correct it.")
    return list(values)


def frame_of(table: Table) -> Window:
    """The rectangle in a table of one row that has ``frame_columns``. By default its corner is (0, 0)."""
    if sides := side_columns(table.columns):
        return Window(_lengths(table, sides))
    sizes = _size_columns(table.columns)
    if len(sizes) > 1:
        raise InputError(
            f"{table.name} has a frame's size in {' and in '.join(map(table.titles, sizes))}. Keep the pair that is "
            "in the points' unit."
        )
    corner = _find_all(table.columns, _CORNER)
    pairs = [pair for pair in coordinate_pairs(table.columns) if pair.x != sizes[0][0]]
    if pairs and not corner:
        raise InputError(
            f"Columns {table.titles(pairs[0][1:])} of {table.name} may be a frame's corner or its centre. Call its "
            "lowest corner xmin and ymin, or take them out if it is (0, 0)."
        )
    width, height, *start = _lengths(table, [*sizes[0], *corner])
    left, bottom = start or (0.0, 0.0)
    return Window((left, left + width, bottom, bottom + height))
