"""The two sums in a Palm or composite likelihood, reduced to weights on a few distances.

Both likelihoods (Tanaka, Ogata and Stoyan 2008; Guan 2006) need the sum of log g over the pairs and the integral of
g over a distribution of distances. Both are binned linearly on nodes that are equally spaced in the square root
of the distance, so an evaluation costs the same for any number of points and stays accurate for tight clusters.
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import exact_kernel, inlined, kernel
from pyspatavg.engines.native.pairs import Indices, Pairs
from pyspatavg.engines.native.process.distances import DistanceLaw

_NODES = 256
_UNIT_NODES = np.linspace(0, 1, _NODES) ** 2
# spatstat sums the integral over at least this many steps up to rmax, at the left end of each.
_FINE_STEPS = 4096


class PairTally:
    """The weighted number of ordered pairs, ``counts``, binned at the distances ``r``.

    With the "threshold" weight, pairs count up to rmax / 2. With "taper" they count up to rmax, with a weight that
    falls as 1 / d² from rmax / 2 on. Otherwise all count fully up to rmax.
    """

    correction: str | None = None

    def __init__(self, rmax: float, weight: str, log_intensity: FloatArray | None, diagonal: float) -> None:
        self.rmax = rmax
        self.log_intensity = log_intensity
        # No pair is further apart than the window's diagonal, so no nodes are spent beyond it.
        self.reach = min(rmax / 2 if weight == "threshold" else rmax, 1.001 * diagonal)
        self.taper_from = rmax / 2 if weight == "taper" else math.inf
        self.r = _UNIT_NODES * self.reach
        self.counts = np.zeros(_NODES)
        self.sum_log_intensity = 0.0
        self._log_intensity_in_order = np.empty(0)

    def add(self, pairs: Pairs, weights: None) -> None:
        """Take in one chunk."""
        if self.log_intensity is not None and not len(self._log_intensity_in_order):
            self._log_intensity_in_order = self.log_intensity.take(pairs.order)
        multiplicity = 1.0 if pairs.ordered else 2.0
        by_squares = self.reach == self.rmax
        self.sum_log_intensity += _add_pairs(
            pairs.x,
            pairs.y,
            pairs.first,
            pairs.second,
            pairs.distance,
            self._log_intensity_in_order,
            self.reach,
            self.taper_from,
            by_squares,
            multiplicity,
            self.counts,
        )

    def masses(self, law: DistanceLaw, scale: float) -> FloatArray:
        """The weighted probability at each of ``r``, times ``scale``."""
        # spatstat's step of integration, and the end of the last step that counts.
        fine = law.step / math.ceil(law.step * _FINE_STEPS / self.rmax)
        end = min((math.floor(self.reach / fine) + 1) * fine, math.floor(self.rmax / fine) * fine)
        masses = np.zeros(_NODES)
        _add_law(law.ratio, law.step, fine, end, self.reach, self.taper_from, scale, masses)
        return masses


@inlined
def _taper(distance: float, taper_from: float) -> float:
    return (taper_from / distance) * (taper_from / distance) if distance > taper_from else 1.0


@inlined
def _bin_linearly(distance: float, reach: float, weight: float, sums: FloatArray) -> None:
    """Share the weight between the two nodes about the distance."""
    position = math.sqrt(distance * (1 / reach)) * (_NODES - 1)
    node = np.uint32(min(int(position), _NODES - 2))
    upper = weight * (position - node)
    sums[node] += weight - upper
    sums[node + np.uint32(1)] += upper


@exact_kernel
def _add_pairs(
    x: FloatArray,
    y: FloatArray,
    first: Indices,
    second: Indices,
    distance: FloatArray,
    at_points: FloatArray,
    reach: float,
    taper_from: float,
    by_squares: bool,
    multiplicity: float,
    counts: FloatArray,
) -> float:
    """Bin the pairs in ``counts``, and return the weighted sum of ``at_points`` over the ordered pairs' first points.

    That sum is 0 if ``at_points`` is empty. With ``by_squares``, a pair that is exactly ``reach`` apart is decided by
    its squared distance, as spatstat does at rmax.
    """
    close = np.empty(len(distance), np.uint32)
    count = np.uint64(0)
    total = 0.0
    for k in range(len(distance)):
        close[count] = k
        count += np.uint64(distance[k] <= reach)
    for slot in range(count):
        k = close[slot]
        if by_squares and distance[k] == reach:
            dx = x[first[k]] - x[second[k]]
            dy = y[first[k]] - y[second[k]]
            if dx * dx + dy * dy > reach * reach:
                continue
        weight = multiplicity * _taper(distance[k], taper_from) if taper_from < reach else multiplicity
        _bin_linearly(distance[k], reach, weight, counts)
        if len(at_points):
            total += weight * (at_points[first[k]] + at_points[second[k]]) / 2
    return total


@kernel
def _add_law(
    ratio: FloatArray,
    step: float,
    fine: float,
    end: float,
    reach: float,
    taper_from: float,
    scale: float,
    masses: FloatArray,
) -> None:
    """Bin in ``masses`` the distribution of distances up to ``end``, which ``ratio`` and ``step`` describe.

    The range is cut into rings, of which the first is the disc of radius ``fine``. spatstat takes the integrand at the
    left end of each step of that length. To match it, a ring's probability is put half such a step below its mean
    radius, and that of the first at 0.
    """
    rings = 2 * _NODES
    inner = 0.0
    cdf_inner = 0.0
    for ring in range(rings + 1):
        outer = fine + (end - fine) * (ring / rings) * (ring / rings)
        position = min(outer / step, len(ratio)) - 1
        node = max(0, min(int(position), len(ratio) - 2))
        radius = (position + 1) * step
        cdf_outer = (ratio[node] + (position - node) * (ratio[node + 1] - ratio[node])) * radius * radius
        centre = 2 / 3 * (outer + inner * inner / (outer + inner)) - fine / 2 if ring else 0.0
        _bin_linearly(min(centre, reach), reach, scale * (cdf_outer - cdf_inner) * _taper(centre, taper_from), masses)
        inner = outer
        cdf_inner = cdf_outer
