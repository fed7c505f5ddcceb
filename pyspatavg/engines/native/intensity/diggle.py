"""The bandwidth of Berman and Diggle (1989), which minimises the mean square error under a stationary Cox process."""

from functools import cache, lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import box_rmax
from pyspatavg.data.window import Window
from pyspatavg.engines.native.boundary import boundary_distance
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.engines.native.pairs import Indices, close_pairs
from pyspatavg.engines.native.summaries import KTally, run_tallies
from pyspatavg.engines.smoothers import diggle_correction
from pyspatavg.errors import FitError

_DISTANCES = 512


@cache
def _overlaps() -> FloatArray:
    """``[i - 1, j]``: the share of a disc of radius i that is also in a copy of it moved by j."""
    ratio = np.minimum(np.arange(_DISTANCES - 1) / (2 * np.arange(1, _DISTANCES // 2)[:, None]), 1.0)
    return 2 / np.pi * (np.arccos(ratio) - ratio * np.sqrt(1 - ratio**2))


class _CoarserK(KTally):
    """K at the selector's 512 distances, one fewer than usual."""

    def __init__(self, pattern: PointPattern, correction: str, reach: float) -> None:
        super().__init__(pattern, None, correction, reach)
        self.step = reach / (_DISTANCES - 1)
        self.r = np.arange(_DISTANCES, dtype=np.float64) * self.step
        self.sums = np.zeros(_DISTANCES + 1)


@lru_cache(maxsize=2)
def _depth_of_mask(window: Window) -> Image:
    """The distance from each pixel's centre to the nearest centre outside the mask, or to the frame."""
    from scipy.ndimage import distance_transform_edt

    mask = Image(window.mask, window.bounds)
    xmin, xmax, ymin, ymax = window.bounds
    to_frame = np.minimum(np.minimum(mask.x - xmin, xmax - mask.x), np.minimum(mask.y - ymin, ymax - mask.y)[:, None])
    to_outside = distance_transform_edt(np.pad(mask.values, 1), sampling=mask.pixel_size[::-1])[1:-1, 1:-1]
    return mask.with_values(np.minimum(to_frame, to_outside))


def _depth(pattern: PointPattern) -> FloatArray:
    """Each point's distance to the window's boundary."""
    window = pattern.window
    xy = pattern.xy
    if window.mask is not None:
        return _depth_of_mask(window).at(xy)
    if window.polygon is not None:
        return boundary_distance(window, xy)
    return np.minimum(xy - window.bounds[::2], window.bounds[1::2] - xy).min(axis=1)


@kernel
def _count_border_pairs(
    first: Indices, second: Indices, distance: FloatArray, step: float, ends: Indices, changes: FloatArray
) -> None:
    """Count pairs for the border correction, as changes from each step of r to the next.

    Seen from each of its points, a pair counts from its own distance until the step ``ends`` of that point, where r
    reaches the boundary. Row 0 of ``changes`` counts the beginnings, and rows 1 and 2 the ends.
    """
    for k in range(len(distance)):
        start = np.uint32(np.ceil(distance[k] / step))
        at_first = start < ends[first[k]]
        at_second = start < ends[second[k]]
        changes[0, start] += int(at_first) + int(at_second)
        changes[1, ends[first[k]]] += at_first
        changes[2, ends[second[k]]] += at_second


def _k_values(pattern: PointPattern, reach: float, correction: str) -> FloatArray:
    """Ripley's K at the selector's distances up to ``reach``.

    The uncorrected estimate is computed as the border-corrected one, with every point infinitely far from the boundary.
    """
    if correction in ("isotropic", "translate"):
        tally = _CoarserK(pattern, correction, reach)
        run_tallies(pattern, [tally], None)
        return tally.values()
    step = reach / (_DISTANCES - 1)
    count = len(pattern)
    depth = _depth(pattern) if correction == "border" else np.full(count, np.inf)
    ends = np.clip(np.ceil(depth / step), 0, _DISTANCES).astype(np.uint32)
    changes = np.zeros((3, _DISTANCES + 1))
    ends_in_order = None
    for pairs in close_pairs(pattern.xy, pattern.window.bounds, reach):
        if ends_in_order is None:
            ends_in_order = ends[pairs.order]
        _count_border_pairs(pairs.first, pairs.second, pairs.distance, step, ends_in_order, changes)
    neighbours = (changes[0] - changes[1] - changes[2]).cumsum()[:-1]
    n_centres = count - np.bincount(ends, minlength=_DISTANCES + 1).cumsum()[:-1]
    others = count if correction == "border" else count - 1
    return neighbours * pattern.window.area / (others * np.where(n_centres > 0, n_centres, np.nan))


def diggle_bandwidth(pattern: PointPattern) -> tuple[float, int]:
    """The bandwidth, and -1 or 1 if it is the least or the greatest that was tried.

    The criterion is that of a kernel which is uniform on a disc. Its standard deviation is half of its radius.
    """
    reach = box_rmax(pattern.window, pattern.intensity)
    k_values = _k_values(pattern, reach, diggle_correction(pattern))
    finite = np.isfinite(k_values)
    n_finite = _DISTANCES if finite.all() else int(finite.argmin())
    # Radii are in steps of the grid. Each needs K up to twice as far.
    radii = np.arange(1, (n_finite + 1) // 2)
    if not len(radii):
        raise FitError("The 'diggle' bandwidth needs a K function, and the window is too thin to estimate one.")
    overlap_integrals = _overlaps()[: len(radii), : n_finite - 1] @ (k_values[1:n_finite] - k_values[: n_finite - 1])
    # The mean square error of the uniform kernel of each radius, less a constant and up to a factor.
    criterion = (1 / pattern.intensity - 2 * k_values[radii] + overlap_integrals) / radii**2
    best = int(criterion.argmin())
    return float(radii[best] * reach / (_DISTANCES - 1) / 2), end_of_search(best, len(radii))


def end_of_search(best: int, count: int) -> int:
    """-1 if ``best`` is the first of ``count`` candidates, 1 if it is the last, and 0 if it is neither or both."""
    if count == 1:
        return 0
    if best == 0:
        return -1
    return 1 if best == count - 1 else 0
