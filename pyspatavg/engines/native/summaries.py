"""Estimates of K and of the pair correlation, tallied in one pass over the close pairs."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import default_rmax, shortened_rmax
from pyspatavg.engines.native.compiled import exact_kernel, kernel
from pyspatavg.engines.native.edges import edge_weights, needs_both_orders, usual_correction, valid_range
from pyspatavg.engines.native.pairs import Indices, Pairs, close_pairs
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.estimator import STOYAN

_STEPS = 512


class Tally(Protocol):
    """A running sum over the pairs up to ``reach`` apart, which wants the weights of ``correction``, if any."""

    reach: float
    correction: str | None

    def add(self, pairs: Pairs, weights: Any) -> None:
        """Take in one chunk."""


def run_tallies(pattern: PointPattern, tallies: Iterable[Tally], intensity: FloatArray | None) -> None:
    """Feed the pairs to all tallies. With ``intensity`` at the points, weights are divided by it at both ends."""
    window = pattern.window
    tallies = list(tallies)
    corrections = {tally.correction for tally in tallies if tally.correction}
    ordered = any(needs_both_orders(window, correction) for correction in corrections)
    inverse = None
    for pairs in close_pairs(pattern.xy, window.bounds, max(tally.reach for tally in tallies), ordered=ordered):
        weights = {correction: edge_weights(pairs, window, correction) for correction in corrections}
        if intensity is not None:
            if inverse is None:
                inverse = 1 / intensity.take(pairs.order)
            for each in weights.values():
                _multiply_at_ends(each, inverse, pairs.first, pairs.second)
        for tally in tallies:
            tally.add(pairs, weights.get(tally.correction or ""))


class _Summary:
    """What the estimates of K and of the pair correlation share.

    The distances ``r`` go in steps of ``step`` up to ``last``. ``end`` is where a contrast ends by default, and
    ``factor`` turns a sum of weights into an estimate. ``typical_intensity`` serves only to choose the default ``end``.
    """

    def __init__(
        self,
        pattern: PointPattern,
        intensity: FloatArray | None,
        correction: str | None,
        rmax: float | None,
        typical_intensity: float,
    ) -> None:
        self.window = window = pattern.window
        self.correction: str | None = correction or usual_correction(window)
        if window.mask is not None and correction == "isotropic":
            raise UnsupportedError("The isotropic correction is not defined for a mask. Use correction='translate'.")
        self.end = float(rmax or default_rmax(window, typical_intensity))
        self.step = self.end / _STEPS
        count = _STEPS
        if window.mask is not None and rmax is None and not shortened_rmax(window, pattern.intensity):
            self.step = min(window.size[0] / window.mask.shape[1], window.size[1] / window.mask.shape[0]) / 4
            count = math.ceil(self.end / self.step)
        self.r = _distances(self.step, count)
        self.last = self.step * count
        self.inhomogeneous = intensity is not None
        if intensity is None:
            n = len(pattern)
            self.factor = window.area / (n * (n - 1))
        else:
            self.factor = 1 / float((1 / intensity).sum())


class KTally(_Summary):
    """Ripley's K, or the inhomogeneous K of Baddeley, Møller and Waagepetersen (2000)."""

    def __init__(
        self, pattern: PointPattern, intensity: FloatArray | None, correction: str | None, rmax: float | None
    ) -> None:
        super().__init__(pattern, intensity, correction, rmax, pattern.intensity)
        self.reach = self.last
        self.sums = np.zeros(len(self.r) + 1)

    def add(self, pairs: Pairs, weights: FloatArray) -> None:
        """Add each weight at the first r that counts its pair."""
        left, _, bottom, _ = self.window.bounds
        rectangle = self.window.kind == "rectangle"
        _add_steps(
            pairs.x,
            pairs.y,
            pairs.first,
            pairs.second,
            pairs.distance,
            weights,
            self.step,
            rectangle,
            left,
            bottom,
            self.sums,
        )

    def values(self) -> FloatArray:
        """K at ``r``; NaN where the correction does not hold."""
        values = self.sums[:-1].cumsum()
        values *= self.factor
        limit = valid_range(self.window, self.correction, self.inhomogeneous)
        if self.last >= limit:
            values[self.r >= limit] = np.nan
        return values


class PcfTally(_Summary):
    """The pair correlation by an Epanechnikov kernel (Stoyan and Stoyan 1994).

    Distances are binned linearly, smoothed and interpolated on the grids of R's ``density``. Before R 4.4 that spaced
    the kernel's values 0.1% closer than the bins, which later versions call ``old.coords``. The native engine keeps to
    the old grid, so that its seeded results are the same in every release and beside every R.
    """

    old_coords = True

    def __init__(
        self,
        pattern: PointPattern,
        intensity: FloatArray | None,
        correction: str | None,
        rmax: float | None,
        stoyan: float,
        divisor: str,
    ) -> None:
        highest = pattern.intensity if intensity is None else float(intensity.max())
        super().__init__(pattern, intensity, correction, rmax, highest)
        # Stoyan's rule of thumb. The kernel's standard deviation is its half-width over √5.
        self.half_width = stoyan / math.sqrt(pattern.intensity)
        self.by_distance = divisor == "d"
        self.reach = self.last + self.half_width
        # The grid goes four of the kernel's standard deviations beyond r on each side. Its size is a power of two.
        self.margin = 4 * self.half_width / math.sqrt(5)
        self.sums = np.zeros(max(512, 1 << (len(self.r) - 1).bit_length()))
        self.spacing = (self.last + 2 * self.margin) / (len(self.sums) - 1)

    def add(self, pairs: Pairs, weights: FloatArray) -> None:
        """Share each weight between the two nearest nodes."""
        _add_linearly(pairs.distance, weights, self.reach, self.margin, 1 / self.spacing, self.by_distance, self.sums)

    def values(self) -> FloatArray:
        """The pair correlation at ``r``. Dividing by r leaves no finite value at 0."""
        nodes = len(self.sums)
        kernel_spacing = self.spacing * (nodes - 1) / (nodes - 0.5) if self.old_coords else self.spacing
        stride = kernel_spacing / self.half_width
        values = np.empty(len(self.r))
        # The kernel's peak is 0.75 / half_width, and the estimate is per circumference 2πr.
        scale = 0.75 * self.factor / (2 * math.pi * self.half_width)
        first = self.margin / self.spacing
        step = self.step / self.spacing
        r_step = 0.0 if self.by_distance else self.step
        _smooth(self.sums, stride, first, step, scale, r_step, values)
        return values


def change_of_grid(pattern: PointPattern, correction: str | None = None, intensity: Any = None) -> FloatArray:
    """By how much the usual estimate of the pair correlation is higher from R 4.4 on than before."""
    tally = PcfTally(pattern, intensity, correction, rmax=None, stoyan=STOYAN, divisor="r")
    run_tallies(pattern, [tally], intensity)
    tally.old_coords = True
    before = tally.values()
    tally.old_coords = False
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(tally.values() - before)


@lru_cache(maxsize=16)
def _distances(step: float, count: int) -> FloatArray:
    return np.arange(count + 1, dtype=np.float64) * step


@kernel
def _multiply_at_ends(weights: FloatArray, factors: FloatArray, first: Indices, second: Indices) -> None:
    for k in range(len(weights)):
        weights[k] *= factors[first[k]] * factors[second[k]]


@exact_kernel
def _add_steps(
    x: FloatArray,
    y: FloatArray,
    first: Indices,
    second: Indices,
    distance: FloatArray,
    weights: FloatArray,
    step: float,
    rectangle: bool,
    left: float,
    bottom: float,
    sums: FloatArray,
) -> None:
    """Add each weight to the sum of the first r that counts its pair. The last of ``sums`` takes what is out of range.

    Rounded coordinates put many distances exactly on the grid, and these follow spatstat. In a rectangle it
    measures from the corner and counts d ≤ r; elsewhere it counts d < r. At the last r it is the other way round.
    """
    count = len(sums) - 2
    per_step = 1 / step
    for k in range(len(distance)):
        position = min(distance[k] * per_step, count + 0.5)
        index = int(position + 1 - 1e-6)
        # If the distance is within rounding of a point of the grid, spatstat's convention decides.
        if index - position < 1e-6:
            if rectangle:
                dx = (x[first[k]] - left) - (x[second[k]] - left)
                dy = (y[first[k]] - bottom) - (y[second[k]] - bottom)
                squared = dx * dx + dy * dy
                last = count * step
                index = math.ceil(math.sqrt(squared) / step) if squared < last * last else count + 1
            elif distance[k] > index * step or (distance[k] == index * step and index < count):
                index += 1
        sums[np.uint64(min(index, count + 1))] += weights[k]


@kernel
def _add_linearly(
    distance: FloatArray,
    weights: FloatArray,
    reach: float,
    margin: float,
    per_node: float,
    by_distance: bool,
    sums: FloatArray,
) -> None:
    """Linear binning of the weights on a grid that starts at ``-margin``; ``by_distance`` divides each by its d."""
    for k in range(len(distance)):
        weight = weights[k] if distance[k] <= reach else 0.0
        if by_distance:
            weight = weight / distance[k] if distance[k] > 0 else 0.0
        position = (min(distance[k], reach) + margin) * per_node
        node = np.uint32(min(int(position), len(sums) - 2))
        upper = weight * (position - node)
        sums[node] += weight - upper
        sums[node + np.uint32(1)] += upper


@kernel
def _smooth(
    sums: FloatArray, stride: float, first: float, step: float, scale: float, r_step: float, values: FloatArray
) -> None:
    """Convolve with a parabola that is ``1 / stride`` nodes in half-width, and read it at ``first + k * step``.

    Unless ``r_step`` is 0, value k is then divided by its r, which is ``k * r_step``.
    """
    nodes = len(sums)
    smooth = np.zeros(nodes + 1)
    half = min(int(1 / stride), nodes - 1)
    for lag in range(-half, half + 1):
        height = max(1 - (lag * stride) * (lag * stride), 0.0)
        source = sums[max(lag, 0) :]
        target = smooth[max(-lag, 0) :]
        for k in range(nodes - abs(lag)):
            target[k] += height * source[k]
    for k in range(len(values)):
        position = first + k * step
        node = int(position)
        value = scale * (smooth[node] + (position - node) * (smooth[node + 1] - smooth[node]))
        values[k] = max(value, 0.0) / (k * r_step if r_step > 0 else 1.0)
