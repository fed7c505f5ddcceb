"""Edge corrections: the share of an estimator's ball that the window lets it see."""

import math

import numpy as np
from scipy.special import betainc

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.fibres import lengths_of
from pyspatavg.data.region import Region, sides_of
from pyspatavg.data.window import Window
from pyspatavg.jit import njit
from pyspatavg.random_sets.mean_density.sums import along_chord
from pyspatavg.random_sets.outline import Outline, is_inside, outline_of

# The number of sectors in a rose of directions.
_DIRECTIONS = 32
# The Gauss-Legendre rule over the horizontal slices of a ball in space.
_SLICE_NODES, _SLICE_WEIGHTS = np.polynomial.legendre.leggauss(48)


def kernel_share(region: Region, places: FloatArray, radii: FloatArray, power: int) -> FloatArray:
    """The share of the kernel's mass inside the region, for ``(P, d)`` places measured from its lower corner.

    It is exact on a line and in the plane. In space it is a quadrature over exact slices, good to about 1e-4.
    """
    if isinstance(region, Window):
        edges = outline_of(region).edges
        return _polygon_share(np.ascontiguousarray(places), np.ascontiguousarray(radii), power, edges)
    sides = sides_of(region)
    # The part of the ball's last axis that is in the region, in units of the radius.
    low = np.maximum(-places[:, -1] / radii, -1)
    high = np.minimum((sides[-1] - places[:, -1]) / radii, 1)

    def marginal_share(shape: float) -> FloatArray:
        """Along one axis, the kernel's marginal is a symmetric beta distribution on [-1, 1]."""
        return betainc(shape, shape, (high + 1) / 2) - betainc(shape, shape, (low + 1) / 2)

    if len(sides) == 1:
        return marginal_share(power + 1)
    # In space, each horizontal slice of the ball is a planar kernel of the same power, on a smaller disc.
    base = Window((0, sides[0], 0, sides[1]))
    mass_inside = np.zeros(len(places))
    total_mass = np.zeros(len(places))
    for node, weight in zip(_SLICE_NODES, _SLICE_WEIGHTS, strict=True):
        height = (low + high + node * (high - low)) / 2
        squared_slice_radius = 1 - height**2
        mass = weight * squared_slice_radius ** (power + 1)
        mass_inside += mass * kernel_share(base, places[:, :2], radii * np.sqrt(squared_slice_radius), power)
        total_mass += mass
    return marginal_share(power + 2) * mass_inside / total_mass


@njit(inline="always")
def _edge_frame(edges: FloatArray, edge: int, x: float, y: float) -> tuple[float, float, float, float, float]:
    """An edge's direction, its distance (positive if the place is on its inner side), and its two ends along it."""
    dx = edges[edge, 2] - edges[edge, 0]
    dy = edges[edge, 3] - edges[edge, 1]
    length = math.sqrt(dx * dx + dy * dy)
    ux = dx / length
    uy = dy / length
    px = edges[edge, 0] - x
    py = edges[edge, 1] - y
    across = px * uy - py * ux
    start = px * ux + py * uy
    return ux, uy, across, start, start + length


@njit(cache=True, nogil=True, error_model="numpy")
def _polygon_share(places: FloatArray, radii: FloatArray, power: int, edges: FloatArray) -> FloatArray:
    """Add up the kernel's signed mass over the triangles from the place to each edge."""
    shares = np.zeros(len(places))
    for place in range(len(places)):
        for edge in range(len(edges)):
            _, _, across, start, end = _edge_frame(edges, edge, places[place, 0], places[place, 1])
            across = across / radii[place]
            start = start / radii[place]
            end = end / radii[place]
            squared_half_chord = 1 - across * across
            half_chord = math.sqrt(max(squared_half_chord, 0.0))
            # Where the edge enters the ball, and where it leaves.
            enter = min(max(-half_chord, start), end)
            leave = max(min(half_chord, end), start)
            # The triangle's mass is expressed as an angle, of which 2π is the whole kernel. A part of the edge beyond
            # the ball adds all the angle that it subtends.
            angle = 0.0
            if enter > start:
                angle += math.atan2(across * (enter - start), across * across + start * enter)
            if end > leave:
                angle += math.atan2(across * (end - leave), across * across + leave * end)
            # Within the ball, a point of the edge at distance d adds the share 1 - (1 - d²)^(power + 1) of its angle.
            # Per unit of the edge's length, that is `across` times the sum of (1 - d²)^order.
            for order in range(power + 1):
                angle += across * along_chord(squared_half_chord, enter, leave, order)
            shares[place] += angle / (2 * math.pi)
    return shares


def rose_of(segments: FloatArray) -> FloatArray:
    """The rose of directions: the share of the segments' length in each of the directions ``k π / len(rose)``."""
    dx, dy = (segments[:, 1] - segments[:, 0]).T
    sector = np.rint(np.arctan2(dy, dx) / math.pi * _DIRECTIONS).astype(np.intp) % _DIRECTIONS
    rose = np.bincount(sector, lengths_of(segments), _DIRECTIONS) if len(segments) else np.ones(_DIRECTIONS)
    return rose / rose.sum()


def width_share(window: Window, places: FloatArray, radii: FloatArray, rose: FloatArray) -> FloatArray:
    """The mean width of the ball's part in the window, across the lines, over the ball's diameter.

    A line hits a small set in proportion to that width, not to the set's area.
    """
    return _width_share(np.ascontiguousarray(places), np.ascontiguousarray(radii), rose, outline_of(window))


@njit(inline="always")
def _find_corners(edges: FloatArray, x: float, y: float, radius: float, corners: FloatArray) -> int:
    """Fill ``corners`` with the ends of the edges' parts in the ball, from its centre. Return how many."""
    count = 0
    for edge in range(len(edges)):
        ux, uy, across, start, end = _edge_frame(edges, edge, x, y)
        half_chord = math.sqrt(max(radius * radius - across * across, 0.0))
        enter = max(start, -half_chord)
        leave = min(end, half_chord)
        if enter < leave:
            for along in (enter, leave):
                corners[count, 0] = along * ux + across * uy
                corners[count, 1] = along * uy - across * ux
                count += 1
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def _width_share(places: FloatArray, radii: FloatArray, rose: FloatArray, outline: Outline) -> FloatArray:
    """A set's width in a direction is the sum of its support function at the two normals to that direction."""
    edges, starts, members, _, height = outline
    shares = np.ones(len(places))
    corners = np.empty((2 * len(edges), 2))
    for place in range(len(places)):
        x = places[place, 0]
        y = places[place, 1]
        radius = radii[place]
        n_corners = _find_corners(edges, x, y, radius, corners)
        if n_corners == 0:
            continue
        width = 0.0
        for sector in range(len(rose)):
            if rose[sector] == 0:
                continue
            angle = sector * math.pi / len(rose)
            for sign in (-1.0, 1.0):
                nx = -sign * math.sin(angle)
                ny = sign * math.cos(angle)
                # The furthest point along the normal is on the circle if the window holds it, or else a corner.
                support = 0.0
                if is_inside(x + radius * nx, y + radius * ny, edges, starts, members, height):
                    support = radius
                for corner in range(n_corners):
                    support = max(support, corners[corner, 0] * nx + corners[corner, 1] * ny)
                width += rose[sector] * support
        shares[place] = width / (2 * radius)
    return shares
