"""The distribution of the distance between two independent places in a window.

The Palm and the composite likelihood integrate the pair correlation over this law. It comes from the cross-correlation
of two pixel images or, in a window that is too narrow for pixels, from pairs of uniform sites.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.scatter import sites_of
from pyspatavg.data.window import Window

Law = tuple[float, FloatArray]
"""A step, and at its multiples r the chance of a distance below r, divided by r²."""

_STEPS = 512
# Distances are measured from this many of the window's sites to all the others.
_STARTS = 512
# Few pairs of sites are very close, so their count is noisy, but there the edge hardly matters. The law is shrunk
# toward that of a window with no edge, which counts as much as this many pairs.
_ADDED_PAIRS = 100


def density_on_circles(
    start_shares: FloatArray, end_shares: FloatArray, pixel_size: FloatArray, radii: FloatArray, n_angles: int
) -> FloatArray:
    """The density of the vector from one random place to another, averaged over the circle of each radius.

    The places are independent. Each falls in a pixel with the probability that its ``(rows, columns)`` image of shares
    gives, and is uniform within it. The density is then the bilinear interpolation of the images' cross-correlation,
    which is read in ``n_angles`` directions. Times a thin ring's area, it is the probability of a distance in the ring.
    """
    from scipy.ndimage import map_coordinates
    from scipy.signal import fftconvolve

    rows, columns = end_shares.shape
    width, height = pixel_size
    correlation = fftconvolve(end_shares, start_shares[::-1, ::-1]) / pixel_size.prod()
    # The vectors are complex numbers. The vector 0 is at the middle of the table.
    vectors = np.outer(radii, np.exp(2j * np.pi * (np.arange(n_angles) + 0.5) / n_angles))
    in_table = (vectors.imag / height + rows - 1, vectors.real / width + columns - 1)
    return map_coordinates(correlation, in_table, order=1, mode="grid-constant").mean(axis=1)


def distance_law(
    pattern: PointPattern, method: str, rmax: float, intensity_at: Callable[[FloatArray], FloatArray] | None = None
) -> Law:
    """The law up to ``rmax``, counted between sites that are scattered over the window.

    The distance is to a place that follows the intensity: from a point of the pattern for "palm", and else from
    another such place. Without ``intensity_at`` the intensity is constant.
    """
    if method == "palm":
        return _law_from(pattern.xy, np.ones(len(pattern)), pattern.window, rmax, intensity_at or _constant)
    if intensity_at is None:
        return _uniform_law(pattern.window, rmax)
    starts = sites_of(pattern.window)[:_STARTS]
    return _law_from(starts, np.nan_to_num(intensity_at(starts)), pattern.window, rmax, intensity_at)


def _constant(xy: FloatArray) -> FloatArray:
    return np.ones(len(xy))


@lru_cache(maxsize=8)
def _uniform_law(window: Window, rmax: float) -> Law:
    return _law_from(sites_of(window)[:_STARTS], np.ones(_STARTS), window, rmax, _constant)


@lru_cache(maxsize=4)
def _ends_of(window: Window) -> Any:
    from scipy.spatial import KDTree

    return KDTree(sites_of(window)[_STARTS:])


def _law_from(
    starts: FloatArray,
    weights: FloatArray,
    window: Window,
    rmax: float,
    intensity_at: Callable[[FloatArray], FloatArray],
) -> Law:
    """The law of the distance from one of the weighted ``starts`` to a site that is weighted by the intensity."""
    from scipy.spatial import KDTree

    ends = _ends_of(window)
    at_starts = np.nan_to_num(intensity_at(starts))
    at_ends = np.nan_to_num(intensity_at(ends.data))
    start_shares = weights / weights.sum()
    end_shares = at_ends / at_ends.sum()

    step = rmax / _STEPS
    in_rings = np.zeros(_STEPS + 1)
    # A few starts at a time bound the memory.
    for first in range(0, len(starts), _STARTS):
        pairs = KDTree(starts[first : first + _STARTS]).sparse_distance_matrix(ends, rmax, output_type="ndarray")
        shares = start_shares[first + pairs["i"]] * end_shares[pairs["j"]]
        in_rings += np.bincount((pairs["v"] / step).astype(np.intp), shares, _STEPS + 1)

    r = step * np.arange(1, _STEPS + 1)
    # The chance of a distance below r, divided by r², in the limit of small r.
    ratio_without_edge = np.pi * (start_shares @ at_starts) / (at_ends.mean() * window.area)
    added = _ADDED_PAIRS / (len(starts) * ends.n)
    return step, ratio_without_edge * (in_rings[:-1].cumsum() + added) / (ratio_without_edge * r**2 + added)
