"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError

MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", ".", "?"}
# Typographic dashes and apostrophes become plain ones, and invisible characters go.
_DASHES = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'", "\u200b": None, "\u200e": None, "\u200f": None})
# Such as "1.5", ="1.5" and '1.5.
_WRAPPED = re.compile(r"""(?:=?"(.*)"|'(.*?)'?)""")
# Negative numbers that are written as (1.5) or 1.5-.
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
# For each decimal mark, a number that may have its digits in groups of three and Fortran's exponent D.
_STYLES = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


def _bare(cell: str) -> str:
    """Without padding, typographic signs, and the wrappers by which spreadsheets keep a number as text."""
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES)).strip()
    wrapped = _WRAPPED.fullmatch(text)
    text = (wrapped[1] or wrapped[2] or "").strip() if wrapped else text
    negative = _ACCOUNTING.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def is_number(cell: Any) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, Real) and not isinstance(cell, bool)
    text = _bare(cell)
    return any(style.fullmatch(text) for style in _STYLES.values())


def count_numbers(cells: Sequence[Any]) -> int:
    """How many of the cells are numbers."""
    return sum(map(is_number, cells))


def is_missing(cell: Any) -> bool:
    """Whether the cell is empty or one of the usual words for that."""
    return str(cell).strip().lower() in MISSING


def _decimal_mark(columns: list[list[Any]], semicolons: bool, where: Callable[[int], str]) -> str:
    """The one mark under which the cells make sense."""
    # For each mark, the row and text of the first cell that is a number only under that mark.
    proof: dict[str, tuple[int, str]] = {}
    # The same for cells that are numbers under both marks, by what they have: ",", "." or neither ("whole").
    doubt: dict[str, tuple[int, str]] = {}
    for cells in columns:
        for row, text in enumerate(cells):
            if not isinstance(text, str):
                continue
            marks = [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
            if len(marks) == 1:
                proof.setdefault(marks[0], (row, text))
            elif marks and "," in text:
                doubt.setdefault(",", (row, text))
            elif marks:
                doubt.setdefault("." if "." in text else "whole", (row, text))
    if len(proof) == 2:
        first, point = proof["."]
        second, comma = proof[","]
        raise InputError(
            f"Decimal marks are mixed: {point!r} in {where(first)} and {comma!r} in {where(second)}. Use only one."
        )
    if proof:
        return next(iter(proof))
    # All that is left are whole numbers and the likes of 1,234 or 1.234. A comma is taken for the decimal mark only
    # between semicolons. A point is taken for it unless the table has both semicolons and whole numbers.
    if semicolons and "." not in doubt:
        return ","
    if "," not in doubt and not (semicolons and "whole" in doubt):
        return "."
    row, text = doubt.get(",") or doubt["."]
    raise InputError(
        f"{text!r} in {where(row)} may have a decimal mark or a thousands separator. "
        "Say which mark is the decimal one with decimal= (--decimal)."
    )


def _convert(cell: Any, mark: str) -> float:
    """The cell as a number under this decimal mark, or NaN."""
    if isinstance(cell, str):
        return float(cell.translate(_TO_PYTHON[mark])) if _STYLES[mark].fullmatch(cell) else np.nan
    return float(cell) if is_number(cell) or type(cell).__name__ == "Decimal" else np.nan


def parse_numbers(
    columns: Sequence[Any], decimal: str | None, semicolons: bool, where: Callable[[int], str]
) -> tuple[FloatArray, str]:
    """``(rows, len(columns))`` floats from arrays of cells, with NaN for whatever is no number, and the decimal mark.

    The columns share one mark, which is ``decimal`` or is inferred. ``semicolons`` says that the table is
    separated by them, which suggests a comma. ``where(i)`` names row ``i`` in a message.
    """
    texts = [cells for cells in columns if cells.dtype.kind not in "fiu"]
    # numpy's conversion is much quicker, and is tried first. It would read "1_000" as a number.
    plain = decimal != "," and not semicolons
    if not texts or (plain and all(type(cell) is str and "_" not in cell for cells in texts for cell in cells)):
        with suppress(ValueError):
            return np.column_stack([cells.astype(np.float64) for cells in columns]), "."
    bare = [[_bare(cell) if isinstance(cell, str) else cell for cell in cells] for cells in columns]
    mark = decimal or _decimal_mark(bare, semicolons, where)
    return np.column_stack([np.array([_convert(cell, mark) for cell in cells], dtype=float) for cells in bare]), mark
