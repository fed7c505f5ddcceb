"""The quadrature of Berman and Turner (1992), with the dummy points and counting weights that spatstat chooses."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import Shape, grid_shape, is_thin
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.pixels import IntArray, inside, pixels_of


class Tiling(NamedTuple):
    """A ``(rows, columns)`` grid of tiles, the area of the window in each, and the dummy points with their tiles."""

    shape: Shape
    areas: FloatArray
    dummies: FloatArray
    tiles: IntArray

    def weights(self, tiles: IntArray) -> tuple[FloatArray, FloatArray]:
        """The weights of data points in ``tiles``, and of the dummies: a tile's area is shared among its points."""
        count = np.bincount(np.concatenate([tiles, self.tiles]), minlength=len(self.areas))
        share = self.areas / np.maximum(count, 1)
        return share.take(tiles), share.take(self.tiles)


def tiles_a_side(n_points: int) -> int:
    """The least number of tiles along each side: 2√n, rounded up to a multiple of 10, and at least 32."""
    return max(32, 10 * math.ceil(math.sqrt(n_points) / 5))


def points_and_weights(pattern: PointPattern) -> tuple[FloatArray, FloatArray]:
    """The data points and then the dummies, and their weights."""
    tiling = tiling_of(pattern.window, tiles_a_side(len(pattern)))
    weights = tiling.weights(tile_of(pattern.xy, pattern.window, tiling.shape))
    return np.concatenate([pattern.xy, tiling.dummies]), np.concatenate(weights)


def total_weight(pattern: PointPattern) -> float:
    """The window's area as the quadrature sees it: without the slivers of tiles that hold no point."""
    if pattern.window.kind == "rectangle" or is_thin(pattern.window):
        return pattern.window.area
    _, weights = points_and_weights(pattern)
    n = len(pattern)
    return float(weights[:n].sum() + weights[n:].sum())


def tile_of(xy: FloatArray, window: Window, shape: Shape) -> IntArray:
    """The tile of each location, numbered row by row. A location on a border goes to the lower tile."""
    counts = np.array(shape[::-1])
    # The column and the row, counted from 1.
    index = np.ceil(counts * (xy - window.bounds[::2]) / window.size)
    np.minimum(np.maximum(index, 1, out=index), counts, out=index)
    return (index[:, 1] * shape[1] + index[:, 0]).astype(np.intp) - (shape[1] + 1)


@lru_cache(maxsize=16)
def tiling_of(window: Window, least: int) -> Tiling:
    """One dummy point in the middle of the window's part of each tile, and one at each corner that is inside."""
    xmin, xmax, ymin, ymax = window.bounds
    corners = np.array([[xmin, ymin], [xmax, ymin], [xmin, ymax], [xmax, ymax]])
    if window.kind == "rectangle":
        shape = least, least
        middles = window.pixel_grid(shape)
        areas = np.full(least**2, window.area / least**2)
    else:
        shape, fine = _tiles_and_pixels(grid_shape(window), least)
        pixels = pixels_of(window, fine)
        in_window = _by_tile(pixels.mask, shape)[..., 0]
        middles = _middles(window, _by_tile(window.pixel_grid(fine).reshape(*fine, 2), shape), in_window)
        if window.kind == "mask":
            # A tile with no pixel in the mask counts as half a pixel.
            areas = np.maximum(in_window.sum(axis=0), 0.5) * pixels.pixel_area
        else:
            areas = window.outline.cell_areas(window.bounds, shape).ravel()
    dummies = np.concatenate([middles, corners[inside(window, corners)]])
    return Tiling(shape, areas, dummies, tile_of(dummies, window, shape))


def _tiles_and_pixels(pixels: Shape, least: int) -> tuple[Shape, Shape]:
    """The fewest tiles that divide the pixels evenly, if there are such, and a pixel grid that refines them."""
    rows, columns = (_smallest_divisor(count, least) for count in pixels)
    if not (rows and columns):
        rows = columns = least
    return (rows, columns), (rows * math.ceil(pixels[0] / rows), columns * math.ceil(pixels[1] / columns))


def _smallest_divisor(count: int, least: int) -> int:
    """The smallest proper divisor of ``count`` from ``least`` on, or 0 if there is none."""
    return next((k for k in range(least, count) if count % k == 0), 0)


def _by_tile(image: np.ndarray, shape: Shape) -> np.ndarray:
    """An image's values as ``[pixel, tile, layer]``. Tiles run row by row, and their pixels column by column."""
    blocks = image.reshape(shape[0], image.shape[0] // shape[0], shape[1], image.shape[1] // shape[1], -1)
    return blocks.transpose(3, 1, 0, 2, 4).reshape(-1, shape[0] * shape[1], blocks.shape[-1])


def _middles(window: Window, centres: FloatArray, in_window: np.ndarray) -> FloatArray:
    """A point for each tile that has pixels in the window: their centroid if that is inside, else the median pixel.

    ``centres`` is ``[pixel, tile, axis]``, and ``in_window`` is ``[pixel, tile]``.
    """
    ranks = in_window.cumsum(axis=0)
    n_pixels = ranks[-1]
    tiles = np.flatnonzero(in_window.any(axis=0))
    # A centroid often lies between two pixels of a covariate. Correctly rounded, it falls on R's side.
    totals = centres.sum(0, np.longdouble, where=in_window[..., None])
    centroids = (totals[tiles] / n_pixels[tiles, None]).astype(float)
    median_pixel = (2 * ranks >= n_pixels).argmax(axis=0)
    medians = centres[median_pixel[tiles], tiles]
    return np.where(inside(window, centroids)[:, None], centroids, medians)
