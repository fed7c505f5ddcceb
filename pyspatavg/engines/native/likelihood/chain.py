"""A Markov chain over the parents of a Neyman-Scott process and its scale (Møller and Waagepetersen 2004).

Given the parents, the points are a Poisson process. kappa and mu have gamma priors and are integrated out, which
leaves, for m parents in a domain D and n points,

    Γ(m + a) / (|D| + b)^m  ×  Π (kernels at a point + strays)  /  (E + d)^(n + c).

Here (a, b) and (c, d) are the shape and the rate of those priors, and mu × E is the expected count in the window.
So E + d, called ``mu_rate``, is the rate of mu's gamma posterior.

A sweep proposes new places for points that were rounded, changes to the parents, and a new scale.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, kernel
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import LOG_SCALE_STEP, Exposure, exposure_at
from pyspatavg.engines.native.likelihood.field import PROPOSED_SUM, PROPOSED_X, SUM, PointGrid
from pyspatavg.engines.native.likelihood.moves import NEAR, Target, Tuning, stray_level_of, update_parents
from pyspatavg.engines.native.likelihood.parents import EXPOSURE, NOBODY, PROPOSED_EXPOSURE, Parents, X, Y, put
from pyspatavg.jit import lanes

# Rounded points move only once in this many sweeps, since little depends on where they lie within their rounding.
_SWEEPS_PER_JITTER = 4
# The side of a bucket's cell, in cluster widths. Most splits then leave both parents in one bucket.
_BUCKET = 8 * NEAR


@bare
def _propose_sums(target: Target, grid: PointGrid, row: int, parents: FloatArray, count: int, scale: float) -> int:
    """Compute each point's proposed sum of kernels, with its x in ``row`` and its y in the next. Returns the work."""
    reach = target.law.reach * scale + target.blur[0] + target.blur[1]
    work = 0
    for i in range(grid.table.shape[1]):
        grid.table[PROPOSED_SUM, i] = 0
    for j in range(count):
        work += field.add(target.law.code, grid, row, parents[j, X], parents[j, Y], scale, reach)
    return work


@bare
def _propose_exposures(target: Target, exposure: Exposure, parents: FloatArray, count: int, log_scale: float) -> float:
    """Compute each parent's exposure under the proposed scale. Returns the rate of mu's posterior."""
    mu_rate = target.strays
    for j in range(count):
        parents[j, PROPOSED_EXPOSURE] = exposure_at(exposure, parents[j, X], parents[j, Y], log_scale)
        mu_rate += parents[j, PROPOSED_EXPOSURE]
    return target.power * mu_rate + target.mu_prior[1]


@bare
def accept_proposed(table: Any, parents: FloatArray, count: int) -> None:
    """Make current the proposed sums of kernels, and the proposed exposures of the first ``count`` of ``parents``."""
    for at in range(0, table.shape[1], lanes.WIDTH):
        lanes.store(table, SUM, at, lanes.load(table, PROPOSED_SUM, at))
    for j in range(count):
        parents[j, EXPOSURE] = parents[j, PROPOSED_EXPOSURE]


@bare
def _log_ratio_of_scale(target: Target, table: Any, n: int, scale: float, proposed: float) -> float:
    """The log ratio, proposed over current, of the scale's prior times the intensities at the points."""
    stray_level = stray_level_of(target, scale)
    proposed_stray_level = stray_level_of(target, proposed)
    # This first term is 0 but for rounding, since a stray level is proportional to the square of its scale.
    log_ratio = n * math.log(proposed_stray_level / stray_level * (scale * scale) / (proposed * proposed))
    for at in range(0, table.shape[1], lanes.WIDTH):
        # Each intensity is taken relative to its stray level, so that the columns that only pad the table add 0.
        after = lanes.load(table, PROPOSED_SUM, at) * (stray_level / proposed_stray_level) + stray_level
        log_ratio += lanes.total(lanes.log(after / (lanes.load(table, SUM, at) + stray_level)))
    return target.power * log_ratio - (proposed * proposed - scale * scale) / (target.wide * target.wide)


@bare
def _jitter(
    rng: np.random.Generator, target: Target, grid: PointGrid, parents: FloatArray, count: int, scale: float
) -> None:
    """Propose a new place for each point within its rounding. Given the parents, the points are independent."""
    table = grid.table
    stray_level = stray_level_of(target, scale)
    for k in range(grid.columns.size):
        for axis in range(2):
            recorded = table[field.RECORDED_X + axis, grid.columns[k]]
            low = max(recorded - target.blur[axis], 0.0)
            high = min(recorded + target.blur[axis], target.size[axis])
            table[PROPOSED_X + axis, grid.columns[k]] = low + (high - low) * rng.random()
    _propose_sums(target, grid, PROPOSED_X, parents, count, scale)
    for k in range(grid.columns.size):
        i = grid.columns[k]
        if rng.random() * (table[SUM, i] + stray_level) < table[PROPOSED_SUM, i] + stray_level:
            # Accept the point's proposed x, y and sum.
            for row in range(field.X, SUM + 1):
                table[row, i] = table[PROPOSED_X + row, i]


@bare
def fill_buckets(rng: np.random.Generator, parents: Parents, count: int, width: float) -> None:
    """Rebuild the hash table for clusters of a ``width``. Its cells shift at random, so any neighbours can merge."""
    parents.cells[0] = 1 / (_BUCKET * width)
    parents.cells[1] = rng.random()
    parents.cells[2] = rng.random()
    for bucket in range(parents.heads.size):
        parents.heads[bucket] = NOBODY
    for j in range(count):
        put(parents, j, parents.rows[j, X], parents.rows[j, Y], parents.rows[j, EXPOSURE])


@kernel
def run_chain(
    rng: np.random.Generator,
    target: Target,
    tuning: Tuning,
    grid: PointGrid,
    exposure: Exposure,
    parents: Parents,
    count: int,
    log_scale: float,
    trace: FloatArray,
) -> tuple[int, int]:
    """Sweep once for each row of ``trace``, which gets the number of parents, the log scale and mu's rate.

    The chain starts from the first ``count`` of ``parents``, and leaves its last state there. It stops early, for new
    tables, once the log scale is over ``LOG_SCALE_STEP`` from the middle of the ``exposure``. Returns the number of
    sweeps made, and the work.
    """
    rows = parents.rows
    n = grid.columns.size
    work = 0
    _propose_sums(target, grid, field.X, rows, count, math.exp(log_scale))
    mu_rate = _propose_exposures(target, exposure, rows, count, log_scale)
    accept_proposed(grid.table, rows, count)
    for sweep in range(trace.shape[0]):
        scale = math.exp(log_scale)
        if target.blur[0] + target.blur[1] > 0 and sweep % _SWEEPS_PER_JITTER == 0:
            _jitter(rng, target, grid, rows, count, scale)

        fill_buckets(rng, parents, count, target.law.width * scale)
        count, mu_rate, visited = update_parents(
            rng, target, tuning, grid, exposure, parents, count, log_scale, mu_rate, None
        )

        # A random-walk Metropolis step in the log scale.
        proposed = log_scale + (2 * rng.random() - 1) * tuning.scale_step
        work += visited + _propose_sums(target, grid, field.X, rows, count, math.exp(proposed))
        proposed_rate = _propose_exposures(target, exposure, rows, count, proposed)
        log_ratio = _log_ratio_of_scale(target, grid.table, n, scale, math.exp(proposed))
        threshold = math.log(rng.random()) + (target.power * n + target.mu_prior[0]) * math.log(proposed_rate / mu_rate)
        if log_ratio > threshold and target.log_scales[0] <= proposed <= target.log_scales[1]:
            accept_proposed(grid.table, rows, count)
            log_scale = proposed
            mu_rate = proposed_rate

        trace[sweep, 0] = count
        trace[sweep, 1] = log_scale
        trace[sweep, 2] = mu_rate
        if abs(log_scale - exposure.middle) > LOG_SCALE_STEP:
            return sweep + 1, work
    return trace.shape[0], work
