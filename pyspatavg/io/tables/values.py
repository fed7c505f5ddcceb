"""A column as the values of a covariate: numbers, or categories."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.tables.numbers import is_missing
from pyspatavg.io.tables.table import Column, Table


def column_values(table: Table, column: Column) -> tuple[FloatArray, list[str]]:
    """A column's numbers or, if it has words, each record's place among the sorted words. A missing one is NaN.

    Among words, "none" is a class like any other.
    """
    place = table.place(column)
    numbers = table.numbers([place])[:, 0]
    title = table.titles([place])
    if np.isfinite(numbers).all():
        return numbers, []
    codes, labels = table.design_marks(place + 1)
    known = np.array([not is_missing(label) for label in labels])[codes]
    if known.any() and np.isfinite(numbers[known]).all():
        worded = np.array([label.lower() == "none" for label in labels])[codes]
        if worded.any():
            notify(InputWarning, f"'none' is read as missing in {table.where(worded)}. If it means 0, write that.")
        return numbers, []
    # If at least half of the cells are numbers, the others are mistakes and not categories.
    if known.any() and 2 * np.count_nonzero(np.isfinite(numbers)) >= known.sum():
        odd = known & ~np.isfinite(numbers)
        raise InputError(
            f"Column {title} holds numbers, but {labels[codes[odd.argmax()]][:40]!r} in {table.where(odd)}. Correct it."
        )
    levels = sorted(label for label in labels if label not in ("", "nan", "-", ".", "?"))
    if not levels:
        raise InputError(f"Column {title} of {table.name} is empty. Choose another.")
    places = {level: number for number, level in enumerate(levels)}
    return np.array([places.get(label, np.nan) for label in labels])[codes], levels
