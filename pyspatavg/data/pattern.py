"""Planar point patterns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, frozen_array, list_rows
from pyspatavg.data.window import Window, as_window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.limits import MAX_POINTS, check_limit

if TYPE_CHECKING:
    import pandas as pd

    from pyspatavg.data.marks import Marks


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PointPattern:
    """Points in the plane, and the window in which they were observed.

    Parameters
    ----------
    xy : array of shape (n, 2)
        Planar coordinates. For files, data frames and longitude/latitude use :func:`read_points`.
    window : Window, or anything that :class:`Window` takes
        Every point must lie in it.
    marks : one value a point, or a DataFrame or dict of such columns, optional
        What else is known of the points, in their order. The first column holds their types.

    Attributes
    ----------
    xy : array of shape (n, 2)
    window : Window
    marks : DataFrame or None
        A row a point. Only the functions that are given ``between`` use them.
    intensity : float
        The number of points per unit area.
    rows : array of int, or None
        If the points were read from a table, the place of each among its rows, counted from 0.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.PointPattern([[0.2, 0.3], [1.7, 0.1]], window=(0, 4, 0, 1)).intensity
    0.5
    """

    xy: FloatArray
    window: Window
    mark_columns: "Marks | None" = None
    # Not a field, since it is no part of the data: patterns that differ only in this have the same results.
    rows = cast(NDArray[np.intp] | None, None)

    def __init__(self, xy: Any, window: Any, marks: Any = None) -> None:
        from pyspatavg.data.marks import as_marks

        window = as_window(window)
        check_limit("points", len(xy) if hasattr(xy, "__len__") else 0, MAX_POINTS, "Split the window.")
        points = frozen_array(xy, "xy")
        if not points.size:
            points = points.reshape(0, 2)
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError(f"xy must have shape (n, 2), one row a point; got {points.shape}.")
        missing = np.flatnonzero(~np.isfinite(points).all(axis=1))
        if len(missing):
            raise InputError(
                f"Coordinates are NaN or infinite in rows {list_rows(missing)} (counted from 0). "
                "Correct or remove these rows."
            )
        outside = np.flatnonzero(~window.contains(points))
        if len(outside):
            raise InputError(
                f"{len(outside):,} of {len(points):,} points lie outside the window: rows {list_rows(outside)} "
                "(counted from 0). Check the window, or keep only xy[window.contains(xy)]."
            )
        self.__dict__.update(xy=points, window=window, mark_columns=as_marks(marks, len(points)))

    @classmethod
    def unchecked(
        cls, xy: FloatArray, window: Window, rows: NDArray[np.intp] | None = None, marks: "Marks | None" = None
    ) -> "PointPattern":
        """For simulators: take over an ``(n, 2)`` float array whose points are known to be in ``window``."""
        pattern = cls.__new__(cls)
        points = np.ascontiguousarray(xy, dtype=np.float64)
        points.flags.writeable = False
        pattern.__dict__.update(xy=points, window=window, rows=rows, mark_columns=marks)
        return pattern

    def __reduce__(self) -> tuple[Any, ...]:
        return PointPattern.unchecked, (self.xy, self.window, self.rows, self.mark_columns)

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        marks = "" if self.mark_columns is None else f", marks={list(self.mark_columns.columns)}"
        return f"PointPattern({len(self)} points, {self.window!r}{marks})"

    @property
    def marks(self) -> "pd.DataFrame | None":
        """A copy of the marks, with a row a point, or None. The first column holds the types."""
        return None if self.mark_columns is None else self.mark_columns.to_frame()

    @property
    def crs(self) -> str | None:
        """The window's coordinate system."""
        return self.window.crs

    @property
    def intensity(self) -> float:
        """The number of points per unit area."""
        return len(self) / self.window.area

    def count_duplicates(self) -> int:
        """How many points repeat the location of an earlier one."""
        return len(self) - len(np.unique(self._as_complex()))

    def _as_complex(self) -> NDArray[np.complex128]:
        """Each location as one number, since ``np.unique`` is much quicker on those than on rows."""
        return self.xy[:, 0] + 1j * self.xy[:, 1]

    def subset(self, which: Any) -> "PointPattern":
        """Some of the points with their marks, in the same window: those under a mask, or at these places from 0."""
        try:
            chosen = np.asarray(which)
            places = np.arange(len(self))[chosen if chosen.size else []]
            if places.ndim != 1:
                raise IndexError("it is not one list")
        except (IndexError, ValueError) as error:
            raise InputError(
                f"subset takes {len(self):,} truth values, such as X.marks['type'] == 'T', or a list of the points' "
                f"places: {error}."
            ) from error
        rows = None if self.rows is None else self.rows[places]
        marks = self.mark_columns and self.mark_columns.take(places)
        return PointPattern.unchecked(self.xy[places], self.window, rows, marks)

    def merged(self) -> "PointPattern":
        """The pattern with each location once, as for trees that were recorded stem by stem.

        The first point at each location is kept, with its marks, and so is the order.
        """
        _, first, location = np.unique(self._as_complex(), return_index=True, return_inverse=True)
        marks = self.mark_columns
        if marks is not None and marks.first in marks.levels:
            types, _ = marks.types()
            if count := np.count_nonzero(types != types[first[location]]):
                notify(
                    InputWarning,
                    f"{count:,} of the merged points had another {marks.first!r} than the first at their location, "
                    "which is the one that is kept. To keep both, merge each type by itself.",
                )
        return self.subset(np.sort(first))

    def transformed(self, shift: tuple[float, float] = (0.0, 0.0), scale: float = 1.0) -> "PointPattern":
        """The pattern in the coordinates ``(xy + shift) * scale``."""
        window = self.window.transformed(shift, scale)
        return PointPattern.unchecked((self.xy + shift) * scale, window, self.rows, self.mark_columns)


def in_order(pattern: PointPattern) -> PointPattern:
    """The points alone, sorted, so that no rounding error depends on the order of the rows."""
    return PointPattern.unchecked(pattern.xy[np.lexsort(pattern.xy.T)], pattern.window)


def check_pattern(pattern: Any, minimum: int, purpose: str) -> PointPattern:
    """Return ``pattern`` if it is a PointPattern with at least ``minimum`` points."""
    if not isinstance(pattern, PointPattern):
        raise InputError(
            f"{purpose} needs a PointPattern; got {type(pattern).__name__}. "
            "Make one with PointPattern(xy, window) or read_points."
        )
    if len(pattern) < minimum:
        raise InputError(
            f"{purpose} needs at least {minimum} points; the pattern has {len(pattern)}. "
            "Use a larger window, or pool groups."
        )
    return pattern
