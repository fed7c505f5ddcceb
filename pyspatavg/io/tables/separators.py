"""How a text table's lines fall into cells. It is decided once, from the head of the file.

Each separator gives a reading. It is plausible if its header names the coordinates or most rows have two numbers. Then:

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
from typing import Any

from pyspatavg.errors import InputError
from pyspatavg.io.tables.header import HEAD_ROWS, Layout, Row, filled, names_coordinates
from pyspatavg.io.tables.numbers import count_numbers, is_number

SPACES, GAPS = " ", "  "
_MARKS = ("\t", ";", ",", "|")
_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES}
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t,;]*', re.IGNORECASE)
_QUOTED_NUMBER = re.compile(r'"[\d.]+"')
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
            line, used = lines[place], 1
            if not self.aligned:
                cells = [quoted.replace('""', '"') or word for quoted, word in _CELLS[self.separator].findall(line)]
            else:
                cells = [cell.lstrip(" ") for cell in line.split(self.separator)]
                if '"' in line:
                    cells, used = self._unquote(lines, place, cells, name and f"line {first + place} of {name}", whole)
            yield first + place, cells if whole or place + used <= len(lines) else []
            place += used

    def _unquote(
        self, lines: list[str], place: int, plain: list[str], where: str | None, whole: bool
    ) -> tuple[list[str], int]:
        """The cells of a row that has quotation marks, and its number of lines."""
        fits, tabs = len(plain) == self.usual, self.separator == "\t"
        # Many writers of tabs never quote: there a line that is as wide as the next is a whole row.
        alone = tabs and fits and (lines[place + 1].count("\t") + 1 == self.usual if place + 1 < len(lines) else whole)
        source = (lines[at] + "\n" for at in range(place, place + 1 if alone else len(lines)))
        reader = csv.reader(chain(source, [""]), delimiter=self.separator, skipinitialspace=True)
        cells, used = next(reader), reader.line_num
        if used == 1:
            return plain if fits and len(cells) != self.usual and (tabs or '"' in plain) else cells, 1
        if alone or plain[0][:2].strip() == "#":
            return plain, 1
        pieces = (cell.replace("\n", self.separator).split(self.separator) for cell in cells if "\n" in cell[:-1])
        if not any(len(inner) > self.usual and count_numbers(inner) > 1 for inner in pieces):
            return cells, used
        if where:
            raise InputError(
                f"A quotation mark in {where} is not closed, and swallows the rows below. Close it or remove it."
            )
        return plain, 1


def _read_head(name: str, lines: list[str], separator: str, wanted: Sequence[Any]) -> tuple[Dialect, Layout]:
    dialect = Dialect(separator)
    if dialect.aligned:
        # Each line votes for its width both with and without quoting.
        votes = ({len(next(csv.reader([line], delimiter=separator))), line.count(separator) + 1} for line in lines)
        widths = Counter(width for vote in votes for width in sorted(vote, reverse=separator == "\t") if width > 1)
        dialect = Dialect(separator, max(widths, key=widths.__getitem__, default=0))
    head = list(islice(filled(dialect.split(lines, 1), dialect.aligned), HEAD_ROWS))
    quoted = any(map(_QUOTED_NUMBER.match, lines))
    layout = Layout.find(name, "line", head, wanted, dialect.aligned, quoted)
    layout.room = dialect.usual
    return dialect, layout


def _most(layout: Layout, test: Callable[[list[str]], bool]) -> bool:
    rows = layout.first[-30:]
    return 2 * sum(map(test, rows)) >= len(rows) > 0


def _is_split(layout: Layout) -> bool:
    return len(layout.columns) > 1 and _most(layout, lambda cells: len(cells) > 1)


def _is_even(layout: Layout) -> bool:
    return all(len(cells) == len(layout.columns) for cells in layout.first)


def _rank(separator: str, layout: Layout) -> tuple[bool, bool, bool] | None:
    """A reading's place under rule 2, or None if it is not plausible."""
    width, aligned, split = len(layout.columns), layout.aligned, _is_split(layout)
    numeric = _most(layout, lambda cells: count_numbers(cells[:200]) > 1)
    fits = bool(layout.header) and _most(layout, lambda cells: len(cells) == width or (aligned and len(cells) < width))
    named = layout.named and (split or (width == 1 and fits)) and (aligned or fits)
    padded = not aligned and _most(layout, lambda cells: bool({*cells} & {*_MARKS}))
    if not (named or numeric) or padded or (separator == GAPS and not fits):
        return None
    return aligned and split and named, aligned and split and fits and numeric, named


def _choose(readings: dict[str, Layout]) -> list[str]:
    """One separator for each different reading that the rules leave."""
    ranks = {separator: rank for separator, layout in readings.items() if (rank := _rank(separator, layout))}
    if not ranks:
        marked = [separator for separator, layout in readings.items() if layout.aligned and _is_split(layout)]
        return marked[:1] or [SPACES if SPACES in readings else next(iter(readings))]
    if "\t" in ranks and GAPS in ranks and _is_even(readings[GAPS]) and not _is_even(readings["\t"]):
        del ranks["\t"]
    open_to_doubt = "," in ranks and not any(rank[0] for rank in ranks.values())
    for other in [separator for separator in ranks if separator != ","] * open_to_doubt:
        rival = readings[other]
        if _most(rival, lambda cells: all(is_number(cell) for cell in cells if "," in cell)):
            # 1,5 May 2,5 may be two numbers and a word, or two numbers and a date.
            rivals = _most(readings[","], lambda cells: count_numbers([cell for cell in cells if " " not in cell]) > 1)
            if rivals and not (rival.aligned or ranks[other][2] or _most(rival, lambda row: all(map(is_number, row)))):
                return [","] if ranks[","][1] else [",", other]
            del ranks[","]
            break
    left = [separator for separator, rank in ranks.items() if rank == max(ranks.values())]
    left = [separator for separator in left if readings[separator].aligned] or left
    different = {repr((readings[separator].columns, readings[separator].first)): separator for separator in left[::-1]}
    return [GAPS] if set(different.values()) == {SPACES, GAPS} else list(different.values())[::-1]


def find_layout(name: str, head: str, given: str | None, wanted: Sequence[Any]) -> tuple[Dialect, Layout]:
    """The reading of a file that starts with ``head``. ``given`` is the user's separator, if any."""
    if ppinit := _PPINIT.match(head):
        raise InputError(
            f"{name} has the layout of R's package spatial: a count, a title, then a window and a scale "
            f"({ppinit[2]}). Delete these three lines, and give window={','.join(ppinit[1].split())} (--window)."
        )
    lines = head.split("\n", 4 * HEAD_ROWS)[:-1]
    if declared := _DECLARATION.fullmatch(lines[0]):
        lines[0], given = "", given or declared[1]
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
    above = re.findall(r"[^#\s,;|]+", lines[layout.start - 2]) if layout.start > 1 and not layout.header else []
    if len(above) <= len(layout.columns) and names_coordinates(above, wanted):
        if len(above) == len(layout.columns):
            # It was typed in by hand, with another separator.
            layout.columns = tuple(above)
        elif not any(str(column).isdecimal() for column in wanted):
            raise InputError(
                f"The header in line {layout.start - 1} of {name} has {len(above)} cells, and the rows have "
                f"{len(layout.columns)}. Give each column a header, and quote text or times that hold the separator."
            )
    layout.start = max(layout.start, 2 * bool(declared))
    return dialect, layout
