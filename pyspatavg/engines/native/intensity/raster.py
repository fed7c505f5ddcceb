"""Gaussian smoothing of points on a window's pixel grid.

Points are counted in pixels, and the counts are convolved with a Gaussian sampled at the pixel centres. Dividing by
the convolution of the window's own pixels corrects for the edge (Diggle 1985). The Gaussian is a product of one
factor in x and one in y, so each convolution is two matrix products.
"""

import math
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import Shape, polygon_pixels
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.engines.native.polygon_mask import polygon_mask
from pyspatavg.errors import InputError

Index = NDArray[np.intp]

# Beyond this many standard deviations the kernel is taken as 0, which keeps slow subnormal numbers out.
_REACH = 12.0
# Along a longer axis, a convolution by FFT is quicker and smaller than a matrix product.
_LONGEST_MATRIX = 2048


@kernel
def _profile(count: int, sigma: float) -> tuple[FloatArray, FloatArray]:
    """The kernel at the offsets ``1 - count ... count - 1``, and its sum over the axis about each pixel."""
    heights = np.zeros(2 * count - 1)
    running = np.zeros(2 * count)
    for offset in range(int(min(count, _REACH * sigma + 1))):
        heights[count - 1 + offset] = heights[count - 1 - offset] = math.exp(-0.5 * (offset / sigma) ** 2)
    for k in range(2 * count - 1):
        running[k + 1] = running[k] + heights[k]
    mass = np.empty(count)
    for k in range(count):
        mass[k] = running[k + count] - running[k]
    return heights, mass


@kernel
def _kernel_rows(sources: Index, count: int, sigma: float, factor: float, corrected: bool) -> FloatArray:
    """``(sources, count)``: what a point in each source pixel gives to every pixel of an axis, times ``factor``.

    ``sigma`` is in pixels. If ``corrected``, each pixel's value is divided by the kernel's mass within the axis about
    it, and otherwise by the kernel's total.
    """
    heights, scale = _profile(count, sigma)
    # scale holds the masses so far. The total is the kernel's sum over the offsets from -count to count - 1.
    total = 2 * scale[0] - 1 + math.exp(-0.5 * (count / sigma) ** 2)
    for k in range(count):
        scale[k] = factor / (scale[k] if corrected else total)
    rows = np.empty((len(sources), count))
    for i in range(len(sources)):
        shifted = heights[count - 1 - sources[i] :]
        for k in range(count):
            rows[i, k] = shifted[k] * scale[k]
    return rows


@kernel
def point_masses(count: int, sigma: float) -> FloatArray:
    """Along one axis of a rectangle, the integral of the edge-corrected kernel of a point in each pixel."""
    heights, inverse = _profile(count, sigma)
    for k in range(count):
        inverse[k] = 1 / inverse[k]
    masses = np.empty(count)
    for i in range(count):
        shifted = heights[count - 1 - i :]
        total = 0.0
        for k in range(count):
            total += shifted[k] * inverse[k]
        masses[i] = total
    return masses


class Raster:
    """A ``(rows, columns)`` grid over a window's bounds.

    Attributes
    ----------
    inside : boolean array
        The pixels that get a value: those that a polygon meets, or whose centre is in a mask.
    counted : boolean array
        The pixels that stand for the window in spatstat's edge correction: those whose centre is inside. A centre on a
        lower or a left-hand edge of a polygon is left out.
    polygon : PolygonPixels or None
    full : bool
        Whether the window fills the grid, so that the edge correction is a product of one in x and one in y.
    """

    def __init__(self, window: Window, shape: Shape) -> None:
        self.window = window
        self.shape = shape
        self.corner = np.array(window.bounds[::2])
        self.step = np.array(window.size) / shape[::-1]
        self.polygon = None if window.polygon is None else polygon_pixels(window, shape)
        self.counted = self._centres_inside()
        self.inside = self.counted if self.polygon is None else self.polygon.shares > 0
        if not self.inside.any():
            raise InputError(f"No centre of the {shape[0]} × {shape[1]} pixels is in the window. Use a larger shape.")
        self.full = bool(self.counted.all() and (self.polygon is None or self.polygon.sound.all()))
        self._pixel_numbers = np.arange(max(shape))
        self._last_pixel = np.array(shape[::-1]) - 1

    def _centres_inside(self) -> NDArray[np.bool_]:
        mask = self.window.mask
        if mask is not None:
            rows, columns = (
                np.rint((np.arange(new) + 0.5) * (old / new) - 0.5).astype(np.intp)
                for new, old in zip(self.shape, mask.shape, strict=True)
            )
            return mask[np.ix_(rows, columns)]
        return np.ones(self.shape, dtype=np.bool_) if self.polygon is None else polygon_mask(self.window, self.shape)

    @cached_property
    def centred(self) -> NDArray[np.bool_]:
        """The pixels to which spatstat gives a value: those whose centre is in the window or on its boundary."""
        if self.polygon is None:
            return self.counted
        polygon = shapely.transform(self.window.polygon, lambda xy: (xy - self.corner) / self.step - 0.5)
        shapely.prepare(polygon)
        rows, columns = np.indices(self.shape)
        # A centre on the boundary is inside once it is moved a little, one way or the other.
        nudged = [shapely.contains_xy(polygon, columns + sign * 1e-8, rows + sign * 1e-6) for sign in (-1, 1)]
        return self.counted | nudged[0] | nudged[1]

    def locate(self, xy: FloatArray) -> tuple[Index, Index]:
        """Each point's row and column. One within rounding of a line between pixels goes to the even pixel."""
        # The position in pixels is first rounded to 20 binary places.
        position = np.rint((xy - self.corner) * (2.0**20 / self.step)) * 2.0**-20 - 0.5
        columns, rows = np.minimum(np.maximum(np.rint(position).astype(np.intp), 0), self._last_pixel).T.copy()
        return rows, columns

    @cached_property
    def _inside_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.corner + (np.argwhere(self.inside)[:, ::-1] + 0.5) * self.step)

    def look_up(self, values: FloatArray, xy: FloatArray, rows: Index, columns: Index) -> FloatArray:
        """An image's value under each point or, where it has none, at the nearest pixel that has one."""
        found = values[rows, columns]
        if self.full:
            return found
        stray = ~self.inside[rows, columns]
        if stray.any():
            found[stray] = values[self.inside][self._inside_tree.query(xy[stray])[1]]
        return found

    def _convolve(self, values: FloatArray, sigma: float, factor: float, corrected: bool) -> FloatArray:
        """Convolve an image with the kernel along y and then along x. The options are those of :func:`_kernel_rows`."""
        for axis, scale in ((0, factor), (1, 1.0)):
            count = self.shape[axis]
            width = sigma / self.step[1 - axis]
            if count <= _LONGEST_MATRIX:
                matrix = _kernel_rows(self._pixel_numbers[:count], count, width, scale, corrected)
                values = values @ matrix if axis else matrix.T @ values
                continue
            from scipy.signal import fftconvolve

            heights, mass = _profile(count, width)
            spread = np.maximum(fftconvolve(values, np.expand_dims(heights, 1 - axis), "same", axes=axis), 0)
            divisor = np.expand_dims(mass, 1 - axis) if corrected else heights.sum()
            values = spread * (scale / divisor)
        return values

    def coverage(self, sigma: float, *, centres: bool = False) -> FloatArray:
        """The share of the kernel about each pixel that falls in the window; with ``centres``, as spatstat has it."""
        if centres or self.polygon is None:
            return _coverage(self, sigma, False)
        exact = _coverage(self, sigma, True)
        sound = self.polygon.sound & self.counted
        return np.where(sound, _coverage(self, sigma, False), exact) if sound.any() else exact

    def peak(self, sigma: float) -> float:
        """What a point gives to its own pixel, before the edge correction."""
        origin = np.zeros(1, np.intp)
        along_y, along_x = self._axis_kernels(origin, origin, sigma, False)
        return float(along_y[0, 0] * along_x[0, 0])

    def _axis_kernels(
        self, rows: Index, columns: Index, sigma: float, corrected: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Each point's kernel along y and along x."""
        step_x, step_y = self.step.tolist()
        along_y = _kernel_rows(rows, self.shape[0], sigma / step_y, 1 / (step_x * step_y), corrected)
        return along_y, _kernel_rows(columns, self.shape[1], sigma / step_x, 1.0, corrected)

    def _is_few_points(self, count: int) -> bool:
        """Whether it is quicker to add up the points' kernels than to convolve their counts."""
        return count < sum(self.shape) <= _LONGEST_MATRIX

    def smooth_groups(self, groups: list[tuple[Index, Index, float]]) -> FloatArray:
        """The sum of :meth:`smooth` over groups of points, each with its rows, columns and bandwidth."""
        mean_size = sum(len(rows) for rows, _, _ in groups) // len(groups)
        if not (self.full and self._is_few_points(mean_size)):
            return reduce(np.add, (self.smooth(*group) for group in groups))
        kernels = [self._axis_kernels(*group, True) for group in groups]
        along_y = np.concatenate([in_y for in_y, _ in kernels])
        along_x = np.concatenate([in_x for _, in_x in kernels])
        return along_y.T @ along_x

    def spread(self, rows: Index, columns: Index, sigma: float, corrected: bool = False) -> FloatArray:
        """The sum of the kernels of the points in these pixels; if ``corrected``, for the edge of the whole grid."""
        height, width = self.shape
        if self._is_few_points(len(rows)):
            along_y, along_x = self._axis_kernels(rows, columns, sigma, corrected)
            return along_y.T @ along_x
        counts = np.bincount(rows * width + columns, minlength=height * width).reshape(self.shape)
        return self._convolve(counts.astype(np.float64), sigma, 1 / (self.step[0] * self.step[1]), corrected)

    def smooth(self, rows: Index, columns: Index, sigma: float) -> FloatArray:
        """The edge-corrected intensity of the points in these pixels, NaN outside the window."""
        values = self.spread(rows, columns, sigma, self.full)
        if not self.full:
            values /= self.coverage(sigma) + self._nan_outside
        return values

    @cached_property
    def _nan_outside(self) -> FloatArray:
        return np.where(self.inside, 0.0, np.nan)


@lru_cache(maxsize=32)
def _coverage(raster: Raster, sigma: float, exact: bool) -> FloatArray:
    """The convolution of the window's pixels; if ``exact``, each is weighted by its share within the polygon."""
    weights = raster.polygon.shares if exact and raster.polygon else raster.counted.astype(np.float64)
    return raster._convolve(weights, sigma, 1.0, False)


@lru_cache(maxsize=4)
def raster_of(window: Window, shape: Shape) -> Raster:
    """The window's raster, built once for a whole bootstrap."""
    return Raster(window, shape)
