"""The angle of a circle that lies inside a polygon, for many circles about each of many centres.

Up to whole turns, that angle is the sum of the directions in which the boundary enters the circle, less those in which
it leaves. So only the edges that cross a circle count, and their directions are multiplied as complex numbers. A
centre's circles are sorted into buckets by r², in which each nearby chain of edges looks up those that it may cross.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.boundary import CHAIN, Boundary, distance_from, encloses, find_chains
from pyspatavg.engines.native.compiled import arccos, exact_kernel, inlined
from pyspatavg.engines.native.pairs import Indices
from pyspatavg.jit.bits import intervals_holding, trailing_zeros

_TURN = 2 * math.pi
# An angle this close to a whole turn may mean all of the circle or none of it.
_AMBIGUOUS = 1e-6
# Maps have edges along the axes and the diagonals, so circles are probed in another direction.
_PROBE_X = math.cos(1)
_PROBE_Y = math.sin(1)
# Crossings are worked out this many at a time, and the edges' spans for this many chains.
_BATCH = 200
_CHAINS = 16
_ONE = np.uint64(1)
_HALF_WORD = np.uint64(32)


@exact_kernel
def angles_inside(boundary: Boundary, x: FloatArray, y: FloatArray, centres: Indices, radius: FloatArray) -> FloatArray:
    """The angle for the circle of each ``radius`` about the point ``centres``, which must never decrease."""
    angles = np.empty(len(radius))
    found = np.empty(len(boundary.chains), np.uint32)
    for k in range(len(angles)):
        angles[k] = _TURN
    end = len(centres)
    while end:
        begin = end - 1
        # Bisect for the first circle that has the same centre as the last one left.
        for power in range(24, -1, -1):
            begin -= (1 << power) if begin >= 1 << power and centres[begin - (1 << power)] == centres[end - 1] else 0
        here_x = x[centres[begin]]
        here_y = y[centres[begin]]
        radii = radius[begin:end]
        own = angles[begin:end]
        end = begin
        bits = radii.view(np.int64)
        top = 0
        for k in range(len(bits)):  # positive numbers have the order of their bits, whose maximum vectorises
            top = max(top, bits[k])
        reach = np.int64(top).view(np.float64) * (1 + 1e-12)
        count = find_chains(boundary, here_x, here_x, here_y, reach * reach, found)
        if count and reach > 0:
            order, sorted_radii, ranges = _sort_circles(boundary.chains, found[:count], here_x, here_y, radii, reach)
            products = _multiply_crossings(boundary.x, boundary.y, ranges, here_x, here_y, sorted_radii, reach)
            _to_angles(boundary, found, here_x, here_y, sorted_radii, products)
            for slot in range(len(order)):
                own[order[slot]] = products[0, slot]
    return angles


@inlined
def _bucket(position: float, last: float) -> Any:
    """The whole part of ``position``, at most ``last``."""
    return np.uint32(np.int32(position if position < last else last))


@exact_kernel
def _sort_circles(
    boxes: FloatArray, near: Indices, here_x: float, here_y: float, radii: FloatArray, reach: float
) -> tuple[Indices, FloatArray, Indices]:
    """Sort one centre's circles into buckets by r², by a counting sort, and match the ``near`` chains to them.

    Returns the circles' order, their radii in that order, and a row for each chain that may cross some circle: the
    chain's number, and the beginning and the end of the range of those circles.
    """
    n = len(radii)
    one = np.uint32(1)
    buckets = len(radii) // 2 + 2 * len(near)
    scale = buckets / (reach * reach)
    last = buckets + 1.0
    starts = np.zeros(buckets + 4, np.uint32)
    order = np.empty(n, np.uint32)
    bucket_of = np.empty(n, np.uint32)
    sorted_radii = np.empty(n)
    ranges = np.empty((len(near), 3), np.uint32)
    n_ranges = np.uint64(0)
    for i in range(n):
        bucket_of[i] = _bucket(radii[i] * radii[i] * scale, last) + one
    for i in range(n):
        starts[bucket_of[i] + one] += one
    running = np.uint64(0)
    for bucket in range(len(starts)):
        running += starts[bucket]
        starts[bucket] = running
    for i in range(n):
        slot = starts[bucket_of[i]]
        starts[bucket_of[i]] = slot + one
        order[slot] = i
        sorted_radii[slot] = radii[i]
    for c in near:
        # A chain can cross only the circles between the nearest and the farthest point of its box.
        left = boxes[c, 0] - here_x
        right = here_x - boxes[c, 1]
        down = boxes[c, 2] - here_y
        up = here_y - boxes[c, 3]
        near_x = max(max(left, right), 0.0)
        near_y = max(max(down, up), 0.0)
        far_x = min(left, right)
        far_y = min(down, up)
        begin = starts[_bucket((near_x * near_x + near_y * near_y) * scale, last)]
        end = starts[_bucket((far_x * far_x + far_y * far_y) * scale, last) + one]
        ranges[n_ranges, 0] = c
        ranges[n_ranges, 1] = begin
        ranges[n_ranges, 2] = end
        n_ranges += np.uint64(begin != end)
    return order, sorted_radii, ranges[:n_ranges]


@exact_kernel
def _multiply_crossings(
    x: FloatArray, y: FloatArray, ranges: Indices, here_x: float, here_y: float, radii: FloatArray, reach: float
) -> FloatArray:
    """``(2, circles)``: the real and imaginary part of the product of the directions in which the chains cross."""
    n = len(radii)
    scale = 1 / (reach * reach)
    products = np.empty((2, n))
    squares = np.empty(n, np.float32)
    spans = np.empty(2 * CHAIN * _CHAINS, np.float32)
    hits = np.empty(2 * (_BATCH + n), np.uint64)
    work = np.empty(5 * _BATCH)
    count = np.uint64(0)
    flat_x = x.ravel()
    flat_y = y.ravel()
    for i in range(n):
        products[0, i] = 1.0
        products[1, i] = 0.0
        squares[i] = radii[i] * radii[i] * scale
    for base in range(0, len(ranges), _CHAINS):
        size = min(_CHAINS, len(ranges) - base)
        for j in range(size):
            # An edge's span is an interval that holds the squared distances of all its points from the centre.
            c = ranges[base + j, 0]
            for k in range(x.shape[1] - 1):
                x0 = x[c, k] - here_x
                y0 = y[c, k] - here_y
                x1 = x[c, k + 1] - here_x
                y1 = y[c, k + 1] - here_y
                first = x0 * x0 + y0 * y0
                second = x1 * x1 + y1 * y1
                mixed = x0 * x1 + y0 * y1
                # Where an edge dips between its ends, their scalar product is a lower bound.
                low = first if first < second else second
                spans[2 * CHAIN * j + k] = (low if low < mixed else mixed) * scale
                spans[2 * CHAIN * j + CHAIN + k] = (first if first > second else second) * scale
        for j in range(size):
            # Record a hit for each circle whose r² lies in the span of some edge of the chain.
            vertex = np.uint64(ranges[base + j, 0] * (CHAIN + 1)) << _HALF_WORD
            for slot in range(np.uint64(ranges[base + j, 1]), np.uint64(ranges[base + j, 2])):
                edges = intervals_holding(spans, 2 * CHAIN * j, squares[slot])
                hits[count + count] = vertex | slot
                hits[count + count + _ONE] = edges
                count += np.uint64(edges != 0)
            while count >= _BATCH or (count and base + j == len(ranges) - 1):
                count = _cross(flat_x, flat_y, here_x, here_y, radii, hits, count, work, products)
    return products


@exact_kernel
def _cross(
    x: FloatArray,
    y: FloatArray,
    here_x: float,
    here_y: float,
    radii: FloatArray,
    hits: Any,
    count: Any,
    work: FloatArray,
    products: FloatArray,
) -> Any:
    """For a batch of hits, multiply in the crossings of one edge of each. Returns how many hits still have edges.

    A hit is two 64-bit words. The first holds the numbers of a chain's first vertex and of a circle, and the second has
    a bit for each edge of the chain that may cross that circle. ``work`` has five rows: x and y of both ends of an
    edge, and the radius. Both edges at a vertex must agree on whether it is inside a circle, so its distance is rounded
    as written.
    """
    size: Any = min(np.int64(count), _BATCH)
    base = left = np.uint64(2 * (np.int64(count) - size))
    for j in range(size):
        where = hits[base + np.uint64(2 * j)]
        edges = hits[base + np.uint64(2 * j + 1)]
        tail = (where >> _HALF_WORD) + trailing_zeros(edges)
        work[j] = x[tail]
        work[_BATCH + j] = y[tail]
        work[4 * _BATCH + j] = radii[np.uint32(where)]
        work[2 * _BATCH + j] = x[tail + _ONE]
        work[3 * _BATCH + j] = y[tail + _ONE]
    for j in range(size):
        x0 = work[j] - here_x
        y0 = work[_BATCH + j] - here_y
        r = work[4 * _BATCH + j]
        x1 = work[2 * _BATCH + j] - here_x
        y1 = work[3 * _BATCH + j] - here_y
        dx = work[2 * _BATCH + j] - work[j]
        dy = work[3 * _BATCH + j] - work[_BATCH + j]
        starts_out = x0 * x0 + y0 * y0 > r * r
        stops_out = x1 * x1 + y1 * y1 > r * r
        # Times the edge's length: the signed distance to its line, and half of the chord that the line cuts.
        squared = dx * dx + dy * dy
        offset = x0 * dy - y0 * dx
        ahead = -(x0 * dx + y0 * dy)
        chord = squared * (r * r) - offset * offset
        half = math.sqrt(chord if chord > 0 else 0.0)
        norm = 1 / (squared * r)
        crosses_twice = starts_out & stops_out & (ahead > 0) & (ahead < squared) & (chord > 0)
        # It enters at (half + i offset) (-dx - i dy), and leaves at the conjugate of (half + i offset) (dx - i dy).
        share = -squared * norm
        by_x, by_y = (share * half, share * offset) if crosses_twice else (dx if stops_out else -dx, -dy)
        real = (half * by_x - offset * by_y) * norm
        imaginary = (half * by_y + offset * by_x) * norm
        crosses = (crosses_twice | (starts_out != stops_out)) & (r > 0)
        work[j] = real if crosses else 1.0
        work[_BATCH + j] = imaginary if crosses else 0.0
    for j in range(size):
        where = hits[base + np.uint64(2 * j)]
        edges = hits[base + np.uint64(2 * j + 1)]
        # Clear the lowest bit, which is the edge that has been dealt with.
        i = np.uint32(where)
        edges = edges & (edges - _ONE)
        real = products[0, i]
        imaginary = products[1, i]
        by_real = work[j]
        by_imaginary = work[_BATCH + j]
        products[0, i] = real * by_real - imaginary * by_imaginary
        products[1, i] = real * by_imaginary + imaginary * by_real
        hits[left] = where
        hits[left + _ONE] = edges
        left += np.uint64(2 * (edges != 0))
    return left >> _ONE


@exact_kernel
def _to_angles(
    boundary: Boundary, found: Indices, here_x: float, here_y: float, radii: FloatArray, products: FloatArray
) -> None:
    """Overwrite the real parts of the ``products`` with their arguments, which are the angles inside.

    An argument of about 0 means all of the circle or none of it. Then one point of the circle is tested. The answer
    holds for every radius that differs by less than that point's distance from the boundary.
    """
    depth = distance_from(boundary, here_x, here_y, found) * (1 - 1e-9)
    n_ambiguous = 0
    for k in range(len(radii)):
        real = products[0, k]
        imaginary = products[1, k]
        near_real_axis = abs(imaginary) < abs(real)
        angle = arccos(abs(imaginary) if near_real_axis else abs(real))
        angle = math.pi / 2 - angle if near_real_axis else angle
        angle = math.pi - angle if real < 0 else angle
        angle = -angle if imaginary < 0 else angle
        products[0, k] = angle if angle > _AMBIGUOUS else angle + _TURN
        n_ambiguous += (abs(angle) <= _AMBIGUOUS) & (radii[k] > depth)
    probed = 0.0
    margin = 0.0
    within = True
    for k in range(len(radii) if n_ambiguous else 0):
        if (products[0, k] >= _TURN - _AMBIGUOUS) & (radii[k] > depth):
            if abs(radii[k] - probed) >= margin:
                probed = radii[k]
                probe_x = here_x + probed * _PROBE_X
                probe_y = here_y + probed * _PROBE_Y
                margin = distance_from(boundary, probe_x, probe_y, found)
                within = encloses(boundary, probe_x, probe_y, found)
            products[0, k] = products[0, k] if within else 0.0
