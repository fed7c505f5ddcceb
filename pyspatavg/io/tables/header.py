"""Finding the table in rows of cells: past a title, with or without a header, with or without row names."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from pyspatavg.data.arrays import list_rows
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.tables.column_names import GUESS, coordinate_pairs, geometry_column, simplify
from pyspatavg.io.tables.numbers import count_numbers, is_missing, is_number
from pyspatavg.io.tables.table import NoRecordsError, Table

Row = tuple[int, list[Any]]
"""A line's number and its cells. An empty cell is ""."""

HEAD_ROWS = 300
"""The number of rows in the head of a source, from which its layout is found."""
_UNIT = re.compile(r"[(\[].*[)\]]|[nuµμmck]?m[23²³]?|k?g|px|%")
_SURE_SUMMARIES = {"total", "totals", "mean", "average"}
# These could be names or marks, so they count only beside one of the above.
_SUMMARIES = _SURE_SUMMARIES | {"sum", "sd", "min", "max"}


def filled(rows: Iterable[Row], aligned: bool = True) -> Iterator[Row]:
    """The rows that are not empty. If they are ``aligned`` in columns, empty cells at their ends are cut off."""
    for number, cells in rows:
        end = len(cells)
        while end and isinstance(cells[end - 1], str) and not cells[end - 1].strip():
            end -= 1
        if end:
            yield number, cells[:end] if aligned else cells


def is_comment(cells: list[Any]) -> bool:
    """Whether the row starts with a # that is no part of a value such as #12 or #N/A, or is a Markdown code fence."""
    first = cells[0]
    if not isinstance(first, str) or first[:1] != "#" or is_missing(first):
        return len(cells) == 1 and str(first).startswith("```")
    return first[1:2].strip() == "" or not count_numbers(cells)


def _named_places(cells: list[Any], wanted: Sequence[Any]) -> tuple[list[int], bool]:
    """The places of the user's names of the coordinates, or of usual ones, and whether the names leave no doubt."""
    names = {simplify(name) for name in wanted if isinstance(name, str) and not name.isdecimal()}
    if names:
        simple = [simplify(cell) for cell in cells]
        if not names <= set(simple):
            return [], False
        return [simple.index(name) for name in names], True
    best = coordinate_pairs(cells)[:1]
    sure = any(pair.rank < GUESS for pair in best) or geometry_column(cells) is not None
    return [place for pair in best for place in (pair.x, pair.y)], sure


def names_coordinates(cells: list[Any], wanted: Sequence[Any] = ()) -> bool:
    """Whether the row has the user's names of the coordinates or, failing those, the usual ones."""
    return _named_places(cells, wanted)[1]


def holds_only_units(cells: Iterable[Any]) -> bool:
    """Whether a row is such as "-, -, kg", where a dash says that a column has no unit."""
    texts = [str(cell).strip() for cell in cells if cell is not None]
    texts = [text for text in texts if text]
    return bool(texts) and all(set(text) <= set("-–—") or _UNIT.fullmatch(text) for text in texts)


def _usual_width(rows: Iterable[list[Any]]) -> int:
    """The most common number of cells in a row, and of several such the largest. It is 0 if there are no rows."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _has_numbers(cells: list[Any], places: list[int]) -> bool:
    return bool(places) and all(place < len(cells) and is_number(cells[place]) for place in places)


def _has_header_width(size: int, width: int, *, aligned: bool, comment: bool) -> bool:
    """Whether a row of ``size`` cells may be the header of records that have ``width``, which is 0 if unknown."""
    if not width or size == width:
        return True
    if comment:
        return aligned and size > width
    return aligned or size == width - 1


def _named_header(head: list[Row], wanted: Sequence[Any], width: int, aligned: bool) -> Row | None:
    """The last row above the records that names the coordinates.

    Prose may mention x and y, and a record may have the marks E and N. A header is as wide as the records, and the
    numbers stand under its names.
    """
    found: Row | None = None
    axes: list[int] = []
    for at, (number, cells) in enumerate(head):
        comment = is_comment(cells)
        places, sure = _named_places(cells, wanted)
        if found and not comment and (_has_numbers(cells, axes) or (count_numbers(cells) and not places)):
            break
        # Between spaces, the # that starts a header is a cell with no column.
        n_signs = 1 if cells[0] == "#" and not aligned else 0
        size = len(cells) - n_signs
        if not _has_header_width(size, width, aligned=aligned, comment=comment):
            continue
        # A comment does not replace a header that is not a comment.
        if comment and found and not is_comment(found[1]):
            continue
        # A header that is one cell short may lack the cell above the row names.
        # ``under`` is where the next rows have numbers under the coordinates' names, with or without that shift.
        shifts = (0, 1) if size == width - 1 else (0,)
        candidates = ([place + shift - n_signs for place in places] for shift in shifts)
        below = [others for _, others in head[at + 1 :][:30]]
        under = next((moved for moved in candidates if any(_has_numbers(others, moved) for others in below)), [])
        if under or (sure and not count_numbers(cells)):
            found = (number, cells)
            axes = under
    return found


def _other_header(rows: list[Row], width: int) -> tuple[list[Any], int]:
    """The row of text above the first record, if it is as wide, and the line from which on rows are records."""
    for place, (number, cells) in enumerate(rows):
        # pandas writes this header for a frame whose columns have no names.
        if cells == ["", *map(str, range(width - 1))]:
            return [""] * width, number + 1
        # Half a record counts as one, so that it is reported and not taken for a title.
        numbers = count_numbers(cells)
        blanks = sum(map(is_missing, cells))
        if numbers + blanks == len(cells) or numbers > 1 or (numbers and len(cells) == width):
            above = rows[place - 1][1] if place else []
            # A header may lack the cell above the row names, but one cell above several columns is a title.
            if len(above) < max(width - 1, min(width, 2)):
                return [], number
            if count_numbers(above):
                return [], rows[place - 1][0]
            return above, number
    # In a table of words alone, the header is the first row that is as wide as most and names each column.
    usual = _usual_width(cells for _, cells in rows)
    full = (row for row in rows if len(row[1]) >= usual and all(str(cell).strip() for cell in row[1][1:]))
    number, cells = next(full, rows[0] if rows else (-1, []))
    return cells, number + 1


def _with_row_above(columns: list[str], above: list[Any]) -> list[str]:
    """The names in a header of two rows. Where the lower has no name, or only a unit, the upper has the name."""
    upper = [str(cell).strip() for cell in above]
    if sum(map(bool, upper)) < 2 or count_numbers(above) or (all(columns) and len(upper) <= len(columns)):
        return columns
    return [
        f"{high} ({low.strip('()[]')})" if high and _UNIT.fullmatch(low) else low or high
        for high, low in zip_longest(upper, columns, fillvalue="")
    ]


def _has_row_names(header: list[Any], records: list[list[Any]], quoted: bool) -> bool:
    """Whether the records start with row names that have no header cell, as R's ``write.table`` writes them."""
    longer = [cells for cells in records if len(cells) == len(header) + 1]
    names = [str(cells[0]).strip() for cells in longer]
    if 2 * len(longer) <= len(records) or len(set(names)) < len(names):
        return False
    if quoted or not all(map(is_number, names)):
        return True
    # Bare numbers could as well be x, with a last column that has no header.
    return all(map(str.isdecimal, names)) and names == sorted(names, key=int)


@dataclass
class Layout:
    """Where the records are among the rows of the source ``name``, as its head shows.

    Attributes
    ----------
    name, row_word, columns
        As in ``Table``.
    header : list
        The header's cells as they stand. It is empty if there is no header.
    named : bool
        Whether the header names the coordinates.
    start : int
        The line at which the records begin.
    first : list of lists
        The cells of the records in the head.
    aligned : bool
        Whether an empty cell can be seen. Between spaces it cannot, so all cells of a short row count as missing.
    commented : set of int
        The lines that were left out as comments, though they have numbers. ``records`` fills it.
    noted : set of int
        The lines that have a note beyond the last column. ``records`` fills it.
    room : float
        The number of cells that a row has when no separator is out of place. In a spreadsheet it is infinite.
    """

    name: str
    row_word: str
    header: list[Any]
    named: bool
    columns: tuple[str, ...]
    start: int
    first: list[list[Any]]
    aligned: bool
    commented: set[int] = field(default_factory=set)
    noted: set[int] = field(default_factory=set)
    room: float = 0

    @classmethod
    def find(
        cls,
        name: str,
        row_word: str,
        head: list[Row],
        wanted: Sequence[Any],
        aligned: bool = True,
        quoted: bool = False,
    ) -> "Layout":
        """The layout that the first rows of a source show.

        ``wanted`` are the user's names of coordinates. ``quoted`` says that rows start with a number in quotes.
        """
        rows = [row for row in head if not is_comment(row[1])]
        width = _usual_width(cells for _, cells in rows if any(map(is_number, cells)))
        named = _named_header(head, wanted, width, aligned)
        if named:
            header_line, found = named
            start = header_line + 1
        else:
            found, start = _other_header(rows, width)
        first = [cells for number, cells in rows if number >= start and cells != found]
        columns = [str(cell).strip() for cell in found]
        if named and aligned:
            columns = _with_row_above(columns, next((cells for number, cells in rows if number == start - 2), []))
        if columns[:1] == ["#"] and not aligned and len(columns) > _usual_width(first):
            del columns[0]
        if columns and _has_row_names(columns, first, quoted):
            columns.insert(0, "")
        if not columns:
            n_columns = max(map(len, first), default=0) if aligned else _usual_width(first)
            columns = [""] * n_columns
        return cls(name, row_word, found, bool(named), tuple(columns), start, first, aligned)

    def _has_note(self, cells: list[Any]) -> bool:
        """Whether what a row has beyond the last column is a note, and no sign that its cells have slipped."""
        beyond = cells[len(self.columns) :]
        if not (beyond and self.aligned and self.header):
            return False
        if self.room == np.inf:
            return True
        follows_empty_cell = not str(beyond[0]).strip()
        return follows_empty_cell or (len(cells) <= self.room and not count_numbers(beyond))

    def records(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows that are records, each with a cell for every column."""
        width = len(self.columns)
        for number, cells in filled(rows, self.aligned):
            if number < self.start or cells == self.header:
                continue
            if is_comment(cells):
                # A comment is reported if it has enough numbers to be a record.
                fewest_numbers = 1 if self.aligned else 2
                if count_numbers(cells) >= fewest_numbers:
                    self.commented.add(number)
            elif self._has_note(cells):
                self.noted.add(number)
                record = (number, cells[:width])
                if list(filled([record])):
                    yield record
            elif len(cells) > width and count_numbers(cells):
                raise InputError(
                    f"{self.row_word.capitalize()} {number} of {self.name} has {len(cells)} cells, and the table has "
                    f"{width} columns. Give each column a header, and quote text or decimal commas that hold the "
                    "separator; or name the separator with separator= (--separator)."
                )
            elif len(cells) >= width:
                yield number, cells
            elif self.aligned:
                yield number, cells + [""] * (width - len(cells))
            else:
                yield number, [""] * width

    def table(self, read: Any, rows: Any, **fields: Any) -> Table:
        """The table of the records at the lines ``rows``, less totals at its end. Says what is left out."""
        if not len(rows):
            # With no rows to judge the separator by, a header may not have been split.
            is_table = self.named or len(re.split(r"[,;|]", " ".join(map(str, self.header)))) > 1
            error = NoRecordsError if is_table else InputError
            raise error(f"{self.name} has no rows of data. Export it again.")
        table = Table(self.name, self.columns, read, np.asarray(rows), self.row_word, **fields)
        if self.commented:
            lines = list_rows(sorted(self.commented))
            notify(InputWarning, f"Rows of {self.name} that start with # are left out: {lines}.")
        if self.noted:
            plural = "s" if len(self.noted) > 1 else ""
            lines = f"{self.row_word}{plural} {list_rows(sorted(self.noted))}"
            notify(InputWarning, f"Cells of {self.name} that have no header are left out as notes: {lines}.")
        if not self.header and self.first[:1] == [["0", "1"]]:
            notify(InputWarning, f"'0,1' in {table.where(0)} is read as a point. If it is a header, make it 'x,y'.")
        return _without_totals(table)


def _without_totals(table: Table) -> Table:
    """The table less the last rows that spreadsheets and ImageJ add: totals or means, each of another kind."""
    last = table.take(slice(-len(_SUMMARIES), None))
    starts = zip(*last.cells(range(min(len(table.columns), 2))), strict=True)
    # The words for a summary in the first two cells of each row, from the last row up.
    words = [{simplify(cell) for cell in cells if isinstance(cell, str)} & _SUMMARIES for cells in starts][::-1]
    # The number of such rows at the end. Each must have a word of its own.
    count = next((place for place, found in enumerate(words) if not found), 0)
    kinds = set().union(*words[:count])
    if len(kinds) == count and kinds & _SURE_SUMMARIES:
        notify(InputWarning, f"Left out the totals or means in {table.where(slice(-count, None))}.")
        return table.take(slice(-count))
    return table
