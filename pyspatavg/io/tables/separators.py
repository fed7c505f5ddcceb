"""How a text table's lines fall into cells. It is decided once, from the head of the file.

Each candidate separator splits the head into a table, which is called a reading. A reading is plausible if its header
names the coordinates or most rows have two numbers. Three rules choose among the plausible ones:

1. Commas that all stand inside numbers separate nothing, unless they separate the names of the coordinates. Tabs that
   only line up columns count as wide gaps.
2. A tab, semicolon, comma or bar that splits the header as it splits the rows comes first, and next any reading whose
   header names the coordinates.
3. Spaces give way to any other separator, and single spaces to wide gaps that split the header as they split the rows.

If two readings are left and differ, the user is asked.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from pyspatavg.errors import InputError
from pyspatavg.io.tables.header import HEAD_ROWS, Layout, Row, filled, names_coordinates
from pyspatavg.io.tables.numbers import count_numbers, is_number

SPACES = " "
"""As a separator, any run of white space."""
GAPS = "  "
"""As a separator, a wide gap: any white space but a single space, which may stand within a cell."""
_MARKS = ("\t", ";", ",", "|")
_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES}
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t,;]*', re.IGNORECASE)
_QUOTED_NUMBER = re.compile(r'"[\d.]+"')
# The first three lines of a file for ppinit in R's package spatial: a count, a title, then a window and a scale.
_PPINIT = re.compile(r"\s*\d+\s*\n.*[^\W\d].*\n\s*((?:[-+.\d]+[ \t]+){4})([.\d]+)\s*\n")
# A quoted text, or a word with its unit in brackets. In a table with wide gaps, words with single spaces between.
_CELLS = {
    SPACES: re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+(?: [(\[][^\W\d]{1,8}[)\]])?)'),
    GAPS: re.compile(r'"((?:[^"\\]|\\.|"")*)"(?! ?\S)|(\S+(?: \S+)*)'),
}


@dataclass(frozen=True)
class Dialect:
    """A ``separator``, and the ``usual`` number of cells in a line, which shows whether a quotation mark quotes."""

    separator: str
    usual: int = 0

    @property
    def aligned(self) -> bool:
        """Whether an empty cell can be seen."""
        return self.separator not in _CELLS

    def split(self, lines: list[str], first: int, name: str | None = None, *, whole: bool = True) -> Iterator[Row]:
        """The rows in ``lines``, which are numbered from ``first``.

        With the file's ``name``, a quotation mark that swallows rows is an error. If the lines are not the ``whole``
        rest of the file, a last row whose quoted cell goes on comes with no cells.
        """
        place = 0
        while place < len(lines):
            line = lines[place]
            used = 1
            if not self.aligned:
                cells = [quoted.replace('""', '"') or word for quoted, word in _CELLS[self.separator].findall(line)]
            else:
                cells = [cell.lstrip(" ") for cell in line.split(self.separator)]
                if '"' in line:
                    where = f"line {first + place} of {name}" if name else None
                    cells, used = self._unquote(lines, place, cells, where, whole)
            is_finished = whole or place + used <= len(lines)
            yield first + place, cells if is_finished else []
            place += used

    def _unquote(
        self, lines: list[str], place: int, plain: list[str], where: str | None, whole: bool
    ) -> tuple[list[str], int]:
        """The cells of a row that has quotation marks, and its number of lines.

        ``plain`` are the cells of its first line if quotation marks are taken for ordinary characters.
        """
        fits = len(plain) == self.usual
        tabs = self.separator == "\t"
        # Many writers of tabs never quote: there a line that is as wide as the next is a whole row.
        is_whole_row = False
        if tabs and fits:
            is_last = place + 1 >= len(lines)
            is_whole_row = whole if is_last else lines[place + 1].count("\t") + 1 == self.usual
        stop = place + 1 if is_whole_row else len(lines)
        source = (lines[at] + "\n" for at in range(place, stop))
        reader = csv.reader(chain(source, [""]), delimiter=self.separator, skipinitialspace=True)
        cells = next(reader)
        used = reader.line_num
        if used == 1:
            quotes_are_text = fits and len(cells) != self.usual and (tabs or '"' in plain)
            return (plain if quotes_are_text else cells), 1
        if is_whole_row or plain[0][:2].strip() == "#":
            return plain, 1
        # A cell of several lines has swallowed rows if it holds more than a row's cells, with numbers among them.
        pieces = (cell.replace("\n", self.separator).split(self.separator) for cell in cells if "\n" in cell[:-1])
        if not any(len(inner) > self.usual and count_numbers(inner) > 1 for inner in pieces):
            return cells, used
        if where:
            raise InputError(
                f"A quotation mark in {where} is not closed, and swallows the rows below. Close it or remove it."
            )
        return plain, 1


def _read_head(name: str, lines: list[str], separator: str, wanted: Sequence[Any]) -> tuple[Dialect, Layout]:
    """The reading of the first lines under one separator."""
    dialect = Dialect(separator)
    if dialect.aligned:
        # Each line votes for its width both with and without quoting. A tie within a line goes to the larger width
        # for tabs, whose writers seldom quote, and otherwise to the smaller.
        votes = ({len(next(csv.reader([line], delimiter=separator))), line.count(separator) + 1} for line in lines)
        widths = Counter(width for vote in votes for width in sorted(vote, reverse=separator == "\t") if width > 1)
        dialect = Dialect(separator, max(widths, key=widths.__getitem__, default=0))
    head = list(islice(filled(dialect.split(lines, 1), dialect.aligned), HEAD_ROWS))
    quoted = any(map(_QUOTED_NUMBER.match, lines))
    layout = Layout.find(name, "line", head, wanted, dialect.aligned, quoted)
    layout.room = dialect.usual
    return dialect, layout


def _most(layout: Layout, test: Callable[[list[str]], bool]) -> bool:
    """Whether at least half of the last records in the head pass the test."""
    rows = layout.first[-30:]
    return len(rows) > 0 and 2 * sum(map(test, rows)) >= len(rows)


def _is_split(layout: Layout) -> bool:
    """Whether the separator gives several columns, and several cells in most records."""
    return len(layout.columns) > 1 and _most(layout, lambda cells: len(cells) > 1)


def _is_even(layout: Layout) -> bool:
    """Whether every record in the head has a cell for each column."""
    return all(len(cells) == len(layout.columns) for cells in layout.first)


class _Rank(NamedTuple):
    """What speaks for a reading under rule 2, the weightiest first. A mark is a tab, semicolon, comma or bar."""

    mark_splits_names: bool
    mark_splits_evenly: bool
    names_coordinates: bool


def _rank(separator: str, layout: Layout) -> _Rank | None:
    """A reading's place under rule 2, or None if it is not plausible."""
    width = len(layout.columns)
    aligned = layout.aligned
    split = _is_split(layout)
    numeric = _most(layout, lambda cells: count_numbers(cells[:200]) > 1)
    # The records are as wide as the header, but for empty cells at their ends.
    fits = bool(layout.header) and _most(layout, lambda cells: len(cells) == width or (aligned and len(cells) < width))
    named = layout.named and (split or (width == 1 and fits)) and (aligned or fits)
    # As in "1 , 2", where the spaces only pad the true separator.
    padded = not aligned and _most(layout, lambda cells: bool({*cells} & {*_MARKS}))
    if not (named or numeric) or padded or (separator == GAPS and not fits):
        return None
    return _Rank(
        mark_splits_names=aligned and split and named,
        mark_splits_evenly=aligned and split and fits and numeric,
        names_coordinates=named,
    )


def _rival_of_comma(readings: dict[str, Layout], ranks: dict[str, _Rank]) -> str | None:
    """The first other separator under which commas stand only inside numbers, if rule 1 leaves the comma in doubt."""
    if "," not in ranks or any(rank.mark_splits_names for rank in ranks.values()):
        return None
    for separator in ranks:
        if separator != "," and _most(readings[separator], _commas_are_in_numbers):
            return separator
    return None


def _commas_are_in_numbers(cells: list[str]) -> bool:
    return all(is_number(cell) for cell in cells if "," in cell)


def _has_two_unspaced_numbers(cells: list[str]) -> bool:
    return count_numbers([cell for cell in cells if " " not in cell]) > 1


def _choose(readings: dict[str, Layout]) -> list[str]:
    """One separator for each different reading that the rules leave."""
    ranks = {}
    for separator, layout in readings.items():
        rank = _rank(separator, layout)
        if rank is not None:
            ranks[separator] = rank
    if not ranks:
        marked = [separator for separator, layout in readings.items() if layout.aligned and _is_split(layout)]
        return marked[:1] or [SPACES if SPACES in readings else next(iter(readings))]
    # Rule 1, for tabs and then for commas.
    if "\t" in ranks and GAPS in ranks and _is_even(readings[GAPS]) and not _is_even(readings["\t"]):
        del ranks["\t"]
    other = _rival_of_comma(readings, ranks)
    if other is not None:
        rival = readings[other]
        # 1,5 May 2,5 may be two numbers and a word, or two numbers and a date.
        rival_is_sure = (
            rival.aligned or ranks[other].names_coordinates or _most(rival, lambda row: all(map(is_number, row)))
        )
        if not rival_is_sure and _most(readings[","], _has_two_unspaced_numbers):
            return [","] if ranks[","].mark_splits_evenly else [",", other]
        del ranks[","]
    # Rule 2.
    left = [separator for separator, rank in ranks.items() if rank == max(ranks.values())]
    # Rule 3, which the last line completes.
    left = [separator for separator in left if readings[separator].aligned] or left
    # Of separators that give the same table, the first is kept.
    different = {repr((readings[separator].columns, readings[separator].first)): separator for separator in left[::-1]}
    return [GAPS] if set(different.values()) == {SPACES, GAPS} else list(different.values())[::-1]


def _adopt_typed_header(layout: Layout, line: str, wanted: Sequence[Any]) -> None:
    """Name the columns after the ``line`` above the records, if it is a header typed in with another separator."""
    names = re.findall(r"[^#\s,;|]+", line)
    if len(names) > len(layout.columns) or not names_coordinates(names, wanted):
        return
    if len(names) == len(layout.columns):
        layout.columns = tuple(names)
    elif not any(str(column).isdecimal() for column in wanted):
        raise InputError(
            f"The header in line {layout.start - 1} of {layout.name} has {len(names)} cells, and the rows have "
            f"{len(layout.columns)}. Give each column a header, and quote text or times that hold the separator."
        )


def find_layout(name: str, head: str, given: str | None, wanted: Sequence[Any]) -> tuple[Dialect, Layout]:
    """The reading of a file that starts with ``head``. ``given`` is the user's separator, if any."""
    if ppinit := _PPINIT.match(head):
        raise InputError(
            f"{name} has the layout of R's package spatial: a count, a title, then a window and a scale "
            f"({ppinit[2]}). Delete these three lines, and give window={','.join(ppinit[1].split())} (--window)."
        )
    lines = head.split("\n", 4 * HEAD_ROWS)[:-1]
    if declared := _DECLARATION.fullmatch(lines[0]):
        lines[0] = ""
        given = given or declared[1]
    if given is None:
        separators = [mark for mark in _MARKS if any(mark in line for line in lines)] + [SPACES, GAPS]
    elif not isinstance(given, str) or len(_WORDS.get(given, given)) != 1 or given in '"\r\n':
        raise InputError(f"separator must be one character, 'tab' or 'space'; got {given!r}.")
    else:
        separators = [_WORDS.get(given, given)]
    found = {separator: _read_head(name, lines, separator, wanted) for separator in separators}
    chosen, *others = _choose({separator: layout for separator, (_, layout) in found.items()})
    if others:
        words = [{"\t": "tab", SPACES: "space"}.get(separator, separator) for separator in (chosen, others[0])]
        raise InputError(
            f"The cells of {name} may be separated by {words[0]!r} or by {words[1]!r}, which give different tables. "
            "Name the separator with separator= (--separator)."
        )
    dialect, layout = found[chosen]
    if layout.start > 1 and not layout.header:
        _adopt_typed_header(layout, lines[layout.start - 2], wanted)
    # A first line such as "sep=;" is no record.
    layout.start = max(layout.start, 2 if declared else 0)
    return dialect, layout
