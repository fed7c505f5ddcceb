"""Binary images of random sets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray, check_bounds, frozen_array
from pyspatavg.data.window import Window, as_window
from pyspatavg.errors import InputError, check_positive
from pyspatavg.limits import MAX_PIXELS, check_limit


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BinaryImage:
    """A set, known only at the centres of a grid of pixels.

    Parameters
    ----------
    values : array of shape (rows, columns)
        Booleans, or numbers of two levels. Row 0 is the lowest y. NaN and masked pixels are not observed.
    pixel_size : number or (width, height), optional
        By default 1, so that lengths are in pixels.
    foreground : "white", "black" or a number
        Which pixels are the set: the higher level (True), the lower level (False), or those equal to the
        number. With a number, the image may have any number of levels.
    bounds : (xmin, xmax, ymin, ymax), optional
        The outer edges of the grid, instead of ``pixel_size``.
    observed : boolean array of shape (rows, columns), optional
        False where a pixel lies outside the window.
    window : Window, or anything that :class:`Window` takes, optional
        Only the pixels whose centres lie in it are observed.
    crs : str, optional
        The coordinate system, as an authority code or WKT.

    Attributes
    ----------
    values : boolean array
        True in the set.
    observed : boolean array or None
        None if every pixel is observed.
    window : Window

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.BinaryImage([[0, 255], [0, 0]], pixel_size=0.5).values.tolist()
    [[False, True], [False, False]]
    """

    values: NDArray[np.bool_]
    bounds: Bounds
    observed: NDArray[np.bool_] | None
    crs: str | None

    def __init__(
        self,
        values: Any,
        pixel_size: Any = None,
        *,
        foreground: str | float = "white",
        bounds: Any = None,
        observed: Any = None,
        window: Any = None,
        crs: str | None = None,
    ) -> None:
        check_limit("pixels", getattr(values, "size", 0), MAX_PIXELS, "Crop the image, or use a coarser one.")
        # An array of booleans or integers has no NaN, and is not copied to floats, which take far more memory.
        is_integer = type(values) is np.ndarray and values.dtype.kind in "biu"
        levels = values if is_integer else frozen_array(values, "values")
        if levels.ndim != 2 or min(levels.shape) < 2:
            raise InputError(
                f"A binary image needs values of shape (rows, columns), at least 2 × 2; got {levels.shape}."
            )
        seen = np.ones(levels.shape, dtype=np.bool_) if is_integer else ~np.isnan(levels)
        if observed is not None:
            if np.shape(observed) != levels.shape:
                raise InputError(f"observed must have the image's shape, {levels.shape}; got {np.shape(observed)}.")
            seen &= frozen_array(observed, "observed", np.bool_)
        extent = _extent(levels.shape, pixel_size, bounds)
        if window is not None:
            left, right, bottom, top = extent
            width = (right - left) / levels.shape[1]
            height = (top - bottom) / levels.shape[0]
            seen &= pixels_in(as_window(window), levels.shape, np.array([[width, 0, left], [0, height, bottom]]))
        if not seen.any():
            raise InputError("No pixel of the image is observed: all are NaN, masked or transparent.")
        self.__dict__.update(
            values=frozen_array(_select(levels, seen, foreground) & seen, "values", np.bool_),
            bounds=extent,
            observed=None if seen.all() else frozen_array(seen, "observed", np.bool_),
            crs=crs,
        )

    def __repr__(self) -> str:
        return f"BinaryImage({self.shape[0]} rows × {self.shape[1]} columns, bounds={self.bounds})"

    @property
    def shape(self) -> tuple[int, int]:
        """``(rows, columns)``."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def pixel_size(self) -> tuple[float, float]:
        """A pixel's width and height."""
        xmin, xmax, ymin, ymax = self.bounds
        return (xmax - xmin) / self.shape[1], (ymax - ymin) / self.shape[0]

    @cached_property
    def window(self) -> Window:
        """The union of the observed pixels."""
        if self.observed is None:
            return Window(self.bounds, self.crs)
        return Window.from_mask(self.observed, self.bounds, self.crs)


def pixels_in(window: Window, shape: tuple[int, ...], grid: FloatArray) -> NDArray[np.bool_]:
    """Which pixels have their centres in the window. The 2 × 3 ``grid`` takes (column, row, 1) to (x, y)."""
    inside = np.empty(shape, dtype=np.bool_)
    # A million pixels at a time, to bound the memory.
    for rows in np.array_split(np.arange(shape[0]), inside.size // 1_000_000 + 1):
        centres = np.stack(np.meshgrid(np.arange(shape[1]), rows), axis=-1).reshape(-1, 2) + 0.5
        inside[rows] = window.contains(centres @ grid[:, :2].T + grid[:, 2]).reshape(-1, shape[1])
    if not inside.any():
        corners = [[0, shape[1], 0, shape[1]], [0, 0, shape[0], shape[0]], [1, 1, 1, 1]]
        x, y = grid @ corners
        raise InputError(
            f"No pixel lies in the window, {window.bounds}. The image has x from {x.min():.10g} to {x.max():.10g} and "
            f"y from {y.min():.10g} to {y.max():.10g}. Check the window and the pixel size."
        )
    return inside


def pixel_sides(pixel_size: Any) -> tuple[float, float]:
    """A pixel's width and height, from None, one number or two."""
    if pixel_size is None:
        return 1.0, 1.0
    sizes = pixel_size if np.shape(pixel_size) == (2,) else (pixel_size, pixel_size)
    return check_positive("pixel_size", sizes[0]), check_positive("pixel_size", sizes[1])


def _select(levels: NDArray[Any], seen: NDArray[np.bool_], foreground: Any) -> NDArray[np.bool_]:
    """Which pixels are foreground."""
    shown = levels[seen]
    low = shown.min()
    high = shown.max()
    if isinstance(foreground, int | float | np.number | np.bool_):
        if low != high and not (shown == foreground).any():
            raise InputError(f"No pixel has the foreground value {foreground}; the values run from {low} to {high}.")
        return levels == foreground
    if not isinstance(foreground, str) or foreground not in ("white", "black"):
        raise InputError(f"foreground must be 'white', 'black' or a pixel value; got {foreground!r}.")
    if ((shown != low) & (shown != high)).any():
        raise InputError(
            f"The image is not binary: it has {len(np.unique(shown)):,} levels from {low:g} to {high:g}. "
            "Apply a threshold, or give the set's pixel value as the foreground."
        )
    # An image of one level is all white, unless that level is 0 or less.
    white = (levels == high) if low != high else (levels > 0)
    return white if foreground == "white" else ~white


def _extent(shape: tuple[int, ...], pixel_size: Any, bounds: Any) -> Bounds:
    if bounds is not None:
        if pixel_size is not None:
            raise InputError("Give either pixel_size or bounds, not both: each fixes the other.")
        return check_bounds(bounds)
    width, height = pixel_sides(pixel_size)
    return check_bounds((0.0, width * shape[1], 0.0, height * shape[0]))
