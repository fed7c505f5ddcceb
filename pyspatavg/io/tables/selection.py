"""Which records ``select`` asks for: those with one of some labels, or with a number in a range."""

import operator
import re
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import normalised_label
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.tables.numbers import is_missing, parse_numbers
from pyspatavg.io.tables.table import Column, Table, as_cells, label_of

Mask = NDArray[np.bool_]
Limits = list[tuple[str, float]]
"""A range, as comparisons that must all hold, such as ``[(">=", 10.0), ("<", 20.0)]``."""

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_LIMIT = re.compile(rf"([<>]=?) ?({_NUMBER})[ ,]*")
_BETWEEN = re.compile(rf"({_NUMBER})? ?\.\. ?({_NUMBER})?")


def as_selection(select: Any) -> dict[Column, Any]:
    """The argument ``select`` as a dict."""
    if select is not None and not isinstance(select, Mapping):
        raise InputError(f"select must be a dict such as {{'species': 'oak'}}; got {select!r}.")
    return dict(select or {})


def limits_of(value: Any) -> Limits | None:
    """The range that a slice, a pandas Interval or text such as ">=10 <20" or "10..20" means. None for a label."""
    signs = (">=", "<=")
    if isinstance(value, slice):
        ends = [value.start, value.stop]
        if value.step is not None or not all(end is None or isinstance(end, Real) for end in ends):
            raise InputError(f"A range in select has two ends that are numbers or None, and no step; got {value}.")
    elif hasattr(value, "closed_left"):
        if not isinstance(value.left, Real):
            raise InputError(
                f"A range in select has ends that are numbers; got {value}. For dates or durations, select by a "
                "column of numbers such as the year, or pass a data frame that has only the rows that you want."
            )
        ends = [value.left, value.right]
        signs = (">=" if value.closed_left else ">", "<=" if value.closed_right else "<")
    elif isinstance(value, str):
        text = value.strip()
        between = _BETWEEN.fullmatch(text)
        if between and any(between.groups()):
            ends = list(between.groups())
        elif text and not _LIMIT.sub("", text):
            return [(sign, float(end)) for sign, end in _LIMIT.findall(value)]
        else:
            return None
    else:
        return None
    return [(sign, float(end)) for sign, end in zip(signs, ends, strict=True) if end is not None]


def _loosely(label: str) -> Any:
    """What a label is compared by: its value if it is a number, and otherwise its text without case and the like."""
    try:
        number = float(label)
    except ValueError:
        return normalised_label(label)
    return normalised_label(label) if np.isnan(number) else number


def _labels_like(name: str, column: Column, value: str, present: list[str]) -> list[str]:
    """``value`` if it is among the labels ``present``, and otherwise those that match it loosely."""
    alike = [label for label in present if _loosely(label) == _loosely(value)]
    if not alike:
        listed = list_rows([repr(label) for label in present], 12)
        garbled = "" if listed.isascii() else " If these look garbled, give encoding= (--encoding)."
        raise InputError(f"No row of {name} has {value!r} in column {column!r}, which holds {listed}.{garbled}")
    if value in alike and len(alike) > 1:
        others = ", ".join(repr(label) for label in alike if label != value)
        notify(InputWarning, f"Column {column!r} holds {others} as well as {value!r}. Only the last is selected.")
    return [value] if value in alike else alike


def _labels_within(table: Table, column: Column, limits: Limits, marks: tuple[Any, list[str]]) -> list[str]:
    """Those of a column's labels that are numbers in the range."""
    codes, labels = marks
    numbers = parse_numbers(
        [as_cells(labels)], table.decimal, table.semicolons, lambda code: table.where(np.argmax(codes == code))
    )[0][:, 0]
    unknown = np.isnan(numbers)
    words = [repr(label) for label, odd in zip(labels, unknown, strict=True) if odd and not is_missing(label)]
    if words and unknown.all():
        raise InputError(f"A range needs numbers, and column {column!r} of {table.name} holds {list_rows(words, 4)}.")
    if unknown.any():
        rows = unknown[codes]
        notify(
            InputWarning, f"{rows.sum():,} rows have no number in {column!r}, and are left out: {table.where(rows)}."
        )
    inside = ~unknown
    for sign, end in limits:
        inside &= _COMPARISONS[sign](numbers, end)
    return [label for label, kept in zip(labels, inside, strict=True) if kept]


def _values_of(column: Column, wanted: Any) -> list[Any]:
    """One entry of ``select`` as a list."""
    if isinstance(wanted, np.ndarray):
        wanted = wanted.ravel()
    several = isinstance(wanted, Collection) and not isinstance(wanted, str | bytes | Mapping)
    if several and not len(wanted):
        raise InputError(f"select lists no value for column {column!r}. Name at least one, or leave the column out.")
    return list(wanted) if several else [wanted]


def rows_with(tables: Sequence[Table], column: Column, wanted: Any) -> list[Mask]:
    """In each table, the records that have the value, or one of a list of values. Each must occur in some table."""
    name = tables[0].name if len(tables) == 1 else f"the {len(tables):,} files"
    marks = [table.marks(column) for table in tables]
    present = list(dict.fromkeys(label for _, labels in marks for label in labels))
    kept: set[str] = set()
    for value in _values_of(column, wanted):
        # A class of sizes may be called ">10".
        limits = None if label_of(value) in present else limits_of(value)
        if limits is None:
            kept.update(_labels_like(name, column, label_of(value), present))
            continue
        pairs = zip(tables, marks, strict=True)
        within = [label for table, own in pairs if len(table) for label in _labels_within(table, column, limits, own)]
        if not within:
            said = " and ".join(f"{sign} {end:g}" for sign, end in limits)
            raise InputError(f"No row of {name} has a number {said} in column {column!r}. Check its unit.")
        kept.update(within)
    return [np.array([label in kept for label in labels], dtype=bool)[codes] for codes, labels in marks]


def chosen_rows(tables: Sequence[Table], select: Mapping[Column, Any] | None) -> list[Mask]:
    """In each table, the records that meet every entry of ``select``."""
    masks = [np.ones(len(table), dtype=bool) for table in tables]
    for column, wanted in as_selection(select).items():
        left = [table if mask.all() else table.take(mask) for table, mask in zip(tables, masks, strict=True)]
        for mask, found in zip(masks, rows_with(left, column, wanted), strict=True):
            mask[mask.copy()] = found
    return masks


def selected(table: Table, select: Mapping[Column, Any] | None) -> Table:
    """The records that meet every entry of ``select``."""
    return table.take(chosen_rows([table], select)[0]) if as_selection(select) else table
