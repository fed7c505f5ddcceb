"""Pixel images."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspatavg.data.arrays import Bounds, FloatArray, check_bounds, frozen_array, pixel_centres, pixel_index
from pyspatavg.errors import InputError
from pyspatavg.limits import MAX_PIXELS, check_limit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Image:
    """Values on a regular grid.

    Parameters
    ----------
    values : array of shape (rows, columns)
        ``values[row, column]`` belongs to ``(x[column], y[row])``. Row 0 is the lowest y. NaN marks pixels
        outside the window.
    bounds : (xmin, xmax, ymin, ymax)
        The outer edges of the grid.
    crs : str, optional
        The coordinate system, as an authority code or WKT.
    """

    values: FloatArray
    bounds: Bounds
    crs: str | None

    def __init__(self, values: Any, bounds: Any, crs: str | None = None) -> None:
        check_limit("pixels", getattr(values, "size", 0), MAX_PIXELS, "Use a coarser image.")
        array = frozen_array(values, "values")
        if array.ndim != 2 or not array.size:
            raise InputError(f"An image needs values of shape (rows, columns); got {array.shape}.")
        self.__dict__.update(values=array, bounds=check_bounds(bounds), crs=crs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Image, (self.values, self.bounds, self.crs)

    def __repr__(self) -> str:
        return f"Image({self.shape[0]} rows × {self.shape[1]} columns, bounds={self.bounds})"

    @property
    def shape(self) -> tuple[int, int]:
        """``(rows, columns)``."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def x(self) -> FloatArray:
        """The x of each column's centre."""
        return pixel_centres(*self.bounds[:2], self.shape[1])

    @property
    def y(self) -> FloatArray:
        """The y of each row's centre."""
        return pixel_centres(*self.bounds[2:], self.shape[0])

    @property
    def pixel_size(self) -> tuple[float, float]:
        """A pixel's width and height."""
        xmin, xmax, ymin, ymax = self.bounds
        return (xmax - xmin) / self.shape[1], (ymax - ymin) / self.shape[0]

    @property
    def pixel_area(self) -> float:
        """A pixel's area."""
        width, height = self.pixel_size
        return width * height

    def integral(self) -> float:
        """The integral over the pixels that have a value."""
        return float(np.nansum(self.values)) * self.pixel_area

    def at(self, xy: Any) -> FloatArray:
        """The value of the pixel under each of the ``(n, 2)`` locations; NaN beyond the bounds."""
        x, y = np.asarray(xy, dtype=np.float64).reshape(-1, 2).T
        xmin, xmax, ymin, ymax = self.bounds
        slack = 1e-8 * max(self.pixel_size)
        inside = (x >= xmin - slack) & (x <= xmax + slack) & (y >= ymin - slack) & (y <= ymax + slack)
        found = np.full(len(x), np.nan)
        rows = pixel_index(y[inside], ymin, ymax, self.shape[0])
        found[inside] = self.values[rows, pixel_index(x[inside], xmin, xmax, self.shape[1])]
        return found

    def with_values(self, values: Any) -> "Image":
        """Other values on the same grid."""
        return Image(np.reshape(values, self.shape), self.bounds, self.crs)

    def to_frame(self) -> "pd.DataFrame":
        """One row a pixel that has a value, with columns ``x``, ``y`` and ``value``."""
        import pandas as pd

        rows, columns = np.nonzero(~np.isnan(self.values))
        return pd.DataFrame({"x": self.x[columns], "y": self.y[rows], "value": self.values[rows, columns]})
