"""A window as pixels, which are computed once for a bootstrap, and the pixel under a location."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, grid_shape
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import exact_kernel
from pyspatavg.engines.native.intensity.raster import raster_of
from pyspatavg.engines.native.polygon_mask import polygon_mask

IntArray = NDArray[np.intp]


def inside(window: Window, xy: FloatArray) -> NDArray[np.bool_]:
    """Like ``window.contains``, but quicker, because it makes no allowance for rounding."""
    if window.polygon is not None:
        return window.outline.covers(xy)
    x = xy[:, 0]
    y = xy[:, 1]
    xmin, xmax, ymin, ymax = window.bounds
    in_bounds = (x >= xmin) & (x <= xmax) & (y >= ymin) & (y <= ymax)
    if window.mask is None:
        return in_bounds
    return in_bounds & window.mask[locate(xy, window.bounds, grid_shape(window))]


def locate(xy: FloatArray, bounds: Bounds, shape: Shape, base: int = 0) -> tuple[IntArray, IntArray]:
    """The row and the column of the pixel under each location.

    A location between two pixels goes to the one whose number, counted from ``base``, is even. spatstat counts from
    0 when it bins points, and from 1 when it reads an intensity image.
    """
    rows = np.empty(len(xy), np.intp)
    columns = np.empty(len(xy), np.intp)
    points = xy.view()
    points.flags.writeable = False  # one compiled version serves all callers
    _locate_along(points, 1, bounds[2], bounds[3], shape[0], base, rows)
    _locate_along(points, 0, bounds[0], bounds[1], shape[1], base, columns)
    return rows, columns


@exact_kernel
def _locate_along(xy: FloatArray, axis: int, low: float, high: float, count: int, base: int, found: IntArray) -> None:
    step = (high - low) / count
    for i in range(len(xy)):
        found[i] = min(max(np.rint(base + (xy[i, axis] - (low + step / 2)) / step) - base, 0.0), count - 1.0)


def nearest_valid(xy: FloatArray, bounds: Bounds, valid: NDArray[np.bool_], search: int) -> tuple[IntArray, IntArray]:
    """As :func:`locate`, but for an invalid pixel the nearest valid one within ``search`` pixels, if there is one."""
    shape = valid.shape[0], valid.shape[1]
    rows, columns = locate(xy, bounds, shape, 1)
    missed = np.flatnonzero(~valid[rows, columns])
    if len(missed):
        up, across = (np.mgrid[-search : search + 1, -search : search + 1]).reshape(2, -1)
        near_rows = np.clip(rows[missed, None] + up, 0, shape[0] - 1)
        near_columns = np.clip(columns[missed, None] + across, 0, shape[1] - 1)
        dx = bounds[0] + (near_columns + 0.5) * (bounds[1] - bounds[0]) / shape[1] - xy[missed, :1]
        dy = bounds[2] + (near_rows + 0.5) * (bounds[3] - bounds[2]) / shape[0] - xy[missed, 1:]
        usable = valid[near_rows, near_columns]
        found = np.flatnonzero(usable.any(axis=1))
        best = np.where(usable, dx**2 + dy**2, np.inf).argmin(axis=1)[found]
        rows[missed[found]] = near_rows[found, best]
        columns[missed[found]] = near_columns[found, best]
    return rows, columns


def cross_correlation(first: FloatArray, second: FloatArray) -> FloatArray:
    """The sum of ``first[u] * second[u + v]`` for each offset v, in the wrap-around order of a transform."""
    padded = 2 * first.shape[0], 2 * first.shape[1]
    spectrum = np.fft.rfft2(first, padded)
    return np.fft.irfft2(spectrum.conj() * (spectrum if second is first else np.fft.rfft2(second, padded)), padded)


class Pixels:
    """The window on spatstat's default grid: 128 × 128, or a mask's own.

    Attributes
    ----------
    mask : (rows, columns) array
        True where the pixel's centre is in the window.
    lag : (float, float)
        The step in x and y at which spatstat reads a correlation of two such images. It spreads 2n + 1 offsets
        over twice the window's side, so this is slightly less than a pixel.
    """

    def __init__(self, window: Window, shape: Shape) -> None:
        self.window = window
        self.shape = shape
        self.mask = raster_of(window, shape).counted if window.polygon is None else polygon_mask(window, shape)
        self.pixel_area = window.size[0] * window.size[1] / self.mask.size
        self.lag = window.size[0] / (shape[1] + 0.5), window.size[1] / (shape[0] + 0.5)

    @cached_property
    def ones(self) -> FloatArray:
        """The mask as numbers."""
        return self.mask.astype(np.float64)

    @cached_property
    def overlap(self) -> Image:
        """The set covariance: the share of the window that a shifted copy covers, as an image of the shift."""
        rows, columns = self.shape
        width, height = self.window.size
        counts = np.rint(cross_correlation(self.ones, self.ones))
        centred = counts[np.ix_(np.arange(-rows, rows + 1), np.arange(-columns, columns + 1))]
        return Image(np.abs(centred) / max(counts[0, 0], 1), (-width, width, -height, height))


@lru_cache(maxsize=8)
def pixels_of(window: Window, shape: Shape | None = None) -> Pixels:
    """The window's pixels."""
    return Pixels(window, grid_shape(window, shape))
