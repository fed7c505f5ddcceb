"""The distribution of the distance between two random locations, which the likelihoods integrate over.

It follows the conventions of spatstat's ``distcdf``, because they move the estimates by more than a percent: the
two measures are correlated as pixel images, the cumulative histogram of the offsets is replaced by a cubic within
ten pixels, and its ratio to r² is smoothed by a spline.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.engines.native.pairs import Indices
from pyspatavg.engines.native.pixels import IntArray, cross_correlation, locate, pixels_of
from pyspatavg.engines.native.process.spline import N_VALUES, smoothing_spline
from pyspatavg.errors import FitError

# Up to this many points, adding shifted copies of an image beats the Fourier transform.
_DIRECT_POINTS = 400
_SQUARES = np.arange(1.0, N_VALUES + 1) ** 2


class DistanceLaw(NamedTuple):
    """``ratio[k]`` is the chance of a distance below r, divided by r², at ``r = (k + 1) * step``."""

    step: float
    ratio: FloatArray


class _Rings(NamedTuple):
    """The bins of distance, which are rings of width ``step``.

    ``ring[|row offset|, |column offset|]`` is the bin of an offset between two pixels. ``cubic`` maps the first
    cumulative counts to the least-squares coefficients of r² and r³, and ``powers`` maps those to fitted counts.
    """

    step: float
    ring: Indices
    cubic: FloatArray
    powers: FloatArray


def law_from_points(pattern: PointPattern, density: FloatArray | None) -> DistanceLaw:
    """The distance from a point of the pattern to a random location, for the Palm likelihood.

    The location is uniform, or has the ``(rows, columns)`` image ``density``.
    """
    window = pattern.window
    pixels = pixels_of(window)
    rows, columns = locate(pattern.xy, window.bounds, pixels.shape)
    rings = _rings_of(window)
    if window.kind == "rectangle" and density is None:
        sums = np.zeros(N_VALUES)
        _count_in_rectangle(rows, columns, rings.ring, sums)
        return _law(rings, sums)
    factors = None if density is None else _factors(window, density)
    if factors:
        along_y, along_x = (_folded_shifts(*pair) for pair in zip(factors, (rows, columns), strict=True))
        return _law_from_products(rings, along_y, along_x)
    density = pixels.ones if density is None else density
    kept = pixels.mask[rows, columns]
    rows = rows[kept]
    columns = columns[kept]
    if len(rows) > _DIRECT_POINTS:
        counts = np.bincount(rows * pixels.shape[1] + columns, minlength=density.size).reshape(pixels.shape)
        return _law_from_images(rings, counts.astype(np.float64), density)
    sums = np.zeros(N_VALUES)
    _add_shifted_copies(rows, columns, density, rings.ring, sums)
    return _law(rings, sums)


def law_within(window: Window, density: FloatArray | None) -> DistanceLaw:
    """The distance between two independent locations, uniform or of the image ``density``, for Guan's likelihood."""
    if density is None:
        return _uniform_law(window)
    factors = _factors(window, density)
    if factors:
        along_y, along_x = (factor @ _folded_shifts(factor, np.arange(len(factor))) for factor in factors)
        return _law_from_products(_rings_of(window), along_y[None], along_x[None])
    return _law_from_images(_rings_of(window), density, density)


def _factors(window: Window, density: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """A function of y and one of x whose product is proportional to the density, if there are such."""
    if window.kind != "rectangle" or not (density[0, 0] > 0 and _is_product(density)):
        return None
    return density[:, 0] / density[0, 0], density[0]


def _folded_shifts(values: FloatArray, sources: IntArray) -> FloatArray:
    """``[i, k]`` is the sum of the values that lie k to either side of ``sources[i]``."""
    count = len(values)
    padded = np.zeros(3 * count)
    padded[count : 2 * count] = values
    # A sliding view, with the same stride along both axes: row i is padded[i : i + count].
    windows = np.ndarray((2 * count, count), buffer=padded, strides=(padded.itemsize, padded.itemsize))
    sums = windows[sources + count] + windows[sources + 1, ::-1]
    # At k = 0 both sides are the same value.
    sums[:, 0] /= 2
    return sums


@lru_cache(maxsize=8)
def _uniform_law(window: Window) -> DistanceLaw:
    return law_within(window, pixels_of(window).ones)


@lru_cache(maxsize=8)
def _rings_of(window: Window) -> _Rings:
    rows, columns = pixels_of(window).shape
    lag_x, lag_y = pixels_of(window).lag
    step = math.hypot(columns * lag_x, rows * lag_y) / N_VALUES
    ring = np.hypot(np.arange(columns) * lag_x, np.arange(rows)[:, None] * lag_y) / step
    # The cubic is fitted to the rings within twenty pixels, and replaces those within ten.
    rings_per_pixel = max(lag_x, lag_y) / step
    n_fitted = min(max(int(20 * rings_per_pixel), 2), N_VALUES)
    index = np.arange(1.0, n_fitted + 1)
    powers = np.column_stack([index**2, index**3])
    return _Rings(step, ring.astype(np.uint32), np.linalg.pinv(powers), powers[: int(10 * rings_per_pixel)])


def _law_from_images(rings: _Rings, first: FloatArray, second: FloatArray) -> DistanceLaw:
    """The law for two images, from their cross-correlation, whose four quadrants are folded into one."""
    rows, columns = first.shape
    folded = cross_correlation(first, second)
    folded[1:rows] += folded[:rows:-1]
    folded[:rows, 1:columns] += folded[:rows, :columns:-1]
    sums = np.bincount(rings.ring.ravel(), folded[:rows, :columns].ravel(), N_VALUES)
    return _law(rings, np.asarray(sums, np.float64))


def _law_from_products(rings: _Rings, along_y: FloatArray, along_x: FloatArray) -> DistanceLaw:
    """The law where the weights of the offsets are ``along_y.T @ along_x``."""
    sums = np.zeros(N_VALUES)
    _add_products(along_y, along_x, rings.ring, sums)
    return _law(rings, sums)


def _law(rings: _Rings, sums: FloatArray) -> DistanceLaw:
    """The smoothed law, from the total weight of the offsets in each ring."""
    cumulative = sums.cumsum()
    total = cumulative[-1]
    if not total > 0:
        raise FitError("The window is too thin for a likelihood fit: no point lies on its pixels. Use K or the pcf.")
    cumulative[: len(rings.powers)] = rings.powers @ (rings.cubic @ cumulative[: rings.cubic.shape[1]])
    np.maximum.accumulate(cumulative, out=cumulative)
    cumulative /= _SQUARES
    return DistanceLaw(rings.step, smoothing_spline(cumulative) / (total * rings.step**2))


def _is_product(image: FloatArray) -> bool:
    """Whether the image is a function of the row times one of the column."""
    return bool((np.abs(np.outer(image[:, 0] / image[0, 0], image[0]) - image) <= 1e-10 * image).all())


@kernel
def _add_products(along_y: FloatArray, along_x: FloatArray, ring: Indices, sums: FloatArray) -> None:
    """Bin ``along_y.T @ along_x``, one row at a time."""
    line = np.zeros(ring.shape[1])
    for row in range(len(ring)):
        for i in range(len(along_y)):
            factor = along_y[i, row]
            source = along_x[i]
            for k in range(len(line)):
                line[k] += factor * source[k]
        for k in range(len(line)):
            sums[ring[row, k]] += line[k]
            line[k] = 0.0


@kernel
def _count_in_rectangle(rows: IntArray, columns: IntArray, ring: Indices, sums: FloatArray) -> None:
    """Count by ring the offsets from the points' pixels to all pixels of a rectangle.

    Towards each corner, a point reaches all offsets up to its distance from it. So the counts are running sums.
    """
    height, width = ring.shape
    # ends counts the points by their offset from a corner, for all four corners.
    ends = np.zeros((height, width), np.int32)
    for i in range(len(rows)):
        for corner in range(4):
            row = rows[i] if corner & 1 else height - 1 - rows[i]
            ends[row, columns[i] if corner & 2 else width - 1 - columns[i]] += 1
    for row in range(height - 1, -1, -1):
        # An offset on an axis leads towards two corners, but counts once.
        share = 1.0 if row else 0.5
        running = 0
        for back in range(width):
            column = np.uint64(width - 1 - back)
            running += ends[row, column]
            sums[ring[row, column]] += share * running
        sums[ring[row, 0]] -= share * running / 2
        for k in range(width if row else 0):
            ends[row - 1, k] += ends[row, k]


@kernel
def _add_shifted_copies(
    rows: IntArray, columns: IntArray, density: FloatArray, ring: Indices, sums: FloatArray
) -> None:
    """Sum by ring the ``density`` at all offsets from the points' pixels, one row offset at a time."""
    height, width = ring.shape
    # line[width + k] gathers the density k columns to the right of the points, for k of either sign.
    line = np.zeros(2 * width)
    for offset in range(height):
        for i in range(len(rows)):
            target = line[width - columns[i] :]
            for side in range(2 if offset else 1):
                row = rows[i] + (2 * side - 1) * offset
                if 0 <= row < height:
                    source = density[row]
                    for k in range(width):
                        target[k] += source[k]
        for k in range(width):
            sums[ring[offset, k]] += line[width + k] + (line[width - k] if k else 0.0)
        for k in range(2 * width):
            line[k] = 0.0
