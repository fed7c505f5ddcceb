"""Windows in one to three dimensions: a :class:`Window` in the plane, and otherwise a box."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.window import Window, as_window
from pyspatavg.errors import InputError

Region = Window | tuple[float, ...]
"""A Window, ``(xmin, xmax)`` or ``(xmin, xmax, ymin, ymax, zmin, zmax)``."""

AXES = ("x", "y", "z")


def as_region(window: Any) -> Region:
    """The region that ``window`` describes."""
    if not isinstance(window, list | tuple | np.ndarray) or len(window) == 4:
        return as_window(window)
    ends = frozen_array(window, "window").ravel()
    if len(ends) == 4:
        return as_window(ends)
    if len(ends) > 6:
        # These may be meant as a mask or as vertices, for which Window's error names the cure.
        return as_window(window)
    if len(ends) not in (2, 6) or not (np.isfinite(ends).all() and (ends[::2] < ends[1::2]).all()):
        raise InputError(
            f"window must be a finite lower and a higher upper end for each of one to three axes, as in "
            f"(xmin, xmax, ymin, ymax); got {window!r}."
        )
    return tuple(ends.tolist())


def ends_of(region: Region) -> FloatArray:
    """The lower and upper end of each axis, as a ``(d, 2)`` array."""
    return np.reshape(region.bounds if isinstance(region, Window) else region, (-1, 2))


def sides_of(region: Region) -> FloatArray:
    """The extent along each axis."""
    return np.diff(ends_of(region)).ravel()


def volume_of(region: Region) -> float:
    """The length, area or volume."""
    return region.area if isinstance(region, Window) else float(sides_of(region).prod())


def contains(region: Region, points: FloatArray) -> NDArray[np.bool_]:
    """Whether each of the ``(n, d)`` points is inside or, up to rounding, on the boundary."""
    if isinstance(region, Window):
        return region.contains(points)
    low, high = ends_of(region).T
    slack = 1e-10 * (high - low) + 1e-15 * np.maximum(abs(low), abs(high))
    return ((points >= low - slack) & (points <= high + slack)).all(axis=1)


def covers(region: Region, points: FloatArray) -> NDArray[np.bool_]:
    """Like :func:`contains`, but quicker along a polygon's edge, as it allows for no rounding."""
    if not isinstance(region, Window) or region.polygon is None:
        return contains(region, points)
    return region.outline.covers(points)


def as_coordinates(points: Any, dimension: int, name: str) -> FloatArray:
    """``points`` as an ``(n, dimension)`` array. One point, or on a line many, may be a flat sequence."""
    array = frozen_array(getattr(points, "xy", points), name)
    if not array.size or (array.ndim < 2 and dimension in (1, array.size)):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(
            f"{name} must have shape (n, {dimension}), one row a point, to suit the window; got {array.shape}."
        )
    return array


def grid_points(axes: list[FloatArray]) -> FloatArray:
    """Every combination of the axes' values, as ``(n, d)``. The last axis runs fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
