"""Recognising coordinate columns by their names."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

_UNITS = re.compile(r"\(.*?\)|\[.*?\]")
_PLANAR = (("x", "y"), ("easting", "northing"), ("east", "north"), ("rechtswert", "hochwert"))
_DEGREES = (
    ("longitude", "latitude"),
    ("longitud", "latitud"),
    ("long", "lat"),
    ("lon", "lat"),
    ("lng", "lat"),
    ("longitude", "lat"),
    ("lon", "latitude"),
    ("long", "latitude"),
)
# These count only as whole names, and not within longer ones.
# scikit-image and napari number the axes as (row, column).
_WHOLE = (
    ("e", "n"),
    ("utme", "utmn"),
    ("coordsx1", "coordsx2"),
    ("centroid1", "centroid0"),
    ("centroid1", "centroid2"),
    ("axis1", "axis0"),
)
# What the rest of a name may be if its x is a coordinate: a word for a position, or a unit.
_POSITION = re.compile(r"centroid|cent(er|re)|coord|pos|point|utm|loc|^(m|km|cm|mm|[uμ]m|nm|px|ft|g)$")
_GEOMETRY = ("geometry", "geom", "wkt", "thegeom", "wktgeom")
# The ranks of a pair of names: x and y themselves, other usual names, longitude and latitude, and any other x and y.
EXACT, USUAL, DEGREES, GUESS = range(4)


class Pair(NamedTuple):
    """The places of two columns that may be x and y. The lowest ``rank`` is the most convincing."""

    rank: int
    x: int
    y: int


def simplify(name: Any) -> str:
    """A column's name without case, units in brackets, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return "".join(filter(str.isalnum, _UNITS.sub("", text) or text))


def _partners(name: str) -> Iterator[tuple[int, str]]:
    """The names that y would have if x had this one, each with the rank of that pair."""
    yield from ((USUAL, second) for first, second in _WHOLE if name == first)
    for first, second in (pair for pair in (*_PLANAR, *_DEGREES) if pair[0] in name):
        for found in re.finditer(first, name):
            before = name[: found.start()]
            after = name[found.end() :]
            if (first, second) in _DEGREES:
                rank = DEGREES
            elif name == "x":
                rank = EXACT
            elif name == first or _POSITION.search(before + after):
                rank = USUAL
            else:
                rank = GUESS
            yield rank, before + second + after


def coordinate_pairs(columns: Sequence[Any]) -> list[Pair]:
    """Every pair of columns that is named like x and y, the most convincing first."""
    names = [simplify(column) if isinstance(column, str) and len(column) < 100 else "" for column in columns]
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    pairs = {
        Pair(rank, x, y)
        for x, name in enumerate(names)
        for rank, other in _partners(name)
        for y in places.get(other, ())
    }
    # R names a column of row numbers X, beside the x and y that are meant. So of two pairs with the same y, one whose
    # names differ in case gives way.
    alike = {pair for pair in pairs if columns[pair.x].islower() == columns[pair.y].islower()}
    return sorted(pair for pair in pairs if pair in alike or not any(other.y == pair.y for other in alike))


def box_columns(columns: Sequence[Any]) -> list[int]:
    """The places of xmin, ymin, xmax and ymax, if these are the best coordinates that the columns have."""
    pairs = coordinate_pairs(columns)
    best = sorted((simplify(columns[pair.x]), pair.x, pair.y) for pair in pairs if pair.rank == pairs[0].rank)
    if len(best) != 2:
        return []
    # In alphabetical order, "max" comes before "min".
    (high_name, high_x, high_y), (low_name, low_x, low_y) = best
    if "min" in low_name and low_name.replace("min", "max") == high_name.replace("min", "max"):
        return [low_x, low_y, high_x, high_y]
    return []


def find_columns(columns: Sequence[Any], *names: str) -> list[int]:
    """The places of the columns with the first of the simplified ``names`` that occurs."""
    simple = [simplify(column) for column in columns]
    found = next((name for name in names if name in simple), None)
    return [place for place, name in enumerate(simple) if name == found]


def geometry_column(columns: Sequence[Any]) -> int | None:
    """The place of a column that is named like one of well-known text."""
    return next(iter(find_columns(columns, *_GEOMETRY)), None)
