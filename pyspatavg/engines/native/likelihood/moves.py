"""Proposals for the parents at a fixed scale: shifts, births and deaths, and splits and merges.

A split puts two parents on opposite sides of one, and a merge joins a parent and its nearest neighbour midway. All are
accepted by the Metropolis-Hastings-Green ratio. A proposal is written as three *changes*. Each is (x, y, weight), with
the weight 1 for a parent that is added, -1 for one that is removed and 0 for no change:

    birth (1, 0, 0)    death (-1, 0, 0)    shift (-1, 1, 0)    split (-1, 1, 1)    merge (-1, -1, 1)

Where clusters differ, a ``mark_model`` gives each change a size and a shape too. If it is None, numba drops that code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.engines.native.compiled import bare, inlined_sum
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import Exposure, exposure_at
from pyspatavg.engines.native.likelihood.field import PointGrid
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.parents import (
    EXPOSURE,
    NOBODY,
    Parents,
    X,
    Y,
    copy_row,
    nearest,
    put,
    share_a_bucket,
    take,
)
from pyspatavg.engines.native.likelihood.varied.proposals import propose_marks

KINDS = 3
_SHIFT, _BIRTH_OR_DEATH, _SPLIT_OR_MERGE = range(KINDS)
NEAR = 1.5
"""In cluster widths, along each axis: the furthest that a birth lies from its point, or a split moves a parent."""


class Target(NamedTuple):
    """The posterior distribution, in a window of area 1.

    ``kappa_prior`` and ``mu_prior`` are the shape and the rate of gamma laws. The log scale lies within ``log_scales``,
    with the prior density exp(-(scale / ``wide``)²). ``strays`` is the intensity of the evenly spread offspring, over
    mu. A rounded point lies within ``blur`` of where it was recorded, in x and in y, and in a rectangle of ``size``.
    The likelihood is raised to a ``power``, which is below 1 only in the tempered burn-in.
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


class Tuning(NamedTuple):
    """The number of ``proposals`` in a sweep, and the largest steps of a parent (in scales) and of the log scale."""

    proposals: int
    shift_step: float
    scale_step: float


@inlined_sum
def stray_level_of(target: Target, scale: float) -> float:
    """The strays' intensity, in the units of a kernel of height 1."""
    return target.strays * target.law.area * scale * scale


@inlined_sum
def _replace(parents: Parents, count: int, gone: tuple[int, int], changes: Any, exposures: Any, mark_model: Any) -> int:
    """Apply accepted ``changes``: remove the rows ``gone``, and add the new parents. Returns the number of parents."""
    rows = parents.rows
    # The last parent fills a gap, so the later gap is filled first.
    for j in gone if gone[0] > gone[1] else (gone[1], gone[0]):
        if j != NOBODY:
            count -= 1
            take(parents, j)
            if j != count:
                take(parents, count)
                put(parents, j, rows[count, X], rows[count, Y], rows[count, EXPOSURE])
                if mark_model is not None:
                    copy_row(rows, count, rows, j)
    for k in range(3):
        if changes[k][2] > 0:
            put(parents, count, changes[k][0], changes[k][1], exposures[k])
            if mark_model is not None:
                copy_row(mark_model.proposed, k, rows, count)
            count += 1
    return count


@inlined_sum
def _birthplace(grid: PointGrid, exposure: Exposure, pick: float, u: float, v: float, near: float) -> Any:
    """The place of a birth: half of the time ``near`` a random point, and otherwise anywhere in the domain.

    ``pick`` is uniform from 0 to 1, and ``u`` and ``v`` are uniform from -1 to 1.
    """
    if pick < 0.5:
        i = grid.columns[int(2 * pick * grid.columns.size)]
        return grid.table[field.X, i] + u * near, grid.table[field.Y, i] + v * near
    i = int((2 * pick - 1) * exposure.cells.shape[0])
    return exposure.cells[i, 0] + u * exposure.side / 2, exposure.cells[i, 1] + v * exposure.side / 2


@bare
def update_parents(
    rng: np.random.Generator,
    target: Target,
    tuning: Tuning,
    grid: PointGrid,
    exposure: Exposure,
    parents: Parents,
    count: int,
    log_scale: float,
    mu_rate: float,
    mark_model: Any,
) -> tuple[int, float, int]:
    """Make one sweep's proposals for the first ``count`` of ``parents``, taking the kinds of move in turn.

    ``mu_rate`` is the rate of mu's gamma posterior: its prior rate, plus the expected count in the window over mu.
    Returns the new ``count`` and ``mu_rate``, and the work done.
    """
    law = target.law
    rows = parents.rows
    n = grid.columns.size
    scale = math.exp(log_scale)
    work = 0
    near = NEAR * law.width * scale
    stray_level = stray_level_of(target, scale)
    reach = law.reach * scale + target.blur[0] + target.blur[1]
    near_area = 4 * near * near
    domain = exposure.cells.shape[0] * exposure.side * exposure.side
    if mark_model is not None:
        # With marks the kernels are intensities already, and not of height 1.
        stray_level = target.strays
    for turn in range(tuning.proposals):
        pick = 2 * rng.random()
        u = 2 * rng.random() - 1
        v = 2 * rng.random() - 1
        # The whole part of ``pick`` decides between the move that adds a parent and its reverse. Its fraction picks
        # the parent, or the place of a birth.
        kind = turn % KINDS
        adds = pick < 1
        pick = pick - int(pick)
        # The rows of the parents that the move removes.
        first = int(pick * count)
        second = NOBODY
        x1 = x2 = x3 = rows[first, X]
        y1 = y2 = y3 = rows[first, Y]
        weight1 = -1.0  # a death, unless a branch below makes it another move
        weight2 = 0.0
        weight3 = 0.0
        if kind == _BIRTH_OR_DEATH and adds:
            x1, y1 = x2, y2 = x3, y3 = _birthplace(grid, exposure, pick, u, v, near)
            first = NOBODY
            weight1 = 1.0
        elif count == 0:
            continue
        elif kind == _SHIFT:
            x2 = x1 + u * tuning.shift_step * scale
            y2 = y1 + v * tuning.shift_step * scale
            weight2 = 1.0
        elif kind == _SPLIT_OR_MERGE and adds:
            x2 = x1 + u * near
            y2 = y1 + v * near
            x3 = x1 - u * near
            y3 = y1 - v * near
            weight2 = 1.0
            weight3 = 1.0
            # The move must be reversible: a merge that picks the first new parent must find the second.
            squared_gap = (u * u + v * v) * near_area
            if not share_a_bucket(parents, x2, y2, x3, y3) or nearest(parents, x2, y2, first)[1] < squared_gap:
                continue
        elif kind == _SPLIT_OR_MERGE:
            second = nearest(parents, x1, y1, first)[0]
            x2 = rows[second, X]
            y2 = rows[second, Y]
            if second == NOBODY or abs(x2 - x1) > 2 * near or abs(y2 - y1) > 2 * near:
                continue
            x3 = (x1 + x2) / 2
            y3 = (y1 + y2) / 2
            weight2 = -1.0
            weight3 = 1.0

        growth = int(weight1 + weight2 + weight3)
        # The exposure of each changed parent. It is negative outside the domain, and the proposal is then rejected.
        if mark_model is None:
            exposure1 = exposure_at(exposure, x1, y1, log_scale) if weight1 > 0 else rows[first, EXPOSURE]
            if weight2 > 0:
                exposure2 = exposure_at(exposure, x2, y2, log_scale)
            elif weight2:
                exposure2 = rows[second, EXPOSURE]
            else:
                exposure2 = 0.0
            exposure3 = exposure_at(exposure, x3, y3, log_scale) if weight3 > 0 else 0.0
        else:
            changes = ((x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3))
            proposed = mark_model.proposed
            marks_log_ratio, reach = propose_marks(
                rng, mark_model, exposure, target.log_scales[0], rows, (first, second), changes, scale
            )
            if marks_log_ratio == -math.inf:
                continue
            if kind == _BIRTH_OR_DEATH:
                # The proposal density counts all points that are near, also those that a narrow kernel does not reach.
                reach = max(reach, near)
            # With marks, a shift's new place is drawn along with them.
            x2 = proposed[1, X]
            y2 = proposed[1, Y]
            exposure1 = proposed[0, EXPOSURE]
            exposure2 = proposed[1, EXPOSURE]
            exposure3 = proposed[2, EXPOSURE]
        if exposure1 < 0 or exposure2 < 0 or exposure3 < 0 or count + growth >= rows.shape[0]:
            continue
        proposed_rate = mu_rate + target.power * (weight1 * exposure1 + weight2 * exposure2 + weight3 * exposure3)
        # The proposal is accepted if log(uniform) < log(Metropolis-Hastings ratio). The threshold collects all terms
        # of that inequality except the change in the log intensities at the points.
        threshold = math.log(rng.random()) + (target.power * n + target.mu_prior[0]) * math.log(proposed_rate / mu_rate)
        changes = (x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3)
        block = field.block_of(grid, changes, reach)
        log_ratio, points_near, visited = field.log_intensity_ratio(
            law.code, grid, block, changes, scale, stray_level, near, mark_model
        )
        work += visited
        if mark_model is not None:
            threshold -= marks_log_ratio
        if growth:
            # The prior ratio times the proposal ratio, for the move that adds one to the ``fewer`` parents.
            fewer = count if adds else count - 1
            ratio = (fewer + target.kappa_prior[0]) / ((domain + target.kappa_prior[1]) * (fewer + 1))
            # A split has the Jacobian 4. A birth's proposal density is the mixture of ``_birthplace``.
            ratio *= (
                4 * near_area * fewer if kind == _SPLIT_OR_MERGE else 2 / (1 / domain + points_near / (n * near_area))
            )
            threshold -= growth * math.log(ratio)
        if target.power * log_ratio > threshold:
            field.accept(grid, block)
            count = _replace(parents, count, (first, second), changes, (exposure1, exposure2, exposure3), mark_model)
            mu_rate = proposed_rate
    return count, mu_rate, work
