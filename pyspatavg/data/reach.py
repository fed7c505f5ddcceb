"""How far the summary functions can see in a window.

spatstat takes their ranges from the bounding box. A river, or plots far apart, show much less than their box does.
"""

import math
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.maps import is_thin
from pyspatavg.data.scatter import sites_of
from pyspatavg.data.window import Window

MAX_WEIGHT = 100.0
"""As in spatstat, no pair's edge weight is larger."""

_MOST_NEIGHBOURS = 1000
# By default G, F and J end where 1 - F of a Poisson process has fallen to this.
_EMPTY = 1e-5
_LEAST_RECOVERED = 0.9
# The edge correction is judged on circles around this many of the window's sites, each sampled at these angles.
_CENTRES = 64
_ANGLES = 2 * np.pi * (np.arange(512) + 0.5) / 512
# The ratio between one radius that is tried and the next.
_GROWTH = 2**0.25
# In a mask, spatstat's K ends about a pixel's diagonal short of the shortest shift that leaves no overlap. The reach
# ends this many pixels short of that shift, so that K has a value throughout.
_RIM = 1.6


def box_rmax(window: Window, intensity: float) -> float:
    """spatstat's range for K: a quarter of the shorter side, or the radius that holds 1,000 points if that is less."""
    return min(min(window.size) / 4, math.sqrt(_MOST_NEIGHBOURS / (math.pi * intensity)))


def box_spacing_rmax(window: Window, intensity: float) -> float:
    """spatstat's range for G, F and J: half the diagonal, or the radius that is all but sure to hold a point."""
    return min(math.hypot(*window.size) / 2, math.sqrt(-math.log(_EMPTY) / (math.pi * intensity)))


def default_rmax(window: Window, intensity: float) -> float:
    """The range of K, of the pair correlation and of the fits: spatstat's, as far as the edge correction holds."""
    return min(box_rmax(window, intensity), correction_reach(window))


def shortened_rmax(window: Window, intensity: float) -> float | None:
    """The default range where it is shorter than spatstat's, and else None."""
    reach = correction_reach(window)
    return reach if math.isfinite(reach) and reach < box_rmax(window, intensity) else None


def usable_side(window: Window) -> float:
    """The window's shorter side or, in a river or in plots far apart, that of a square with the same range of K."""
    return min(*window.size, 4 * correction_reach(window))


@lru_cache(maxsize=16)
def correction_reach(window: Window) -> float:
    """The distance up to which the usual edge correction holds; infinite from a quarter of the box's shorter side."""
    if window.mask is not None:
        return _reach_of_translation(window.mask, window.size)
    if is_thin(window) or shapely.get_num_geometries(window.geometry) > 1:
        return _reach_of_circles(window)
    return math.inf


def is_narrow(window: Window) -> bool:
    """Whether it is a thin polygon, or a mask that hides pairs. spatstat's law of distances holds in neither."""
    return is_thin(window) if window.mask is None else math.isfinite(correction_reach(window))


def _reach_of_translation(mask: NDArray[np.bool_], size: tuple[float, float]) -> float:
    """The distance up to which a mask overlaps its own shifted copy in every direction.

    A pair's weight is one over that overlap, so the correction cannot make up for a direction that has next to none.
    """
    from scipy import fft

    height, width = np.divide(size[::-1], mask.shape)
    pixel = max(height, width)
    longest = min(size) / 4
    rows, columns = (math.ceil(longest / side) for side in (height, width))
    padded = [fft.next_fast_len(count, real=True) for count in np.add(mask.shape, (rows, columns))]
    overlaps = fft.irfft2(np.abs(fft.rfft2(mask, padded)) ** 2, padded).round()
    # A shift has the overlap of its opposite, so those upward suffice.
    up, across = np.ogrid[: rows + 1, -columns : columns + 1]
    is_hidden = MAX_WEIGHT * overlaps[up, across] < overlaps[0, 0]
    shortest = np.hypot(up * height, across * width)[is_hidden].min(initial=np.inf)
    if shortest > longest:
        return math.inf
    return float(max(shortest - _RIM * pixel, pixel / 2))


def _reach_of_circles(window: Window) -> float:
    """The distance up to which the isotropic correction recovers nine tenths of the pairs in a polygon.

    A pair's weight makes up for the part of a circle that is outside. It cannot if all of the circle is, or nearly all.
    """
    # The search starts at area over perimeter, which is half the width of a long strip.
    radius = window.area / window.polygon.length
    while radius < min(window.size) / 4:
        if _share_recovered(window, _GROWTH * radius) < _LEAST_RECOVERED:
            return float(radius)
        radius *= _GROWTH
    return math.inf


def _share_recovered(window: Window, radius: float) -> float:
    """The mean of the estimated pair correlation at ``radius``, for independent points."""
    circles = sites_of(window)[:_CENTRES, None] + radius * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    inside = window.outline.covers(circles.reshape(-1, 2)).reshape(_CENTRES, -1).mean(axis=1)
    return float(np.minimum(MAX_WEIGHT * inside, 1).mean())


@lru_cache(maxsize=16)
def spacing_reach(window: Window) -> float:
    """The range of G, F and J in a narrow window; in other windows infinite.

    It is the largest distance to the edge among a sample of sites. The edge censors nearly all longer distances.
    """
    if not is_narrow(window):
        return math.inf
    return float(shapely.distance(window.geometry.boundary, shapely.points(sites_of(window)[:_CENTRES])).max())
