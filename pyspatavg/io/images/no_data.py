"""Numbers that stand for no data, whether or not the file says so."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import InputWarning, notify

_USUAL_MARKS = (-999, -999.9, -9999, -9999.9, -99999, -999999, -32767, -32768, -2147483647, -2147483648)
# GDAL, Surfer, netCDF and climate models mark no data with numbers of this size or more.
_HUGE = 9.9e19
# These may as well be the highest value that a sensor or a census reports.
_DOUBTFUL_MARKS = (9999, 99999, 999999)


def is_no_data(values: NDArray[Any], mark: float) -> NDArray[np.bool_]:
    """Which values are the no-data mark, though either may have been written with fewer digits than the other."""
    exact = abs(mark) < 1e6 and float(mark).is_integer()
    if exact or values.dtype.kind in "biu":
        tolerance = 0.0
    elif abs(mark) > 1e29:
        # No measurement comes near the largest floats, which are written as anything from 3e38 to all their digits.
        tolerance = 0.15
    else:
        # The error of rounding to six significant digits.
        tolerance = 5e-6
    return np.isclose(values.astype(np.float64, copy=False), mark, rtol=tolerance, atol=0)


def _stands_apart(extreme: float, values: FloatArray) -> bool:
    """Whether the gap between the lowest or highest value and the rest is wider than every gap among the rest."""
    others = np.unique(values[np.isfinite(values) & (values != extreme)])
    return len(others) > 0 and bool(np.abs(others - extreme).min() > np.diff(others).max(initial=0))


def without_undeclared_marks(name: str, values: FloatArray) -> FloatArray:
    """The values of a source that declares no mark, with NaN for a usual one, such as -9999 among elevations.

    A depth of -999 among others like it is a measurement.
    """
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        is_mark = abs(extreme) > _HUGE or np.isclose(extreme, _USUAL_MARKS, rtol=1e-7, atol=0).any()
        if not (is_mark or extreme in _DOUBTFUL_MARKS) or not _stands_apart(extreme, values):
            continue
        marked = values == extreme
        said = f"{name} holds {extreme:.10g}, far from its other values, in {marked.sum():,} of {values.size:,} cells."
        if is_mark:
            notify(InputWarning, f"{said} It is read as no data.")
            values = np.where(marked, np.nan, values)
        else:
            notify(InputWarning, f"{said} It is read as a value. If it means no data, write -9999 in its place.")
    return values
