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
_DOUBT = 1e-6
# Maps have edges along the axes and the diagonals, so circles are probed in another direction.
_PROBE_X, _PROBE_Y = math.cos(1), math.sin(1)
# Crossings are worked out this many at a time, and the edges' spans for this many chains.
_BATCH, _CHAINS = 200, 16
_ONE, _HALF_WORD = np.uint64(1), np.uint64(32)


@exact_kernel
def angles_inside(boundary: Boundary, x: FloatArray, y: FloatArray, centres: Indices, radius: FloatArray) -> FloatArray:
    """The angle for the circle of each ``radius`` about the point ``centres``, which must never decrease."""
    angles, found = np.empty(len(radius)), np.empty(len(boundary.chains), np.uint32)
    for k in range(len(angles)):
        angles[k] = _TURN
    end = len(centres)
    while end:
        begin = end - 1
        for power in range(24, -1, -1):
            begin -= (1 << power) if begin >= 1 << power and centres[begin - (1 << power)] == centres[end - 1] else 0
        here_x, here_y, radii, own = x[centres[begin]], y[centres[begin]], radius[begin:end], angles[begin:end]
        end, bits, top = begin, radii.view(np.int64), 0
        for k in range(len(bits)):  # positive numbers have the order of their bits, whose maximum vectorises
            top = max(top, bits[k])
        reach = np.int64(top).view(np.float64) * (1 + 1e-12)
        count = find_chains(boundary, here_x, here_x, here_y, reach * reach, found)
        if count and reach > 0:
            order, ordered, ranges = _sort_circles(boundary.chains, found[:count], here_x, here_y, radii, reach)
            turns = _multiply_crossings(boundary.x, boundary.y, ranges, here_x, here_y, ordered, reach)
            _settle(boundary, found, here_x, here_y, ordered, turns)
            for slot in range(len(order)):
                own[order[slot]] = turns[0, slot]
    return angles


@inlined
def _bucket(position: float, last: float) -> Any:
    return np.uint32(np.int32(position if position < last else last))


@exact_kernel
def _sort_circles(
    boxes: FloatArray, near: Indices, here_x: float, here_y: float, radii: FloatArray, reach: float
) -> tuple[Indices, FloatArray, Indices]:
    """The circles' order, their radii in it, and a row for each chain that may cross some: it, and their range."""
    n, one, buckets = len(radii), np.uint32(1), len(radii) // 2 + 2 * len(near)
    scale, last = buckets / (reach * reach), buckets + 1.0
    starts, order, homes = np.zeros(buckets + 4, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    ordered, ranges, live = np.empty(n), np.empty((len(near), 3), np.uint32), np.uint64(0)
    for i in range(n):
        homes[i] = _bucket(radii[i] * radii[i] * scale, last) + one
    for i in range(n):
        starts[homes[i] + one] += one
    running = np.uint64(0)
    for bucket in range(len(starts)):
        running += starts[bucket]
        starts[bucket] = running
    for i in range(n):
        slot = starts[homes[i]]
        starts[homes[i]], order[slot], ordered[slot] = slot + one, i, radii[i]
    for c in near:
        left, right, down, up = boxes[c, 0] - here_x, here_x - boxes[c, 1], boxes[c, 2] - here_y, here_y - boxes[c, 3]
        near_x, near_y = max(max(left, right), 0.0), max(max(down, up), 0.0)
        far_x, far_y = min(left, right), min(down, up)
        begin = starts[_bucket((near_x * near_x + near_y * near_y) * scale, last)]
        end = starts[_bucket((far_x * far_x + far_y * far_y) * scale, last) + one]
        ranges[live, 0], ranges[live, 1], ranges[live, 2] = c, begin, end
        live += np.uint64(begin != end)
    return order, ordered, ranges[:live]


@exact_kernel
def _multiply_crossings(
    x: FloatArray, y: FloatArray, ranges: Indices, here_x: float, here_y: float, radii: FloatArray, reach: float
) -> FloatArray:
    """``(2, circles)``: the real and imaginary part of the product of the directions in which the chains cross."""
    n, scale = len(radii), 1 / (reach * reach)
    turns, squares, spans = np.empty((2, n)), np.empty(n, np.float32), np.empty(2 * CHAIN * _CHAINS, np.float32)
    hits, work, count = np.empty(2 * (_BATCH + n), np.uint64), np.empty(5 * _BATCH), np.uint64(0)
    flat_x, flat_y = x.ravel(), y.ravel()
    for i in range(n):
        turns[0, i], turns[1, i], squares[i] = 1.0, 0.0, radii[i] * radii[i] * scale
    for base in range(0, len(ranges), _CHAINS):
        size = min(_CHAINS, len(ranges) - base)
        for j in range(size):
            c = ranges[base + j, 0]
            for k in range(x.shape[1] - 1):
                x0, y0, x1, y1 = x[c, k] - here_x, y[c, k] - here_y, x[c, k + 1] - here_x, y[c, k + 1] - here_y
                first, second, mixed = x0 * x0 + y0 * y0, x1 * x1 + y1 * y1, x0 * x1 + y0 * y1
                # Where an edge dips between its ends, their scalar product is a lower bound.
                low = first if first < second else second
                spans[2 * CHAIN * j + k] = (low if low < mixed else mixed) * scale
                spans[2 * CHAIN * j + CHAIN + k] = (first if first > second else second) * scale
        for j in range(size):
            vertex = np.uint64(ranges[base + j, 0] * (CHAIN + 1)) << _HALF_WORD
            for slot in range(np.uint64(ranges[base + j, 1]), np.uint64(ranges[base + j, 2])):
                edges = intervals_holding(spans, 2 * CHAIN * j, squares[slot])
                hits[count + count], hits[count + count + _ONE] = vertex | slot, edges
                count += np.uint64(edges != 0)
            while count >= _BATCH or (count and base + j == len(ranges) - 1):
                count = _cross(flat_x, flat_y, here_x, here_y, radii, hits, count, work, turns)
    return turns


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
    turns: FloatArray,
) -> Any:
    """Try one edge of each of the last hits on its circle, and return how many hits are left.

    A hit is two words: a chain's first vertex with a circle, and a set of the chain's edges. Both edges at a vertex
    must agree on whether it is inside a circle, so its distance is rounded as written.
    """
    size: Any = min(np.int64(count), _BATCH)
    base = left = np.uint64(2 * (np.int64(count) - size))
    for j in range(size):
        where, edges = hits[base + np.uint64(2 * j)], hits[base + np.uint64(2 * j + 1)]
        tail = (where >> _HALF_WORD) + trailing_zeros(edges)
        work[j], work[_BATCH + j], work[4 * _BATCH + j] = x[tail], y[tail], radii[np.uint32(where)]
        work[2 * _BATCH + j], work[3 * _BATCH + j] = x[tail + _ONE], y[tail + _ONE]
    for j in range(size):
        x0, y0, r = work[j] - here_x, work[_BATCH + j] - here_y, work[4 * _BATCH + j]
        x1, y1 = work[2 * _BATCH + j] - here_x, work[3 * _BATCH + j] - here_y
        dx, dy = work[2 * _BATCH + j] - work[j], work[3 * _BATCH + j] - work[_BATCH + j]
        starts_out, stops_out = x0 * x0 + y0 * y0 > r * r, x1 * x1 + y1 * y1 > r * r
        # Times the edge's length: the signed distance to its line, and half of the chord that the line cuts.
        squared, offset, ahead = dx * dx + dy * dy, x0 * dy - y0 * dx, -(x0 * dx + y0 * dy)
        chord = squared * (r * r) - offset * offset
        half, norm = math.sqrt(chord if chord > 0 else 0.0), 1 / (squared * r)
        dips = starts_out & stops_out & (ahead > 0) & (ahead < squared) & (chord > 0)
        # It enters at (half + i offset) (-dx - i dy), and leaves at the conjugate of (half + i offset) (dx - i dy).
        share = -squared * norm
        by_x, by_y = (share * half, share * offset) if dips else (dx if stops_out else -dx, -dy)
        real, imaginary = (half * by_x - offset * by_y) * norm, (half * by_y + offset * by_x) * norm
        crosses = (dips | (starts_out != stops_out)) & (r > 0)
        work[j], work[_BATCH + j] = real if crosses else 1.0, imaginary if crosses else 0.0
    for j in range(size):
        where, edges = hits[base + np.uint64(2 * j)], hits[base + np.uint64(2 * j + 1)]
        i, edges = np.uint32(where), edges & (edges - _ONE)
        real, imaginary, by_real, by_imaginary = turns[0, i], turns[1, i], work[j], work[_BATCH + j]
        turns[0, i] = real * by_real - imaginary * by_imaginary
        turns[1, i] = real * by_imaginary + imaginary * by_real
        hits[left], hits[left + _ONE] = where, edges
        left += np.uint64(2 * (edges != 0))
    return left >> _ONE


@exact_kernel
def _settle(
    boundary: Boundary, found: Indices, here_x: float, here_y: float, radii: FloatArray, turns: FloatArray
) -> None:
    """Overwrite the real parts with the angles.

    Where one leaves doubt, a point of the circle decides. That holds as far out and in as the boundary is away.
    """
    depth, doubts = distance_from(boundary, here_x, here_y, found) * (1 - 1e-9), 0
    for k in range(len(radii)):
        real, imaginary = turns[0, k], turns[1, k]
        level = abs(imaginary) < abs(real)
        angle = arccos(abs(imaginary) if level else abs(real))
        angle = math.pi / 2 - angle if level else angle
        angle = math.pi - angle if real < 0 else angle
        angle = -angle if imaginary < 0 else angle
        turns[0, k] = angle if angle > _DOUBT else angle + _TURN
        doubts += (abs(angle) <= _DOUBT) & (radii[k] > depth)
    probed, margin, within = 0.0, 0.0, True
    for k in range(len(radii) if doubts else 0):
        if (turns[0, k] >= _TURN - _DOUBT) & (radii[k] > depth):
            if abs(radii[k] - probed) >= margin:
                probed = radii[k]
                probe_x, probe_y = here_x + probed * _PROBE_X, here_y + probed * _PROBE_Y
                margin = distance_from(boundary, probe_x, probe_y, found)
                within = encloses(boundary, probe_x, probe_y, found)
            turns[0, k] = turns[0, k] if within else 0.0
