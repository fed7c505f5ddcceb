"""The body of a text table, a piece at a time and only the columns that are asked for.

A piece in which every line is a record of the table's width goes to pandas' compiled reader. The few others, with a
title, a comment, an empty or short row or a stray quotation mark, are split by the rules that the head was split by.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.sources import read_blocks
from pyspatavg.io.tables.header import HEAD_ROWS, Layout, Row
from pyspatavg.io.tables.numbers import MISSING
from pyspatavg.io.tables.separators import Dialect, find_layout
from pyspatavg.io.tables.table import ABSENT, QUOTED, Table, as_cells, check_rows

# The layout is found from at most so many blocks of the file.
_HEAD_BLOCKS = 2
# An irregular piece of up to so many bytes is not halved any further.
_SMALL_PIECE = 1 << 14
_LONGEST_CELL = 2**31 - 1
_CELL = r"[-+]?\d[-+.,\deE]*[ \t]+"
_FLAG = r"[01](?:[.,]0+)?"
_END = r"[ \t]*\n"
# Programita's first line is the window's sides and the number of points. The others have x, y and two indicators.
_PROGRAMITA = re.compile(
    rf" *(?P<sides>(?:{_CELL}){{4}})(?P<count>\d+){_END} *(?:{_CELL}){{2}}{_FLAG}[ \t]+{_FLAG}{_END}"
)


class _Piece(NamedTuple):
    """A run of whole lines: ``size`` bytes from the line numbered ``line`` on.

    It holds so many ``records``, and so many come ``before`` it. It is ``regular`` if every line is a record of the
    table's width.
    """

    size: int
    line: int
    before: int
    records: int
    regular: bool


def _joined(lines: list[str]) -> bytes:
    """The lines as UTF-8, each with a line feed."""
    return "\n".join([*lines, ""]).encode()


def _single_spaces(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _punctuation(data: bytes, mark: bytes) -> bytes:
    """Only the separators, quotation marks and line ends."""
    return data.translate(None, bytes(set(range(256)) - {*mark, *b'"\n'}))


def _cut(data: bytes, separator: str, places: list[int]) -> bytes | None:
    """Only these columns of regular lines, which spares pandas the others. None if a separator is inside quotes."""
    if b'"' in data and b'"' in _punctuation(data, separator.encode()).replace(b'""', b""):
        return None
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == ord("\n")
    ends = np.flatnonzero(breaks | (codes == ord(separator)))
    lines = np.count_nonzero(breaks)
    width = len(ends) // lines
    # The cells are numbered through all lines. Each has its bytes and the separator or line feed that ends it.
    cells = (np.arange(lines)[:, None] * width + places).ravel()
    sizes = ends[cells] - np.where(cells > 0, ends[cells - 1], -1)
    stops = np.cumsum(sizes)
    # How much further on each cell is in the data than in the result.
    shifts = ends[cells] + 1 - stops
    kept = codes[np.repeat(shifts, sizes) + np.arange(stops[-1])]
    kept[stops - 1] = ord(separator)
    # Each line keeps its last separator, so that none is blank.
    return np.insert(kept, stops[len(places) - 1 :: len(places)], ord("\n")).tobytes()


@dataclass
class _Body:
    """A text table's records. ``survey`` cuts the file into pieces once, and ``cells`` and ``floats`` read them."""

    path: Path
    encoding: str | None
    dialect: Dialect
    layout: Layout
    pieces: list[_Piece] = field(default_factory=list)
    # The last piece, which is searched for totals.
    tail: bytes = b""

    def _has_other_lines(self, data: bytes, first_bytes: NDArray[np.uint8]) -> bool:
        """Whether some line is a comment, is blank or repeats the header.

        ``first_bytes`` has the first byte of each line but the first.
        """
        mark = self.dialect.separator.encode()
        title = str(next(iter(self.layout.header), "")).encode()
        # The search is slow, so it is made only if some line starts as such a line could.
        # In UTF-8, the spaces beyond ASCII start with 0xC2, 0xE2 or 0xE3.
        doubtful = np.zeros(256, dtype=bool)
        doubtful[[*b'#`\n\t "', *mark, *title[:1], 0xC2, 0xE2, 0xE3]] = True
        if not (doubtful[data[0]] or doubtful.take(first_bytes).any()):
            return False
        # Any run of separators, quotation marks and spaces, those of Unicode included.
        gap = rb'(?:[ \t"%b]|\xc2\xa0|\xe2\x80[\x80-\x8a\xaf]|\xe3\x80\x80)*' % re.escape(mark)
        header = gap.join(re.escape(str(cell).encode()) for cell in self.layout.header if cell)
        return re.search(rb'\n(?:[ "]*[#`]|%b(?:%b%b)?\n)' % (gap, header, gap), b"\n" + data) is not None

    def _count_regular(self, data: bytes) -> int:
        """The number of lines if each is a record of the table's width, and otherwise 0."""
        mark = self.dialect.separator.encode()
        width = len(self.layout.columns)
        if len(mark) > 1:
            return 0
        data = data if self.dialect.aligned else _single_spaces(data)
        codes = np.frombuffer(data, np.uint8)
        first_bytes = codes[1:][np.flatnonzero(codes[:-1] == ord("\n"))]
        lines = len(first_bytes) + 1
        if self._has_other_lines(data, first_bytes):
            return 0
        # Lines may end in separators that have no column.
        spare = mark * max(self.dialect.usual - width, 0)
        if spare and data.count(spare + b"\n") != lines:
            return 0
        expected = (mark * (width - 1) + spare + b"\n") * lines
        # Two quotation marks with no separator between them cannot move a cell.
        punctuation = _punctuation(data, mark)
        if punctuation == expected or punctuation.replace(b'""', b"") == expected:
            return lines
        # Otherwise the lines may be regular once the whole cells in quotation marks are taken out.
        quoted_cell = rb'"(?<![^%b\n]")[^"\n]*(?:""[^"\n]*)*"(?=[%b\n])' % (re.escape(mark), re.escape(mark))
        if b'"' in punctuation and _punctuation(re.sub(quoted_cell, b"", data), mark) == expected:
            return lines
        return 0

    def _split_irregular(self, data: bytes, line: int, *, at_end: bool) -> tuple[list[Row], list[str], list[str]]:
        """The rows from ``line`` on, the lines of the finished ones, and those of a row whose quoted cell goes on."""
        texts = data.decode().split("\n")[:-1]
        rows = list(self.dialect.split(texts, line, self.layout.name, whole=at_end))
        n_finished = len(texts)
        if self.dialect.aligned:
            last_line, last_cells = rows[-1]
            if not last_cells:
                n_finished = last_line - line
        return rows, texts[:n_finished], texts[n_finished:]

    def survey(self) -> NDArray[np.intp]:
        """Cut the file into pieces and check every row. Returns the records' line numbers.

        A large piece that is not regular is halved, so that few lines are left to be split one by one.
        """
        numbers = []
        short = []
        line = 1
        count = 0
        unfinished = b""
        # The empty block at the end finishes a row whose quotation mark is never closed.
        for block in chain(read_blocks(self.path, self.encoding), [b""]):
            waiting = [block] if block or unfinished else []
            while waiting:
                data = waiting.pop()
                lines = 0 if unfinished or line < self.layout.start else self._count_regular(data)
                regular = lines > 0
                half = data.find(b"\n", len(data) // 2) + 1
                if regular:
                    found = np.arange(line, line + lines)
                elif not unfinished and len(data) > _SMALL_PIECE and half < len(data):
                    waiting += [data[half:], data[:half]]
                    continue
                else:
                    rows, finished, rest = self._split_irregular(unfinished + data, line, at_end=not block)
                    lines = len(finished)
                    data = _joined(finished)
                    unfinished = _joined(rest)
                    found = np.array([number for number, _ in self.layout.records(rows)], dtype=np.intp)
                    if self.dialect.aligned:
                        few = [number for number, cells in rows if 1 < len(cells) < len(self.layout.columns)]
                        short += np.intersect1d(few, found).astype(int).tolist()
                self.pieces.append(_Piece(len(data), line, count, len(found), regular))
                self.tail = data
                numbers.append(found)
                line += lines
                count += len(found)
                check_rows(self.layout.name, count)
        if short:
            notify(
                InputWarning,
                f"Lines {list_rows(short)} of {self.layout.name} have fewer cells than the table has columns. "
                "The missing cells are taken to be the last ones.",
            )
        return np.concatenate(numbers)

    def _visit(self, index: NDArray[np.intp]) -> Iterator[tuple[_Piece, bytes, Any, Any]]:
        """Each piece that holds some of these records, its bytes, and their places in the piece and in ``index``."""
        order = None if np.all(index[1:] >= index[:-1]) else np.argsort(index)
        index = index if order is None else index[order]
        blocks = read_blocks(self.path, self.encoding)
        data = b""
        pieces = self.pieces
        if len(index) and index[0] >= pieces[-1].before:
            data = self.tail
            pieces = pieces[-1:]
        for piece in pieces:
            low, high = np.searchsorted(index, [piece.before, piece.before + piece.records])
            if low == len(index):
                break
            while len(data) < piece.size:
                data += next(blocks)
            if low < high:
                own = index[low:high] - piece.before
                targets = slice(low, high) if order is None else order[low:high]
                yield piece, data[: piece.size], own, targets
            data = data[piece.size :]

    def _parse(self, data: bytes, places: Sequence[int], **options: Any) -> list[NDArray[Any]]:
        """These columns of a regular piece, read by pandas."""
        import pandas as pd

        # Before 3.1, pandas may be off in a float's last digit unless it is asked not to be.
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"
        data = data if self.dialect.aligned else _single_spaces(data)
        kept = sorted(set(places))
        needs_few_columns = len(self.layout.columns) > 5 * len(kept)
        cut = _cut(data, self.dialect.separator, kept) if needs_few_columns else None
        frame = pd.read_csv(
            io.BytesIO(cut or data),
            sep=self.dialect.separator,
            header=None,
            usecols=range(len(kept)) if cut else kept,
            skipinitialspace=self.dialect.aligned,
            keep_default_na=False,
            low_memory=False,
            **options,
        )
        return [frame.iloc[:, kept.index(place)].to_numpy() for place in places]

    def cells(self, places: Sequence[int], index: NDArray[np.intp], *, quoted: bool = False) -> list[NDArray[Any]]:
        """See ``Table.read`` and ``Table.read_quoted``."""
        columns = [np.empty(len(index), dtype=object) for _ in places]
        for piece, data, own, targets in self._visit(index):
            if quoted:
                for word in ABSENT:
                    data = data.replace(f'"{word}"'.encode(), f'"{word}{QUOTED}"'.encode())
            if piece.regular:
                # If few of the lines are needed, only those are parsed.
                if len(own) < piece.records / 10:
                    lines = data.split(b"\n")
                    data = b"".join(lines[row] + b"\n" for row in own)
                    own = slice(None)
                found = self._parse(data, places, dtype=object, na_filter=False)
            else:
                rows = list(self.layout.records(self.dialect.split(data.decode().split("\n")[:-1], piece.line)))
                found = [as_cells(cells[place] for _, cells in rows) for place in places]
            for column, cells in zip(columns, found, strict=True):
                column[targets] = cells[own]
        return columns

    def floats(self, places: Sequence[int], index: NDArray[np.intp], decimal: str) -> FloatArray:
        """See ``Table.read_floats``."""
        values = np.empty((len(index), len(places)))
        missing = [spelling for word in MISSING for spelling in (word, word.upper(), word.title())] + ["NaN"]
        for piece, data, own, targets in self._visit(index):
            values[targets] = np.inf
            if piece.regular and decimal != self.dialect.separator:
                found = self._parse(data, places, decimal=decimal, na_filter=False)
                if any(cells.dtype == object for cells in found):
                    found = self._parse(data, places, decimal=decimal, na_values=missing)
                for place, cells in enumerate(found):
                    if cells.dtype.kind in "fiu":
                        values[targets, place] = cells[own]
        return values


def read_delimited(path: Path, wanted: Sequence[Any], separator: str | None, encoding: str | None) -> Table:
    """The table in a text file. ``wanted`` are the user's names of the coordinates, which show the header."""
    # The default of 128 kB is too little for a polygon in well-known text.
    csv.field_size_limit(_LONGEST_CELL)
    # This array is made only to be freed, for speed. Once glibc has freed a block this large, it reuses the memory of
    # smaller ones instead of asking the system for new pages each time.
    np.empty(30 << 20, dtype=np.uint8)
    head = b""
    for block in islice(read_blocks(path, encoding), _HEAD_BLOCKS):
        head += block
        if head.count(b"\n") > HEAD_ROWS:
            break
    text = head.decode() or "\n"
    programita = _PROGRAMITA.match(text)
    rest = text[programita.end("count") :].lstrip(" \t") if programita else text
    body = _Body(path, encoding, *find_layout(repr(path.name), rest, separator, wanted))
    table = body.layout.table(
        body.cells,
        body.survey(),
        read_floats=body.floats,
        read_quoted=partial(body.cells, quoted=True),
        semicolons=body.dialect.separator == ";",
    )
    if not programita:
        return table
    if len(table) != int(programita["count"]):
        raise InputError(
            f"{table.name} has Programita's layout. Its first line announces {programita['count']} points, and "
            f"{len(table):,} follow. Correct that number."
        )
    window = Window(programita["sides"].replace(",", ".").split())
    return replace(table, columns=("x", "y", "pattern1", "pattern2"), window=window)
