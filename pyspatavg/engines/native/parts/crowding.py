"""The summaries that a fit by simulation matches: counts of points in discs and quadrats of several sizes."""

import math
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, helper, kernel, log

# The gaps between the log arithmetic, geometric and harmonic means are 0 where all counts are equal. This is added to
# each gap before its logarithm is taken.
_LEAST_GAP = 0.02


class CountingDesign(NamedTuple):
    """Where to count. Places are measured from the ``corner`` in the ``unit``, with the ``long_axis`` first.

    The discs of ``radii`` lie around at most ``most_centres`` of the points. Those of ``probe_radii`` lie around the
    ``probes``, a ``(2, n)`` array of fixed places sorted along that axis. For each k of ``quadrats``, the window's
    bounds, which have these ``sides``, are cut into k × k quadrats.
    """

    long_axis: int
    corner: tuple[float, float]
    sides: tuple[float, float]
    unit: float
    radii: np.ndarray
    most_centres: int
    probe_radii: np.ndarray
    probes: np.ndarray
    quadrats: np.ndarray


@bare
def _count_around(
    x: FloatArray, y: FloatArray, at_x: FloatArray, at_y: FloatArray, radius: float, counts: FloatArray
) -> None:
    """The number of points within ``radius`` of each place. Both are sorted by x, so one strip slides over them."""
    low = high = 0
    squared = radius * radius
    for place in range(len(at_x)):
        here_x = at_x[place]
        here_y = at_y[place]
        while high < len(x) and x[high] <= here_x + radius:
            high += 1
        while low < high and x[low] < here_x - radius:
            low += 1
        count = np.int32(0)
        # Unsigned indices let the loop vectorise.
        for j in range(np.uint64(low), np.uint64(high)):
            dx = x[j] - here_x
            dy = y[j] - here_y
            count = np.int32(count + np.int32(dx * dx + dy * dy <= squared))
        counts[place] = count


@bare
def _log_means(counts: FloatArray, added: float) -> tuple[float, float, float]:
    """The logarithms of the arithmetic, geometric and harmonic means of the counts, each plus ``added``."""
    size = len(counts)
    total = 0.0
    logs = 0.0
    inverses = 0.0
    for place in range(size):
        count = counts[place] + added
        total = total + count
        logs = logs + log(count)
        inverses = inverses + 1 / count
    return math.log(total / size), logs / size, -math.log(inverses / size)


@bare
def _closest_squared(x: FloatArray, y: FloatArray) -> float:
    """The squared distance of the closest pair of points, which are sorted by x."""
    least = math.inf
    for i in range(len(x)):
        for j in range(i + 1, len(x)):
            dx = x[j] - x[i]
            dy = y[j] - y[i]
            if dx * dx >= least:
                break
            least = min(least, dx * dx + dy * dy)
    return least


@helper
def _in_quadrats(x: FloatArray, y: FloatArray, sides: tuple[float, float], side: int) -> FloatArray:
    """The counts in ``side`` × ``side`` quadrats of a rectangle with these ``sides`` and its corner at 0."""
    counts = np.zeros(side * side)
    for i in range(len(x)):
        counts[min(int(y[i] * side / sides[1]), side - 1) * side + min(int(x[i] * side / sides[0]), side - 1)] += 1
    return counts


@kernel
def crowding(xy: FloatArray, order: np.ndarray, design: CountingDesign) -> FloatArray:
    """The summaries of points that ``order`` sorts along the long axis. In order, they are:

    - the log number of points;
    - for each radius, of the counts in discs around points: the log mean, the log of the gap between the log
      arithmetic and geometric means, and the same between the geometric and harmonic means;
    - the first of those gaps for the discs around the probes, and then for the quadrats, with 1 added to each count;
    - the closest pair's squared distance.
    """
    n = len(xy)
    stride = (len(xy) - 1) // design.most_centres + 1
    # Discs are counted in single precision, for speed. The closest pair and the quadrats use the exact places.
    exact = np.empty((2, n))
    points = np.empty((2, n), np.float32)
    centres = np.empty((2, (n - 1) // stride + 1), np.float32)
    for axis in range(2):
        column = design.long_axis if axis == 0 else 1 - design.long_axis
        for i in range(n):
            points[axis, i] = exact[axis, i] = (xy[order[i], column] - design.corner[column]) / design.unit
        for i in range(centres.shape[1]):
            centres[axis, i] = points[axis, i * stride]
    found = np.empty(2 + 3 * len(design.radii) + len(design.probe_radii) + len(design.quadrats))
    found[0] = math.log(n)
    found[-1] = _closest_squared(exact[0], exact[1])
    at = 1
    counts = np.empty(centres.shape[1])
    for radius in design.radii:
        _count_around(points[0], points[1], centres[0], centres[1], radius, counts)
        mean, geometric, harmonic = _log_means(counts, 0.0)
        found[at] = mean
        found[at + 1] = math.log(mean - geometric + _LEAST_GAP)
        found[at + 2] = math.log(geometric - harmonic + _LEAST_GAP)
        at = at + 3
    for k in range(len(design.probe_radii) + len(design.quadrats)):
        if k < len(design.probe_radii):
            counts = np.empty(design.probes.shape[1])
            _count_around(points[0], points[1], design.probes[0], design.probes[1], design.probe_radii[k], counts)
        else:
            counts = _in_quadrats(exact[0], exact[1], design.sides, design.quadrats[k - len(design.probe_radii)])
        mean, geometric, _ = _log_means(counts, 1.0)
        found[at + k] = math.log(mean - geometric + _LEAST_GAP)
    return found
