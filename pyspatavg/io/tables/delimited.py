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
from pyspatavg.io.tables.header import HEAD_ROWS, Layout
from pyspatavg.io.tables.numbers import MISSING
from pyspatavg.io.tables.separators import Dialect, find_layout
from pyspatavg.io.tables.table import ABSENT, QUOTED, Table, as_cells, check_rows

_HEAD_BLOCKS = 2
_SMALL_PIECE = 1 << 14
_LONGEST_CELL = 2**31 - 1
_CELL, _FLAG, _END = r"[-+]?\d[-+.,\deE]*[ \t]+", r"[01](?:[.,]0+)?", r"[ \t]*\n"
# Programita's first line is the window's sides and the number of points. The others have x, y and two indicators.
_PROGRAMITA = re.compile(
    rf" *(?P<sides>(?:{_CELL}){{4}})(?P<count>\d+){_END} *(?:{_CELL}){{2}}{_FLAG}[ \t]+{_FLAG}{_END}"
)


class _Piece(NamedTuple):
    """``size`` bytes from ``line`` on, with so many ``records`` in them and ``before`` them."""

    size: int
    line: int
    before: int
    records: int
    regular: bool


def _single_spaces(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _bones(data: bytes, mark: bytes) -> bytes:
    """Only the separators, quotation marks and line ends."""
    return data.translate(None, bytes(set(range(256)) - {*mark, *b'"\n'}))


def _cut(data: bytes, separator: str, places: list[int]) -> bytes | None:
    """Only these columns of regular lines, which spares pandas the others. None if a separator is inside quotes."""
    if b'"' in data and b'"' in _bones(data, separator.encode()).replace(b'""', b""):
        return None
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == ord("\n")
    ends, lines = np.flatnonzero(breaks | (codes == ord(separator))), np.count_nonzero(breaks)
    width = len(ends) // lines
    cells = (np.arange(lines)[:, None] * width + places).ravel()
    sizes = ends[cells] - np.where(cells, ends[cells - 1], -1)
    stops = np.cumsum(sizes)
    kept = codes[np.repeat(ends[cells] + 1 - stops, sizes) + np.arange(stops[-1])]
    kept[stops - 1] = ord(separator)
    # Each line keeps its last separator, so that none is blank.
    return np.insert(kept, stops[len(places) - 1 :: len(places)], ord("\n")).tobytes()


@dataclass
class _Body:
    path: Path
    encoding: str | None
    dialect: Dialect
    layout: Layout
    pieces: list[_Piece] = field(default_factory=list)
    # The last piece, which is searched for totals.
    tail: bytes = b""

    def _count_regular(self, data: bytes) -> int:
        """The number of lines if each is a record of the table's width, and otherwise 0."""
        mark, width = self.dialect.separator.encode(), len(self.layout.columns)
        if len(mark) > 1:
            return 0
        data = data if self.dialect.aligned else _single_spaces(data)
        codes = np.frombuffer(data, np.uint8)
        starts = codes[1:][np.flatnonzero(codes[:-1] == ord("\n"))]
        lines, title = len(starts) + 1, str(next(iter(self.layout.header), "")).encode()
        doubtful = np.zeros(256, dtype=bool)
        doubtful[[*b'#`\n\t "', *mark, *title[:1], 0xC2, 0xE2, 0xE3]] = True
        if doubtful[codes[0]] or doubtful.take(starts).any():
            gap = rb'(?:[ \t"%b]|\xc2\xa0|\xe2\x80[\x80-\x8a\xaf]|\xe3\x80\x80)*' % re.escape(mark)
            header = gap.join(re.escape(str(cell).encode()) for cell in self.layout.header if cell)
            if re.search(rb'\n(?:[ "]*[#`]|%b(?:%b%b)?\n)' % (gap, header, gap), b"\n" + data):
                return 0
        spare = mark * max(self.dialect.usual - width, 0)
        if spare and data.count(spare + b"\n") != lines:
            return 0
        expected = (mark * (width - 1) + spare + b"\n") * lines
        # Two quotation marks with no separator between them cannot move a cell.
        if (bones := _bones(data, mark)) == expected or bones.replace(b'""', b"") == expected:
            return lines
        quoted = rb'"(?<![^%b\n]")[^"\n]*(?:""[^"\n]*)*"(?=[%b\n])' % (re.escape(mark), re.escape(mark))
        return lines * (b'"' in bones and _bones(re.sub(quoted, b"", data), mark) == expected)

    def survey(self) -> NDArray[np.intp]:
        """Cut the file into pieces and check every row. Returns the records' line numbers."""
        numbers, short, line, count, unfinished = [], [], 1, 0, b""
        for block in chain(read_blocks(self.path, self.encoding), [b""]):
            waiting = [block] * bool(block or unfinished)
            while waiting:
                data = waiting.pop()
                lines = 0 if unfinished or line < self.layout.start else self._count_regular(data)
                if regular := bool(lines):
                    found = np.arange(line, line + lines)
                elif not unfinished and _SMALL_PIECE < len(data) > (half := data.find(b"\n", len(data) // 2) + 1):
                    waiting += [data[half:], data[:half]]
                    continue
                else:
                    texts = (unfinished + data).decode().split("\n")[:-1]
                    rows = list(self.dialect.split(texts, line, self.layout.name, whole=not block))
                    lines = rows[-1][0] - line if self.dialect.aligned and not rows[-1][1] else len(texts)
                    data, unfinished = ("\n".join([*part, ""]).encode() for part in (texts[:lines], texts[lines:]))
                    found = np.array([number for number, _ in self.layout.records(rows)], dtype=np.intp)
                    few = [number for number, cells in rows if 1 < len(cells) < len(self.layout.columns)]
                    short += np.intersect1d(few, found).astype(int).tolist() * self.dialect.aligned
                self.pieces.append(_Piece(len(data), line, count, len(found), regular))
                self.tail = data
                numbers.append(found)
                line, count = line + lines, count + len(found)
                check_rows(self.layout.name, count)
        if short:
            notify(
                InputWarning,
                f"Lines {list_rows(short)} of {self.layout.name} have fewer cells than the table has columns. "
                "The missing cells are taken to be the last ones.",
            )
        return np.concatenate(numbers)

    def _visit(self, index: NDArray[np.intp]) -> Iterator[tuple[_Piece, bytes, Any, Any]]:
        """The pieces that hold these records, with the records' places in the piece and in ``index``."""
        order = None if np.all(index[1:] >= index[:-1]) else np.argsort(index)
        index = index if order is None else index[order]
        blocks, data, pieces = read_blocks(self.path, self.encoding), b"", self.pieces
        if len(index) and index[0] >= pieces[-1].before:
            data, pieces = self.tail, pieces[-1:]
        for piece in pieces:
            low, high = np.searchsorted(index, [piece.before, piece.before + piece.records])
            if low == len(index):
                break
            while len(data) < piece.size:
                data += next(blocks)
            if low < high:
                own = index[low:high] - piece.before
                yield piece, data[: piece.size], own, slice(low, high) if order is None else order[low:high]
            data = data[piece.size :]

    def _parse(self, data: bytes, places: Sequence[int], **options: Any) -> list[NDArray[Any]]:
        import pandas as pd

        # Earlier versions are off in the last digit unless they are asked not to be.
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"
        data, kept = data if self.dialect.aligned else _single_spaces(data), sorted(set(places))
        cut = _cut(data, self.dialect.separator, kept) if len(self.layout.columns) > 5 * len(kept) else None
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
            for word in ABSENT if quoted else ():
                data = data.replace(f'"{word}"'.encode(), f'"{word}{QUOTED}"'.encode())
            if piece.regular:
                if len(own) < piece.records / 10:
                    lines = data.split(b"\n")
                    data, own = b"".join(lines[row] + b"\n" for row in own), slice(None)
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
    # Once glibc has freed a block this large, it reuses the memory of smaller ones instead of faulting it in anew.
    np.empty(30 << 20, dtype=np.uint8)
    head = b""
    for block in islice(read_blocks(path, encoding), _HEAD_BLOCKS):
        if (head := head + block).count(b"\n") > HEAD_ROWS:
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
