"""Text output in which users' text stays text: for terminals, spreadsheets and JSON."""

import json
import math
import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyspatavg.files import PathLike, atomic_path

if TYPE_CHECKING:
    import pandas as pd

# Control characters, invisible formatting (such as right-to-left overrides), lone surrogates and line separators.
_HIDDEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_FORMULA_SIGNS = ("=", "+", "-", "@")


def printable(text: Any) -> str:
    """``text`` on one line, with every character that could steer a terminal spelled out as an escape."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in _HIDDEN else char for char in str(text))


def _inert(cell: Any) -> Any:
    """The cell, with an apostrophe before what a spreadsheet would take for a formula, which makes it text."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_SIGNS) else text


def write_csv(frame: "pd.DataFrame", path: PathLike) -> None:
    """Write a UTF-8 table atomically, with all digits, and with no cell that a spreadsheet would run.

    An index that has names becomes the first columns; an unnamed one is left out.
    """
    import csv

    flat = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    flat = flat.apply(lambda column: column if column.dtype.kind in "fiub" else column.map(_inert))
    header = [_inert(" ".join(map(str, name)) if isinstance(name, tuple) else str(name)) for name in flat.columns]
    with atomic_path(path) as scratch:
        # All text is quoted, so that a spreadsheet which splits at semicolons finds no new cell inside it.
        flat.to_csv(scratch, index=False, header=header, quoting=csv.QUOTE_NONNUMERIC, compression=None)


def _plain(value: Any) -> Any:
    """The value in JSON's own types, with None for NaN and the infinities."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(value: Any) -> str:
    """Strict ASCII JSON, in which NaN and infinities are null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def write_json(value: Any, path: PathLike) -> None:
    """Write :func:`as_json` atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(as_json(value) + "\n", encoding="ascii")
