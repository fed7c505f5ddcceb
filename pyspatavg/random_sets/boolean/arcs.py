"""The exact area, perimeter and tangent count of a union of discs in a polygon.

Each circle is cut where its neighbours and the window's edges cross it. The arcs that are inside the window and
outside every other disc make up the visible boundary. Green's theorem over these arcs and the covered parts of
the edges gives the area. Neighbours come from a grid, so the cost is linear in the number of discs.

A position on a circle is a *pseudo-angle* in [0, 4]: the distance travelled anticlockwise round the diamond
``|x| + |y| = 1``, one unit a side. It sorts as the angle does and needs no trigonometry.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.cells import cell_at, even_cells, sort_into_cells
from pyspatavg.jit import njit
from pyspatavg.random_sets.outline import Outline, is_inside

Indices = NDArray[np.intp]
compiled = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(inline="always")

# An arc is tested against the window at this share of its length. The middle could be a point of tangency.
_PROBE = 0.4371
# The floor of 1 - radius / max_radius, which keeps its logarithm finite.
SMALLEST_GAP = 1e-12
# Returned in place of a count, for a circle that lies wholly in another disc.
_NESTED = -1


@compiled
def _pseudo_angle(x: float, y: float) -> float:
    """The pseudo-angle of the vector ``(x, y)``."""
    along = x / (abs(x) + abs(y))
    return 2 - math.copysign(1 + along, y)


@compiled
def _unit_vector(pseudo_angle: float) -> tuple[float, float]:
    """The inverse of :func:`_pseudo_angle`."""
    if pseudo_angle <= 2:
        x = 1 - pseudo_angle
        y = 1 - abs(x)
    else:
        x = pseudo_angle - 3
        y = abs(x) - 1
    norm = math.sqrt(x * x + y * y)
    return x / norm, y / norm


@inlined
def _insert(intervals: FloatArray, count: int, start: float, end: float) -> int:
    """Add an interval to the first ``count`` rows, which are sorted by their starts. Return the new count."""
    slot = count
    while slot > 0 and intervals[slot - 1, 0] > start:
        intervals[slot, 0] = intervals[slot - 1, 0]
        intervals[slot, 1] = intervals[slot - 1, 1]
        slot -= 1
    intervals[slot, 0] = start
    intervals[slot, 1] = end
    return count + 1


@inlined
def _union_length(intervals: FloatArray, count: int) -> float:
    """The length, from 0 on, of the union of the first ``count`` intervals, which are sorted by their starts."""
    reached = 0.0
    length = 0.0
    for row in range(count):
        length += max(intervals[row, 1] - max(intervals[row, 0], reached), 0.0)
        reached = max(reached, intervals[row, 1])
    return length


@compiled
def _discs_in_bounds(discs: FloatArray, width: float, height: float) -> tuple[FloatArray, float]:
    """The discs that may reach into the window's bounds, and their largest radius."""
    kept = np.empty((len(discs), 3))
    count = 0
    largest = 0.0
    for i in range(len(discs)):
        x = discs[i, 0]
        y = discs[i, 1]
        radius = discs[i, 2]
        if radius > 0 and -radius < x < width + radius and -radius < y < height + radius:
            kept[count, 0] = x
            kept[count, 1] = y
            kept[count, 2] = radius
            count += 1
            largest = max(largest, radius)
    return kept[:count], largest


@compiled
def _cross_edges(
    discs: FloatArray, starts: Indices, side: float, columns: int, rows: int, edges: FloatArray
) -> tuple[float, Indices, list[tuple[float, int]]]:
    """Intersect the window's edges with the discs, which are sorted into cells of that ``side``.

    Returns the covered edges' term of twice the area in Green's theorem, and then ``last_cut`` and ``cuts``, which
    hold a linked list for each circle. ``cuts[last_cut[i]]`` is a pseudo-angle at which an edge cuts circle ``i``,
    with the index of that circle's previous cut. Index 0 ends a list.
    """
    last_cut = np.zeros(len(discs), np.intp)
    cuts = [(0.0, 0)]
    chords = np.empty((len(discs), 2))
    twice_area = 0.0
    for edge in range(len(edges)):
        x0 = edges[edge, 0]
        y0 = edges[edge, 1]
        x1 = edges[edge, 2]
        y1 = edges[edge, 3]
        length = math.hypot(x1 - x0, y1 - y0)
        ux = (x1 - x0) / length
        uy = (y1 - y0) / length
        # No radius is above half the side of a cell.
        left = cell_at(min(x0, x1) - side / 2, side, columns)
        right = cell_at(max(x0, x1) + side / 2, side, columns)
        bottom = cell_at(min(y0, y1) - side / 2, side, rows)
        top = cell_at(max(y0, y1) + side / 2, side, rows)
        n_chords = 0
        for row in range(bottom, top + 1):
            for i in range(starts[row * columns + left], starts[row * columns + right + 1]):
                dx = discs[i, 0] - x0
                dy = discs[i, 1] - y0
                radius = discs[i, 2]
                along = dx * ux + dy * uy
                across = dy * ux - dx * uy
                if abs(across) >= radius:
                    continue
                half_chord = math.sqrt((radius - across) * (radius + across))
                for offset in (-half_chord, half_chord):
                    # The edge is lengthened a little: a needless cut does no harm, but one missed at a vertex would.
                    if -0.01 * radius <= along + offset <= length + 0.01 * radius:
                        cut = _pseudo_angle(offset * ux + across * uy, offset * uy - across * ux)
                        cuts.append((cut, last_cut[i]))
                        last_cut[i] = len(cuts) - 1
                if along + half_chord > 0 and along - half_chord < length:
                    # Measured from the edge's lower left end, the chords arrive nearly sorted.
                    middle = along if ux + uy > 0 else length - along
                    n_chords = _insert(chords, n_chords, middle - half_chord, min(middle + half_chord, length))
        twice_area += _union_length(chords, n_chords) * (x0 * uy - y0 * ux)
    return twice_area, last_cut, cuts


@inlined
def _find_neighbours(
    i: int, discs: FloatArray, starts: Indices, side: float, columns: int, rows: int, neighbours: Indices
) -> int:
    """Fill ``neighbours`` with the discs that overlap disc ``i``. Return how many, or ``_NESTED``."""
    x = discs[i, 0]
    y = discs[i, 1]
    radius = discs[i, 2]
    reach = radius + side / 2
    left = cell_at(x - reach, side, columns)
    right = cell_at(x + reach, side, columns)
    count = 0
    nested = False
    for row in range(cell_at(y - reach, side, rows), cell_at(y + reach, side, rows) + 1):
        for j in range(starts[row * columns + left], starts[row * columns + right + 1]):
            squared_distance = (discs[j, 0] - x) ** 2 + (discs[j, 1] - y) ** 2
            other_radius = discs[j, 2]
            overlaps = (squared_distance < (other_radius + radius) ** 2) & (j != i)
            # This is the busiest loop, so it has no branch: every disc is written, and only an overlap is kept.
            neighbours[count] = j
            count += int(overlaps)
            nested |= (squared_distance < (other_radius - radius) ** 2) & (other_radius > radius)
    return _NESTED if nested else count


@inlined
def _find_hidden_arcs(i: int, discs: FloatArray, neighbours: Indices, n_neighbours: int, hidden: FloatArray) -> int:
    """Fill ``hidden`` with the arcs of circle ``i`` that its neighbours cover. Return how many, or ``_NESTED``."""
    x = discs[i, 0]
    y = discs[i, 1]
    radius = discs[i, 2]
    count = 0
    for slot in range(n_neighbours):
        j = neighbours[slot]
        dx = discs[j, 0] - x
        dy = discs[j, 1] - y
        other_radius = discs[j, 2]
        squared_distance = dx * dx + dy * dy
        # The cosine and sine of half the hidden angle, both times the distance between the centres.
        cosine = (squared_distance + (radius - other_radius) * (radius + other_radius)) / (2 * radius)
        if cosine * cosine >= squared_distance:
            # The circles do not cross. Of identical discs, the first one counts.
            if cosine < 0 or (cosine == 0 and j < i):
                return _NESTED
            continue
        sine = math.sqrt(squared_distance - cosine * cosine)
        start = _pseudo_angle(dx * cosine + dy * sine, dy * cosine - dx * sine)
        end = _pseudo_angle(dx * cosine - dy * sine, dy * cosine + dx * sine)
        if start > end:
            # The arc passes through pseudo-angle 0, and is stored as two.
            count = _insert(hidden, count, 0.0, end)
            end = 4.0
        count = _insert(hidden, count, start, end)
    return count


@compiled
def _measure_arc(start: float, end: float) -> tuple[float, float, float]:
    """The angle in radians between two pseudo-angles, and the x and y of the chord between them on the unit circle."""
    start_x, start_y = _unit_vector(start)
    end_x, end_y = _unit_vector(end)
    angle = math.atan2(start_x * end_y - start_y * end_x, start_x * end_x + start_y * end_y)
    # atan2 is right only up to a full turn. The pseudo-angles give the angle roughly, which settles it.
    if angle < (end - start) * math.pi / 2 - math.pi:
        angle += 2 * math.pi
    return angle, end_x - start_x, end_y - start_y


@compiled
def measure_union(discs: FloatArray, max_radius: float, outline: Outline) -> tuple[float, float, float, float, float]:
    """Measure ``(n, 3)`` discs (x, y, radius) in an outline.

    Returns the area, the boundary's length, the tangent count, the sum over tangent points of
    ``-log(1 - radius / max_radius)``, and the largest radius of a visible arc. The tangent count is the mean over
    all directions, to which an arc adds its share of a full turn.
    """
    edges, band_starts, members, width, height = outline
    in_bounds, largest_radius = _discs_in_bounds(discs, width, height)
    side, columns, rows = even_cells(len(discs), width, height, 2 * largest_radius)
    discs, _, starts = sort_into_cells(in_bounds, (side, side), (columns, rows))
    twice_area, last_cut, cuts = _cross_edges(discs, starts, side, columns, rows, edges)

    hidden = np.empty((2 * len(discs) + len(cuts), 2))
    neighbours = np.empty(len(discs), np.intp)
    length = 0.0
    tangents = 0.0
    log_gaps = 0.0
    largest_visible = 0.0
    for i in range(len(discs)):
        n_neighbours = _find_neighbours(i, discs, starts, side, columns, rows, neighbours)
        if n_neighbours == _NESTED:
            continue
        n_hidden = _find_hidden_arcs(i, discs, neighbours, n_neighbours, hidden)
        if n_hidden == _NESTED:
            continue

        # Hidden arcs of no length split the circle where the window's edges cut it, and close it at 4.
        link = last_cut[i]
        while link != 0:
            cut, link = cuts[link]
            n_hidden = _insert(hidden, n_hidden, cut, cut)
        n_hidden = _insert(hidden, n_hidden, 4.0, 4.0)

        # The exposed arcs are the gaps between the hidden ones. Each is wholly inside the window or wholly outside.
        x = discs[i, 0]
        y = discs[i, 1]
        radius = discs[i, 2]
        visible_angle = 0.0
        start = 0.0
        inside = True
        needs_test = True
        for arc in range(n_hidden):
            end = hidden[arc, 0]
            if end > start:
                if needs_test:
                    ux, uy = _unit_vector(start + _PROBE * (end - start))
                    inside = is_inside(x + radius * ux, y + radius * uy, edges, band_starts, members, height)
                    # One test serves for all of a circle that no edge cuts.
                    needs_test = last_cut[i] > 0
                if inside:
                    angle, chord_x, chord_y = _measure_arc(start, end)
                    visible_angle += angle
                    twice_area += radius * (x * chord_y - y * chord_x)
            start = max(start, hidden[arc, 1])

        if visible_angle > 0:
            share_of_turn = visible_angle / (2 * math.pi)
            twice_area += radius * radius * visible_angle
            length += radius * visible_angle
            tangents += share_of_turn
            log_gaps -= share_of_turn * math.log(max(1 - radius / max_radius, SMALLEST_GAP))
            largest_visible = max(largest_visible, radius)
    return twice_area / 2, length, tangents, log_gaps, largest_visible
