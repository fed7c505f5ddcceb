"""The angle of a circle that lies inside a polygon, for many circles about each of many centres.

Ripley's isotropic weight is 2π over that angle. The boundary has the inside on its left, so an arc of the circle that
is inside runs anticlockwise from a point where the boundary leaves the disc to one where it enters. Modulo 2π, the
angle is therefore the sum of the polar angles of the entries, minus that of the exits, and the crossings need no
sorting. Each is written as a complex number of modulus 1, conjugated for an exit. The argument of their product is the
angle, so a circle needs only one inverse cosine.

For each centre:

1. ``find_chains`` lists the chains, which are runs of edges (see ``boundary.py``), within the largest radius.
2. ``_sort_circles`` sorts the circles roughly by radius, so that those which a chain may cross are consecutive.
3. ``_multiply_crossings`` finds the edges that may cross each circle, and ``_cross`` multiplies in their crossings.
4. ``_to_angles`` takes the arguments of the products.

Indices are unsigned, which spares numba's check for negative ones, and inner loops avoid branches so as to vectorise.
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
# Such a circle is tested at one point. Many windows have edges along the axes and diagonals, so it lies at 1 radian.
_PROBE_X = math.cos(1)
_PROBE_Y = math.sin(1)
# Crossings are computed for this many pairs of an edge and a circle at a time.
_BATCH = 200
# The edges' distances from the centre are bounded for this many chains at a time.
_CHAINS_AT_ONCE = 16
_ONE = np.uint64(1)
_HALF_WORD = np.uint64(32)


@exact_kernel
def angles_inside(boundary: Boundary, x: FloatArray, y: FloatArray, centres: Indices, radius: FloatArray) -> FloatArray:
    """The angle inside of each circle, where circle k has ``radius[k]`` and lies about point number ``centres[k]``.

    ``x`` and ``y`` are the points, which are in the polygon. ``centres`` must be sorted.
    """
    angles = np.empty(len(radius))
    found = np.empty(len(boundary.chains), np.uint32)
    for k in range(len(angles)):
        angles[k] = _TURN
    # The centres are taken from last to first. The circles of one are those from begin to end.
    end = len(centres)
    while end:
        begin = end - 1
        # Bisect for the first circle that has the same centre as the last one left.
        for power in range(24, -1, -1):
            begin -= (1 << power) if begin >= 1 << power and centres[begin - (1 << power)] == centres[end - 1] else 0
        here_x = x[centres[begin]]
        here_y = y[centres[begin]]
        radii = radius[begin:end]
        own_angles = angles[begin:end]
        end = begin
        # The largest radius. Positive floats have the order of their bits as integers, whose maximum vectorises.
        radius_bits = radii.view(np.int64)
        largest_bits = 0
        for k in range(len(radius_bits)):
            largest_bits = max(largest_bits, radius_bits[k])
        reach = np.int64(largest_bits).view(np.float64) * (1 + 1e-12)
        n_chains = find_chains(boundary, here_x, here_x, here_y, reach * reach, found)
        if n_chains and reach > 0:
            order, sorted_radii, ranges = _sort_circles(boundary.chains, found[:n_chains], here_x, here_y, radii, reach)
            products = _multiply_crossings(boundary.x, boundary.y, ranges, here_x, here_y, sorted_radii, reach)
            _to_angles(boundary, found, here_x, here_y, sorted_radii, products)
            for slot in range(len(order)):
                own_angles[order[slot]] = products[0, slot]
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
    chain's number, and the beginning and the end of the range of those circles. ``boxes`` are the bounding boxes of all
    chains, and no radius exceeds ``reach``. Within a bucket the circles are in no particular order.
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
    # bucket_of is shifted by 1, so that once the circles are placed, starts[b] is where bucket b begins.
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
        # These four gaps are positive where the centre lies beyond that side of the box.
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
        # The row is overwritten by the next if its range is empty.
        n_ranges += np.uint64(begin != end)
    return order, sorted_radii, ranges[:n_ranges]


@exact_kernel
def _multiply_crossings(
    x: FloatArray, y: FloatArray, ranges: Indices, here_x: float, here_y: float, radii: FloatArray, reach: float
) -> FloatArray:
    """``(2, circles)``: the real and imaginary part of the product of each circle's crossings, or of 1 if it has none.

    ``x`` and ``y`` are the chains' vertices, and ``ranges`` and ``radii`` are from :func:`_sort_circles`. Single
    precision serves to pick the edges that may cross a circle. They are queued as hits, which :func:`_cross` describes.
    """
    n = len(radii)
    scale = 1 / (reach * reach)
    products = np.empty((2, n))
    squares = np.empty(n, np.float32)
    spans = np.empty(2 * CHAIN * _CHAINS_AT_ONCE, np.float32)
    hits = np.empty(2 * (_BATCH + n), np.uint64)
    work = np.empty(5 * _BATCH)
    n_hits = np.uint64(0)
    flat_x = x.ravel()
    flat_y = y.ravel()
    for i in range(n):
        products[0, i] = 1.0
        products[1, i] = 0.0
        squares[i] = radii[i] * radii[i] * scale
    for base in range(0, len(ranges), _CHAINS_AT_ONCE):
        size = min(_CHAINS_AT_ONCE, len(ranges) - base)
        for j in range(size):
            # An edge's span is an interval that holds the squared distances of all its points from the centre.
            # A chain's part of spans has the lower ends of all its edges, and then the upper ends.
            c = ranges[base + j, 0]
            for k in range(x.shape[1] - 1):
                x0 = x[c, k] - here_x
                y0 = y[c, k] - here_y
                x1 = x[c, k + 1] - here_x
                y1 = y[c, k + 1] - here_y
                to_start = x0 * x0 + y0 * y0
                to_stop = x1 * x1 + y1 * y1
                product_of_ends = x0 * x1 + y0 * y1
                # The squared distance of any point of the edge is a weighted mean of these three numbers.
                low = to_start if to_start < to_stop else to_stop
                spans[2 * CHAIN * j + k] = (low if low < product_of_ends else product_of_ends) * scale
                spans[2 * CHAIN * j + CHAIN + k] = (to_start if to_start > to_stop else to_stop) * scale
        for j in range(size):
            # Record a hit for each circle whose r² lies in the span of some edge of the chain.
            first_vertex = np.uint64(ranges[base + j, 0] * (CHAIN + 1)) << _HALF_WORD
            for slot in range(np.uint64(ranges[base + j, 1]), np.uint64(ranges[base + j, 2])):
                edges = intervals_holding(spans, 2 * CHAIN * j, squares[slot])
                hits[n_hits + n_hits] = first_vertex | slot
                hits[n_hits + n_hits + _ONE] = edges
                n_hits += np.uint64(edges != 0)
            # Work off full batches, and after the last chain all that is left.
            while n_hits >= _BATCH or (n_hits and base + j == len(ranges) - 1):
                n_hits = _cross(flat_x, flat_y, here_x, here_y, radii, hits, n_hits, work, products)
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
    """For the last batch of the ``count`` hits, multiply in the crossings of one edge of each. Returns the new count.

    A hit is two 64-bit words. The first has the number of a chain's first vertex in its upper half, and that of a
    circle in its lower half. The second has a bit for each edge of the chain that may cross that circle. A hit is
    dropped once it has no edge left.

    ``work`` is scratch space of five rows: x and y of both ends of an edge, and the radius. Both edges at a vertex must
    agree on whether it is inside a circle, so this is an exact kernel, in which no arithmetic is rearranged.
    """
    size: Any = min(np.int64(count), _BATCH)
    base = write_at = np.uint64(2 * (np.int64(count) - size))
    # Copy each hit's first remaining edge and its radius to work.
    for j in range(size):
        vertex_and_circle = hits[base + np.uint64(2 * j)]
        edges = hits[base + np.uint64(2 * j + 1)]
        edge_start = (vertex_and_circle >> _HALF_WORD) + trailing_zeros(edges)
        work[j] = x[edge_start]
        work[_BATCH + j] = y[edge_start]
        work[4 * _BATCH + j] = radii[np.uint32(vertex_and_circle)]
        work[2 * _BATCH + j] = x[edge_start + _ONE]
        work[3 * _BATCH + j] = y[edge_start + _ONE]
    # Replace the first two rows of work by the complex factor that the edge contributes.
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
        squared_length = dx * dx + dy * dy
        # These are all multiplied by the edge's length. offset is the signed distance from the centre to the edge's
        # line, foot is how far along the edge the perpendicular meets it, and half is half of the chord that it cuts.
        offset = x0 * dy - y0 * dx
        foot = -(x0 * dx + y0 * dy)
        half_squared = squared_length * (r * r) - offset * offset
        half = math.sqrt(half_squared if half_squared > 0 else 0.0)
        norm = 1 / (squared_length * r)
        crosses_twice = starts_out & stops_out & (foot > 0) & (foot < squared_length) & (half_squared > 0)
        # With z = half + i offset, an entry contributes z (-dx - i dy) norm, and an exit z (dx - i dy) norm.
        # Both together give -z² squared_length norm². So in each case the factor is z (by_x + i by_y) norm.
        share = -squared_length * norm
        if crosses_twice:
            by_x = share * half
            by_y = share * offset
        else:
            by_x = dx if stops_out else -dx
            by_y = -dy
        real = (half * by_x - offset * by_y) * norm
        imaginary = (half * by_y + offset * by_x) * norm
        crosses = (crosses_twice | (starts_out != stops_out)) & (r > 0)
        work[j] = real if crosses else 1.0
        work[_BATCH + j] = imaginary if crosses else 0.0
    # Multiply each factor into its circle's product, and keep the hits that have further edges.
    for j in range(size):
        vertex_and_circle = hits[base + np.uint64(2 * j)]
        edges = hits[base + np.uint64(2 * j + 1)]
        circle = np.uint32(vertex_and_circle)
        # Clear the lowest bit, which is the edge that has been dealt with.
        edges = edges & (edges - _ONE)
        real = products[0, circle]
        imaginary = products[1, circle]
        by_real = work[j]
        by_imaginary = work[_BATCH + j]
        products[0, circle] = real * by_real - imaginary * by_imaginary
        products[1, circle] = real * by_imaginary + imaginary * by_real
        hits[write_at] = vertex_and_circle
        hits[write_at + _ONE] = edges
        write_at += np.uint64(2 * (edges != 0))
    return write_at >> _ONE


@exact_kernel
def _to_angles(
    boundary: Boundary, found: Indices, here_x: float, here_y: float, radii: FloatArray, products: FloatArray
) -> None:
    """Overwrite the real parts of the ``products`` with their arguments, which are the angles inside.

    An argument of about 0 means all of the circle or none of it. Then one point of the circle is tested. The answer
    holds for every radius that differs by less than that point's distance from the boundary.
    """
    # A circle that does not reach the boundary is all inside, and needs no test.
    depth = distance_from(boundary, here_x, here_y, found) * (1 - 1e-9)
    n_ambiguous = 0
    for k in range(len(radii)):
        real = products[0, k]
        imaginary = products[1, k]
        # The argument comes from the smaller of the two parts, because arccos loses precision near 1.
        near_real_axis = abs(imaginary) < abs(real)
        angle = arccos(abs(imaginary) if near_real_axis else abs(real))
        angle = math.pi / 2 - angle if near_real_axis else angle
        angle = math.pi - angle if real < 0 else angle
        angle = -angle if imaginary < 0 else angle
        products[0, k] = angle if angle > _AMBIGUOUS else angle + _TURN
        n_ambiguous += (abs(angle) <= _AMBIGUOUS) & (radii[k] > depth)
    # So far an ambiguous circle has a whole turn. The last test was at the radius probed, and gave within.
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
