"""The pixels of a map. In a polygon, each pixel that the window meets has a value, and counts by its share inside."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.outline import footprint
from pyspatavg.data.region import covers
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError, check_count
from pyspatavg.limits import MAX_PIXELS, check_limit

Shape = tuple[int, int]
Field = Callable[[FloatArray], FloatArray]
"""A function of ``(n, 2)`` locations."""

DEFAULT_SHAPE = (128, 128)
# A map's default grid is refined until a polygon has the area of so many pixels, or until a side has so many.
_FEWEST_PIXELS = 256
_LONGEST_SIDE = 512
# The standard deviations, in pixels, of the neighbourhoods in which whole pixels are compared with the polygon.
_SCALES = (4, 32)
# spatstat's edge correction is kept only if it holds on this share of the window.
_LEAST_SOUND = 0.9


def grid_shape(window: Window, shape: Shape | None = None) -> Shape:
    """``shape`` if it is given; else a mask's own grid, and 128 × 128 for any other window."""
    if shape:
        return shape
    if window.mask is None:
        return DEFAULT_SHAPE
    return window.mask.shape[0], window.mask.shape[1]


@lru_cache(maxsize=2)
def without_gaps(intensity: Image) -> Image:
    """The image with each NaN replaced by the mean of its eight neighbours' values, or by 0 if they have none.

    In a raster from elsewhere, a pixel whose centre is outside a polygon has no value, yet part of it may be inside.
    """
    missing = np.isnan(intensity.values)
    if not missing.any():
        return intensity
    rows, columns = intensity.shape
    # Two layers are summed over each 3 × 3 block: the values, and 1 where there is one.
    layers = np.pad([np.nan_to_num(intensity.values), np.where(missing, 0.0, 1.0)], ((0, 0), (1, 1), (1, 1)))
    total, count = np.sum([layers[:, i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=0)
    return intensity.with_values(np.where(missing, total / np.maximum(count, 1), intensity.values))


def values_near(image: Image, xy: FloatArray) -> FloatArray:
    """The values of :func:`without_gaps` at ``(n, 2)`` locations, but NaN where no pixel nearby has a value."""
    found = image.at(xy)
    missing = np.isnan(found)
    if missing.any():
        ones_where_known = image.with_values(np.where(np.isfinite(image.values), 1.0, np.nan))
        has_neighbour = without_gaps(ones_where_known).at(xy[missing]) > 0
        found[missing] = np.where(has_neighbour, without_gaps(image).at(xy[missing]), np.nan)
    return found


def map_shape(window: Window, shape: Shape | None = None) -> Shape:
    """As :func:`grid_shape`, but doubled, up to 512 a side, until a polygon has the area of 256 pixels."""
    rows, columns = grid_shape(window, shape)
    if shape is None and window.polygon is not None:
        filled = window.area / (window.size[0] * window.size[1])
        while filled * rows * columns < _FEWEST_PIXELS and rows < _LONGEST_SIDE:
            rows *= 2
            columns *= 2
    return rows, columns


def check_shape(shape: Any, window: Window, limit: int = MAX_PIXELS // 4) -> Shape:
    """The ``(rows, columns)`` that the user's ``shape`` asks for: None, one number or two."""
    if shape is not None:
        sides = tuple(shape) if np.iterable(shape) else (shape, shape)
        if len(sides) != 2:
            raise InputError(f"shape must be a number of pixels a side, or (rows, columns); got {shape!r}.")
        shape = check_count("shape", sides[0], 2), check_count("shape", sides[1], 2)
    rows, columns = map_shape(window, shape)
    check_limit("pixels", rows * columns, limit, "Pass a smaller shape, such as shape=256.")
    return rows, columns


def map_of(window: Window, values: FloatArray) -> Image:
    """The ``(rows, columns)`` values as an image of the window."""
    return Image(values, window.bounds, window.crs, window.polygon)


class PolygonPixels(NamedTuple):
    """A polygon window on a grid.

    spatstat's edge correction takes the pixels whose centre is inside for the window. That is right to half a pixel
    along an ordinary edge, but can be wrong by any factor where the window is thin.

    Attributes
    ----------
    shares : (rows, columns) array
        The share of each pixel that is in the window.
    sound : boolean (rows, columns) array
        Where spatstat's correction is kept: the centre is inside, and whole pixels misstate the window's area nearby
        by no more than shifting a corner by half a pixel would. Nowhere, if that leaves out a tenth of the window.
    """

    shares: FloatArray
    sound: NDArray[np.bool_]


@lru_cache(maxsize=4)
def polygon_pixels(window: Window, shape: Shape) -> PolygonPixels:
    """A polygon's pixels, found once for a whole bootstrap."""
    from scipy.ndimage import gaussian_filter

    shares = footprint(window.polygon, window.bounds, shape).shares
    # The nudge keeps rounding from deciding about a centre on an edge.
    centres = window.pixel_grid(shape) - np.array(window.size) / shape[::-1] * (1e-7, 1e-6)
    sound = covers(window, centres).reshape(shape) & (shares > 0)
    # By how much the pixels whose centre is inside overstate the window, in each pixel.
    excess = sound.astype(np.float64) - shares
    for scale in _SCALES:
        error_nearby = gaussian_filter(excess, scale, mode="constant", truncate=3)
        area_nearby = gaussian_filter(shares, scale, mode="constant", truncate=3)
        sound &= np.abs(error_nearby) <= area_nearby / scale
    if shares[sound].sum() < _LEAST_SOUND * shares.sum():
        sound[:] = False
    return PolygonPixels(shares, sound)


def is_thin(window: Window) -> bool:
    """Whether the window is a polygon that whole pixels of spatstat's own grid cannot stand for."""
    if window.polygon is None:
        return False
    return map_shape(window) != grid_shape(window) or not polygon_pixels(window, grid_shape(window)).sound.any()


@lru_cache(maxsize=2)
def _sites(window: Window, shape: Shape) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Where each pixel is sampled, and the pixels that meet the window though their centre is outside."""
    sites = window.pixel_grid(shape).reshape(*shape, 2)
    if window.polygon is None:
        return sites, np.zeros(shape, np.bool_)
    shares, centroids = footprint(window.polygon, window.bounds, shape)
    rim = (shares > 0) & ~covers(window, sites.reshape(-1, 2)).reshape(shape)
    return np.where(rim[..., None], centroids, sites), rim


def _sample(function: Field, window: Window, wanted: NDArray[np.bool_]) -> FloatArray:
    """A function on the ``wanted`` pixels of a grid, and NaN on the others.

    It is read at a pixel's centre or, if that is outside a polygon, in the middle of the part inside. A function
    that comes from a raster may have no value there, and then the nearest pixel lends one.
    """
    sites, rim = _sites(window, wanted.shape)
    values = np.full(wanted.shape, np.nan)
    values[wanted] = function(sites[wanted])
    gaps = wanted & rim & np.isnan(values)
    if gaps.any():
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
        values[gaps] = values[tuple(nearest[:, gaps])]
    return values


def map_function(function: Field, window: Window, shape: Shape, *, rim: bool = True) -> Image:
    """A function as an image of the window. Without ``rim``, a pixel whose centre is outside gets no value."""
    if window.polygon is None or not rim:
        wanted = window.contains(window.pixel_grid(shape)).reshape(shape)
    else:
        wanted = footprint(window.polygon, window.bounds, shape).shares > 0
    return map_of(window, _sample(function, window, wanted))


def on_grid(image: Image, window: Window, wanted: NDArray[np.bool_], name: str) -> FloatArray:
    """An image's values on the ``wanted`` pixels of a grid over the window, and NaN on the others."""
    if image.shape == wanted.shape and image.bounds == window.bounds and np.isfinite(image.values[wanted]).all():
        return np.where(wanted, image.values, np.nan)
    values = _sample(lambda xy: values_near(image, xy), window, wanted)
    if not np.isfinite(values[wanted]).all():
        raise InputError(f"{name} must have a finite value throughout the window.")
    return values
