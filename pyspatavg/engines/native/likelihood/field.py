"""The sum of the parents' kernels at each point, and what a few parents change in it.

Functions also return their work, as the number of lanes' worth of points that they visited.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum
from pyspatavg.engines.native.likelihood.laws import height
from pyspatavg.engines.native.likelihood.parents import PEAK, XX, XY, YY
from pyspatavg.jit import lanes
from pyspatavg.jit.lanes import WIDTH

Singles = NDArray[np.float32]
_NOWHERE = -1e3
# A smaller sum is what rounding has left of kernels that are gone.
_RESIDUE = 1e-6
# The rectangle is cut into no more than about so many bins, however little of it the points fill.
_MOST_BINS = 2**20
# The rows of ``Strips.table``: where each point is, its sum of kernels, the same on trial, and where it was recorded.
X, Y, SUM, TRIAL_X, TRIAL_Y, TRIAL_SUM, NODE_X, NODE_Y = np.arange(8)


class Strips(NamedTuple):
    """Points in horizontal strips, each sorted by x and followed by a lanes' worth of points that are out of reach.

    ``starts[strip, bin]`` is the column of ``table`` at which a bin of x begins, and ``real`` has each point's column.
    """

    table: Singles
    starts: NDArray[np.int64]
    real: NDArray[np.int64]
    per_x: float
    per_y: float


def make_strips(xy: FloatArray, size: tuple[float, float], reach: float, recorded: FloatArray | None = None) -> Strips:
    """The strips of points in a rectangle of ``size`` with its corner at 0, for kernels of about that ``reach``.

    The points fill an area of about 1. They were ``recorded`` where they are, unless that is given.
    """
    spacing = math.sqrt(max(1 / len(xy), size[0] * size[1] / _MOST_BINS))
    # A strip is high enough to fill the lanes within a kernel's width, but no higher than a square that fills them.
    high = max(reach, min(WIDTH * spacing**2 / (2 * reach), math.sqrt(WIDTH) * spacing))
    strips, bins = max(int(size[1] / high), 1), math.ceil(2 * size[0] / spacing)
    per_x, per_y = bins / size[0], strips / size[1]
    strip = (xy[:, 1] * per_y).astype(np.int64).clip(0, strips - 1)
    cell = strip * (bins + 1) + (xy[:, 0] * per_x).astype(np.int64).clip(0, bins - 1)
    counts, real = np.bincount(cell, minlength=strips * (bins + 1)), WIDTH * strip
    counts[bins :: bins + 1] = WIDTH
    real[np.argsort(cell, kind="stable")] += np.arange(len(xy))
    table = np.full((8, math.ceil(counts.sum() / WIDTH) * WIDTH), _NOWHERE, np.float32)
    table[X : Y + 1, real] = xy.T
    table[[TRIAL_X, TRIAL_Y]] = table[[X, Y]]
    table[NODE_X : NODE_Y + 1] = _NOWHERE - max(size)
    table[NODE_X : NODE_Y + 1, real] = (xy if recorded is None else recorded).T
    return Strips(table, (np.cumsum(counts) - counts).reshape(strips, bins + 1), real, per_x, per_y)


@inlined_sum
def _cell(place: float, per_length: float, count: int) -> int:
    cell = int(place * per_length)
    return 0 if cell < 0 else (cell if cell < count else count - 1)


@inlined_sum
def block_around(strips: Strips, left: float, right: float, bottom: float, top: float) -> Any:
    """The range of bins and the range of strips that hold all points of a rectangle."""
    rows, bins = strips.starts.shape
    return (
        _cell(left, strips.per_x, bins - 1),
        _cell(right, strips.per_x, bins - 1) + 1,
        _cell(bottom, strips.per_y, rows),
        _cell(top, strips.per_y, rows) + 1,
    )


@inlined_sum
def _ends(one: float, two: float, three: float) -> tuple[float, float]:
    low, high = (one if one < two else two), (two if one < two else one)
    return (three if three < low else low), (three if three > high else high)


@inlined_sum
def block_of(strips: Strips, changes: Any, reach: float) -> Any:
    """The block of bins and strips that holds all points within ``reach`` of three ``changes``."""
    (x1, y1, _), (x2, y2, _), (x3, y3, _) = changes
    (left, right), (bottom, top) = _ends(x1, x2, x3), _ends(y1, y2, y3)
    return block_around(strips, left - reach, right + reach, bottom - reach, top + reach)


@inlined_sum
def shaped(code: int, rows: FloatArray, j: int, x: Any, y: Any) -> Any:
    """At lanes of places, the kernel of a parent that has a size and a shape of its own."""
    across, up = x - rows[j, X], y - rows[j, Y]
    return rows[j, PEAK] * height(code, across * (rows[j, XX] * across + rows[j, XY] * up) + rows[j, YY] * up * up)


@inlined_sum
def gain(
    code: int, strips: Strips, block: Any, changes: Any, scale: float, floor: float, near: float, variety: Any
) -> Any:
    """What the sum of log(``floor`` + kernels) gains by three ``changes``, each the x, y and weight of a kernel.

    The second value is how many points lie within ``near`` of the first change, along both axes. The new sums are left
    on trial, for :func:`accept`. With a ``variety`` the kernels are those of its drafts, and not of one ``scale``.
    """
    table, per_area, gained, beside, work = strips.table, 1 / (scale * scale), lanes.repeat(0.0), lanes.repeat(0.0), 0
    (x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3) = changes
    for strip in range(block[2], block[3]):
        at, end = strips.starts[strip, block[0]], strips.starts[strip, block[1]]
        while at < end:
            x, y, before = lanes.load(table, X, at), lanes.load(table, Y, at), lanes.load(table, SUM, at)
            across, up = (x - x1) * (x - x1), (y - y1) * (y - y1)
            if variety is None:
                after = before + weight1 * height(code, (across + up) * per_area)
                after = after + weight2 * height(code, ((x - x2) * (x - x2) + (y - y2) * (y - y2)) * per_area)
                if weight3:
                    after = after + weight3 * height(code, ((x - x3) * (x - x3) + (y - y3) * (y - y3)) * per_area)
            else:
                after = before
                for k in range(3 if weight3 else 2 if weight2 else 1):
                    after = after + changes[k][2] * shaped(code, variety.drafts, k, x, y)
            after = lanes.if_less(_RESIDUE, after, after, 0.0)
            lanes.store(table, TRIAL_SUM, at, after)
            gained = gained + lanes.log((after + floor) / (before + floor))
            beside = beside + lanes.if_less(lanes.if_less(across, up, up, across), near * near, 1.0, 0.0)
            at, work = at + WIDTH, work + 1
    return lanes.total(gained), lanes.total(beside), work


@inlined_sum
def accept(strips: Strips, block: Any) -> None:
    """Keep the sums that :func:`gain` has just tried."""
    for strip in range(block[2], block[3]):
        at, end = strips.starts[strip, block[0]], strips.starts[strip, block[1]]
        while at < end:
            lanes.store(strips.table, SUM, at, lanes.load(strips.table, TRIAL_SUM, at))
            at += WIDTH


@inlined_sum
def add(code: int, strips: Strips, row: int, x: float, y: float, scale: float, reach: float) -> int:
    """Add a parent's kernel to the sums on trial. The points' places are in ``row`` and the next."""
    table, per_area, work = strips.table, 1 / (scale * scale), 0
    block = block_around(strips, x - reach, x + reach, y - reach, y + reach)
    for strip in range(block[2], block[3]):
        at, end = strips.starts[strip, block[0]], strips.starts[strip, block[1]]
        while at < end:
            across, up = lanes.load(table, row, at) - x, lanes.load(table, row + 1, at) - y
            added = height(code, (across * across + up * up) * per_area)
            lanes.store(table, TRIAL_SUM, at, lanes.load(table, TRIAL_SUM, at) + added)
            at, work = at + WIDTH, work + 1
    return work
