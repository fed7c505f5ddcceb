"""Checks and conversions that the data classes share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.errors import InputError

FloatArray = NDArray[np.float64]
Bounds = tuple[float, float, float, float]
"""``(xmin, xmax, ymin, ymax)``. Shapely and rasterio use another order."""


def frozen_array(values: Any, name: str, dtype: Any = np.float64) -> NDArray[Any]:
    """A read-only C-ordered copy of ``values``. Masked entries become NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.array(values, dtype=dtype, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from error
    array.flags.writeable = False
    return array


def check_bounds(bounds: Any, name: str = "bounds") -> Bounds:
    """Return four finite floats with ``xmin < xmax`` and ``ymin < ymax``."""
    try:
        xmin, xmax, ymin, ymax = (float(value) for value in bounds)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be four numbers (xmin, xmax, ymin, ymax); got {bounds!r}.") from error
    if not (-np.inf < xmin < xmax < np.inf and -np.inf < ymin < ymax < np.inf):
        raise InputError(
            f"{name} must be finite and in the order (xmin, xmax, ymin, ymax), with xmin < xmax and "
            f"ymin < ymax; got {(xmin, xmax, ymin, ymax)}."
        )
    return xmin, xmax, ymin, ymax


def list_rows(rows: Any, most: int = 8) -> str:
    """The first few row numbers, for an error message."""
    shown = ", ".join(str(row) for row in rows[:most])
    return shown if len(rows) <= most else f"{shown} and {len(rows) - most:,} more"


def pixel_centres(low: float, high: float, count: int) -> FloatArray:
    """The centres of ``count`` equal cells between ``low`` and ``high``."""
    step = (high - low) / count
    return np.linspace(low + step / 2, high - step / 2, count)


def pixel_index(position: FloatArray, low: float, high: float, count: int) -> NDArray[np.intp]:
    """The cell that holds each position, or the nearest one.

    A position on the line between two cells goes to the cell of even index, which is spatstat's convention.
    """
    step = (high - low) / count
    return np.clip(np.rint((position - (low + step / 2)) / step), 0, count - 1).astype(np.intp)
