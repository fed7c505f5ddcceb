"""Exact sums of kernels over the points or segments near a place, through a grid of cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.cells import cells_within, sort_into_cells
from pyspatavg.data.fibres import lengths_of
from pyspatavg.data.region import ends_of, sides_of
from pyspatavg.data.replicates import Replicates
from pyspatavg.jit import njit
from pyspatavg.random_sets.mean_density.kernels import HIT

Indices = NDArray[np.intp]


class Index(NamedTuple):
    """Items sorted by cell, in coordinates from the window's lower corner.

    ``rows`` holds (x, y, z) for points, with 0 on unused axes, and (x, y, 0, ux, uy, half-length) for the middles of
    short pieces of segments. ``overhang`` is the largest half-length. ``owners`` and ``groups`` give each row's
    replicate and group. The grid has ``shape`` cubes of that ``side``, and ``starts`` gives each one's first row.
    """

    rows: FloatArray
    owners: Indices
    groups: Indices
    starts: Indices
    shape: Indices
    side: float
    overhang: float


def cut_segments(segments: FloatArray, longest: float) -> tuple[FloatArray, Indices]:
    """Rows (x, y, 0, ux, uy, half-length) of pieces no longer than ``longest``, and each one's segment."""
    lengths = lengths_of(segments)
    counts = np.ceil(lengths / longest).astype(np.intp)
    source = np.repeat(np.arange(len(segments)), counts)
    first_piece = np.cumsum(counts) - counts
    number_in_segment = np.arange(len(source)) - first_piece[source]
    step = (segments[:, 1] - segments[:, 0])[source]
    rows = np.zeros((len(source), 6))
    rows[:, :2] = segments[source, 0] + step * ((number_in_segment + 0.5) / counts[source])[:, None]
    rows[:, 3:5] = step / lengths[source, None]
    rows[:, 5] = lengths[source] / counts[source] / 2
    return rows, source


def build_index(data: Replicates, groups: Indices, radius: float) -> Index:
    """Index the first ``len(groups)`` items for balls of about ``radius``. ``groups`` gives each item's group."""
    sides = sides_of(data.window)
    items = data.items[: len(groups)] - ends_of(data.window)[:, 0]
    count = max(len(items), 1)
    # A cell is a quarter of the radius wide, unless there would then be more cells than items.
    side_for_one_item = max((sides.prod() / count) ** (1 / len(sides)), sides.max() / count)
    side = float(max(min(radius, sides.max()) / 4, side_for_one_item))
    if data.kind == "lines":
        rows, source = cut_segments(items, max(4 * side, 2 * lengths_of(items).sum() / count))
    else:
        rows = np.pad(items, ((0, 0), (0, 3 - len(sides))))
        source = np.arange(len(items))
    shape = (np.pad(sides, (0, 3 - len(sides))) / side).astype(np.intp) + 1
    rows, order, starts = sort_into_cells(rows, (side,) * 3, tuple(shape.tolist()))
    overhang = float(rows[:, 5:].max(initial=0))
    return Index(rows, data.owners[source[order]], groups[source[order]], starts, shape, side, overhang)


@njit(inline="always")
def _raised(base: float, power: int) -> float:
    """``base**power`` for a kernel's power, 0 to 3, by multiplication alone."""
    if power == 0:
        return 1.0
    if power == 1:
        return base
    if power == 2:
        return base * base
    return base * base * base


@njit(inline="always")
def along_chord(peak: float, start: float, end: float, power: int) -> float:
    """The integral of ``(peak - t²)^power`` from ``start`` to ``end``."""
    if power == 0:
        return end - start
    middle = (start + end) / 2
    half = (end - start) / 2
    if power == 1:
        return 2 * half * (peak - middle * middle - half * half / 3)
    # Gauss-Legendre with four nodes is exact up to degree 7.
    total = 0.0
    for node, weight in ((0.3399810435848563, 0.6521451548625461), (0.8611363115940526, 0.3478548451374538)):
        left = middle - node * half
        right = middle + node * half
        total += weight * (_raised(peak - left * left, power) + _raised(peak - right * right, power))
    return half * total


@njit(cache=True, nogil=True, error_model="numpy")
def sum_kernels(
    places: FloatArray, radii: FloatArray, powers: Indices, n_groups: int, n_owners: int, index: Index
) -> FloatArray:
    """Sums of ``(1 - distance² / radius²)^power`` over points or along segments, or counts of replicates that hit.

    ``places`` is ``(P, 3)``, ``radii`` is ``(P, J)`` and ``powers`` is ``(J,)``. Returns ``(P, J, n_groups)``.
    Balls are closed.
    """
    rows, owners, groups, starts, shape, side, overhang = index
    sums = np.zeros((len(places), len(powers), n_groups))
    # The last ball that each replicate has hit, so that it counts once in a ball.
    last_ball_hit = np.full(n_owners, -1, np.intp)
    lines = rows.shape[1] > 3
    for place in range(len(places)):
        x = places[place, 0]
        y = places[place, 1]
        z = places[place, 2]
        for method in range(len(powers)):
            radius = radii[place, method]
            power = powers[method]
            ball = place * len(powers) + method
            squared_radius = radius * radius
            inverse_radius = 1 / radius
            reach = radius + overhang
            left, right = cells_within(x, reach, side, shape[0])
            front, back = cells_within(y, reach, side, shape[1])
            bottom, top = cells_within(z, reach, side, shape[2])
            for layer in range(bottom, top):
                for row in range(front, back):
                    first_cell = (layer * shape[1] + row) * shape[0]
                    for item in range(starts[first_cell + left], starts[first_cell + right]):
                        dx = rows[item, 0] - x
                        dy = rows[item, 1] - y
                        if lines:
                            # Clip the piece to the ball's chord, in coordinates along and across the piece.
                            across = dx * rows[item, 4] - dy * rows[item, 3]
                            if across * across > squared_radius:
                                continue
                            along = dx * rows[item, 3] + dy * rows[item, 4]
                            half = math.sqrt(squared_radius - across * across)
                            start = max(along - rows[item, 5], -half)
                            end = min(along + rows[item, 5], half)
                            if start > end:
                                continue
                            peak = 1 - (across * inverse_radius) ** 2
                            integral = along_chord(peak, start * inverse_radius, end * inverse_radius, max(power, 0))
                            value = radius * integral
                        else:
                            squared_distance = dx * dx + dy * dy + (rows[item, 2] - z) ** 2
                            if squared_distance > squared_radius:
                                continue
                            value = _raised(max(1 - squared_distance * inverse_radius * inverse_radius, 0.0), power)
                        if power == HIT:
                            value = 1.0 if last_ball_hit[owners[item]] != ball else 0.0
                            last_ball_hit[owners[item]] = ball
                        sums[place, method, groups[item]] += value
    return sums
