"""The chain's changes to the parents at a fixed scale: shifts, births and deaths, and splits and merges.

Each is up to three changes. A change is a place with a weight: 1 for a parent that comes, -1 for one that goes and 0
for none. A split puts two parents on opposite sides of one, and a merge joins a parent and its nearest neighbour
midway. All are accepted by the rule of Metropolis, Hastings and Green.

Where clusters differ, a ``variety`` gives each change a size and a shape too. Where it is None, numba drops that code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.engines.native.compiled import bare, inlined_sum
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import Exposure, seen_share
from pyspatavg.engines.native.likelihood.field import Strips
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.parents import (
    NOBODY,
    SEEN,
    Parents,
    X,
    Y,
    copy_row,
    nearest,
    put,
    share_a_bucket,
    take,
)
from pyspatavg.engines.native.likelihood.varied.drafts import draft

KINDS = 3
_SHIFT, _BIRTH_OR_DEATH, _SPLIT_OR_MERGE = range(KINDS)
NEAR = 1.5
"""In widths, along each axis: how far a birth beside a point lies from it, and the parents of a split from theirs."""


class Target(NamedTuple):
    """The posterior, in a window of area 1.

    ``kappa_prior`` and ``mu_prior`` are the shape and the rate of gamma laws. The logarithm of the scale lies within
    ``log_scales``, with the density exp(-(scale / ``wide``)²). ``strays`` is the intensity of the evenly spread
    offspring, over mu. A point lies within ``blur`` of where it was recorded, in x and in y, and in a rectangle of
    ``size``. The likelihood is raised to a ``power``, which is below 1 only while a chain cools.
    """

    law: Law
    kappa_prior: tuple[float, float]
    mu_prior: tuple[float, float]
    log_scales: tuple[float, float]
    wide: float
    strays: float
    blur: tuple[float, float]
    size: tuple[float, float]
    power: float = 1.0


class Pace(NamedTuple):
    """The ``proposals`` in a sweep, and the longest steps of a parent, in scales, and of the log scale."""

    proposals: int
    shift: float
    stretch: float


@inlined_sum
def floor_of(target: Target, scale: float) -> float:
    """The strays' intensity, in the units of a kernel of height 1."""
    return target.strays * target.law.area * scale * scale


@inlined_sum
def _replace(parents: Parents, count: int, gone: tuple[int, int], changes: Any, shares: Any, variety: Any) -> int:
    """Take out the parents of the rows ``gone``, and add those that come. Returns their new number."""
    rows = parents.rows
    # The last parent fills a gap, so the later gap is filled first.
    for j in gone if gone[0] > gone[1] else (gone[1], gone[0]):
        if j != NOBODY:
            count -= 1
            take(parents, j)
            if j != count:
                take(parents, count)
                put(parents, j, rows[count, X], rows[count, Y], rows[count, SEEN])
                if variety is not None:
                    copy_row(rows, count, rows, j)
    for k in range(3):
        if changes[k][2] > 0:
            put(parents, count, changes[k][0], changes[k][1], shares[k])
            if variety is not None:
                copy_row(variety.drafts, k, rows, count)
            count += 1
    return count


@inlined_sum
def _birthplace(strips: Strips, exposure: Exposure, pick: float, u: float, v: float, near: float) -> Any:
    """Half of the births are beside a point, and the others anywhere in the domain."""
    if pick < 0.5:
        i = strips.real[int(2 * pick * strips.real.size)]
        return strips.table[field.X, i] + u * near, strips.table[field.Y, i] + v * near
    i = int((2 * pick - 1) * exposure.cells.shape[0])
    return exposure.cells[i, 0] + u * exposure.side / 2, exposure.cells[i, 1] + v * exposure.side / 2


@bare
def update_parents(
    rng: np.random.Generator,
    target: Target,
    pace: Pace,
    strips: Strips,
    exposure: Exposure,
    parents: Parents,
    count: int,
    log_scale: float,
    seen: float,
    variety: Any,
) -> tuple[int, float, int]:
    """Make a sweep's proposals. Returns the number of parents, the rate of mu's posterior, and the work."""
    law, rows, n, scale, work = target.law, parents.rows, strips.real.size, math.exp(log_scale), 0
    near, floor = NEAR * law.width * scale, floor_of(target, scale)
    reach, square = law.reach * scale + target.blur[0] + target.blur[1], 4 * near * near
    domain = exposure.cells.shape[0] * exposure.side * exposure.side
    if variety is not None:
        floor = target.strays  # its kernels are intensities
    for turn in range(pace.proposals):
        pick, u, v = 2 * rng.random(), 2 * rng.random() - 1, 2 * rng.random() - 1
        # A coin decides between a change that adds a parent and the one that undoes it.
        kind, adds, pick = turn % KINDS, pick < 1, pick - int(pick)
        first, second = int(pick * count), NOBODY
        x1 = x2 = x3 = rows[first, X]
        y1 = y2 = y3 = rows[first, Y]
        weight1, weight2, weight3 = -1.0, 0.0, 0.0  # as it stands, a death
        if kind == _BIRTH_OR_DEATH and adds:
            x1, y1 = x2, y2 = x3, y3 = _birthplace(strips, exposure, pick, u, v, near)
            first, weight1 = NOBODY, 1.0
        elif count == 0:
            continue
        elif kind == _SHIFT:
            x2, y2, weight2 = x1 + u * pace.shift * scale, y1 + v * pace.shift * scale, 1.0
        elif kind == _SPLIT_OR_MERGE and adds:
            x2, y2, x3, y3, weight2, weight3 = x1 + u * near, y1 + v * near, x1 - u * near, y1 - v * near, 1.0, 1.0
            # A merge that picks the one must find the other.
            apart = (u * u + v * v) * square
            if not share_a_bucket(parents, x2, y2, x3, y3) or nearest(parents, x2, y2, first)[1] < apart:
                continue
        elif kind == _SPLIT_OR_MERGE:
            second = nearest(parents, x1, y1, first)[0]
            x2, y2 = rows[second, X], rows[second, Y]
            if second == NOBODY or abs(x2 - x1) > 2 * near or abs(y2 - y1) > 2 * near:
                continue
            x3, y3, weight2, weight3 = (x1 + x2) / 2, (y1 + y2) / 2, -1.0, 1.0

        growth = int(weight1 + weight2 + weight3)
        if variety is None:
            seen1 = seen_share(exposure, x1, y1, log_scale) if weight1 > 0 else rows[first, SEEN]
            seen2 = seen_share(exposure, x2, y2, log_scale) if weight2 > 0 else rows[second, SEEN] if weight2 else 0.0
            seen3 = seen_share(exposure, x3, y3, log_scale) if weight3 > 0 else 0.0
        else:
            changes, drafts = ((x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3)), variety.drafts
            marks, reach = draft(rng, variety, exposure, target.log_scales[0], rows, (first, second), changes, scale)
            if marks == -math.inf:
                continue
            x2, y2, seen1, seen2, seen3 = drafts[1, X], drafts[1, Y], drafts[0, SEEN], drafts[1, SEEN], drafts[2, SEEN]
        if seen1 < 0 or seen2 < 0 or seen3 < 0 or count + growth >= rows.shape[0]:
            continue
        after = seen + target.power * (weight1 * seen1 + weight2 * seen2 + weight3 * seen3)
        bar = math.log(rng.random()) + (target.power * n + target.mu_prior[0]) * math.log(after / seen)
        changes = (x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3)
        block = field.block_of(strips, changes, reach)
        gain, beside, visited = field.gain(law.code, strips, block, changes, scale, floor, near, variety)
        work += visited
        if variety is not None:
            bar -= marks
        if growth:
            # The prior's and the proposal's odds for the change that adds one to the ``fewer`` parents.
            fewer = count if adds else count - 1
            odds = (fewer + target.kappa_prior[0]) / ((domain + target.kappa_prior[1]) * (fewer + 1))
            # The places of a split's two parents span 4 times the volume of their centre and their offset.
            odds *= 4 * square * fewer if kind == _SPLIT_OR_MERGE else 2 / (1 / domain + beside / (n * square))
            bar -= growth * math.log(odds)
        if target.power * gain > bar:
            field.accept(strips, block)
            count, seen = _replace(parents, count, (first, second), changes, (seen1, seen2, seen3), variety), after
    return count, seen, work
