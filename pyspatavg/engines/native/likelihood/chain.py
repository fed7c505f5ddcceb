"""A Markov chain over the parents of a Neyman-Scott process and its scale (Møller and Waagepetersen 2004).

Given the parents, the points are a Poisson process. kappa and mu have gamma priors and are integrated out, which
leaves, for m parents in a domain D and n points,

    Γ(m + a) / (|D| + b)^m  ×  Π (kernels at a point + strays)  /  (what the window sees of the clusters + d)^(n + c).

A sweep proposes new places for points that were rounded, changes to the parents, and a new scale.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, kernel
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import RUNG, Exposure, seen_share
from pyspatavg.engines.native.likelihood.field import SUM, TRIAL_SUM, TRIAL_X, Strips
from pyspatavg.engines.native.likelihood.moves import NEAR, Pace, Target, floor_of, update_parents
from pyspatavg.engines.native.likelihood.parents import NOBODY, SEEN, TRIAL_SEEN, Parents, X, Y, put
from pyspatavg.jit import lanes

# The points move in one sweep of so many, since little else depends on where they are within their rounding.
_SWEEPS_A_JITTER = 4
# In widths. Most splits then leave both parents in one bucket.
_BUCKET = 8 * NEAR


@bare
def _try_sums(target: Target, strips: Strips, row: int, parents: FloatArray, count: int, scale: float) -> int:
    """Put on trial the sums of all kernels at the places in ``row`` and the next. Returns the work."""
    reach, work = target.law.reach * scale + target.blur[0] + target.blur[1], 0
    for i in range(strips.table.shape[1]):
        strips.table[TRIAL_SUM, i] = 0
    for j in range(count):
        work += field.add(target.law.code, strips, row, parents[j, X], parents[j, Y], scale, reach)
    return work


@bare
def _try_seen(target: Target, exposure: Exposure, parents: FloatArray, count: int, log_scale: float) -> float:
    """Put on trial what the window sees of each cluster. Returns the rate of mu's posterior."""
    seen = target.strays
    for j in range(count):
        parents[j, TRIAL_SEEN] = seen_share(exposure, parents[j, X], parents[j, Y], log_scale)
        seen += parents[j, TRIAL_SEEN]
    return target.power * seen + target.mu_prior[1]


@bare
def keep_trial(table: Any, parents: FloatArray, count: int) -> None:
    """Keep the sums on trial, and what is on trial for the first ``count`` of ``parents``."""
    for at in range(0, table.shape[1], lanes.WIDTH):
        lanes.store(table, SUM, at, lanes.load(table, TRIAL_SUM, at))
    for j in range(count):
        parents[j, SEEN] = parents[j, TRIAL_SEEN]


@bare
def _gain_of_scale(target: Target, table: Any, n: int, scale: float, trial: float) -> float:
    """What the logarithm of the prior and of the points' intensities gains by the ``trial`` scale and its sums."""
    floor, trial_floor = floor_of(target, scale), floor_of(target, trial)
    gain = n * math.log(trial_floor / floor * (scale * scale) / (trial * trial))
    for at in range(0, table.shape[1], lanes.WIDTH):
        # Over their floors, the places that only pad the table gain nothing.
        after = lanes.load(table, TRIAL_SUM, at) * (floor / trial_floor) + floor
        gain += lanes.total(lanes.log(after / (lanes.load(table, SUM, at) + floor)))
    return target.power * gain - (trial * trial - scale * scale) / (target.wide * target.wide)


@bare
def _jitter(
    rng: np.random.Generator, target: Target, strips: Strips, parents: FloatArray, count: int, scale: float
) -> None:
    """Given the parents the points are independent, so each tries a new place within its rounding."""
    table, floor = strips.table, floor_of(target, scale)
    for k in range(strips.real.size):
        for axis in range(2):
            node = table[field.NODE_X + axis, strips.real[k]]
            low, high = max(node - target.blur[axis], 0.0), min(node + target.blur[axis], target.size[axis])
            table[TRIAL_X + axis, strips.real[k]] = low + (high - low) * rng.random()
    _try_sums(target, strips, TRIAL_X, parents, count, scale)
    for k in range(strips.real.size):
        i = strips.real[k]
        if rng.random() * (table[SUM, i] + floor) < table[TRIAL_SUM, i] + floor:
            for row in range(field.X, SUM + 1):
                table[row, i] = table[TRIAL_X + row, i]


@bare
def fill_buckets(rng: np.random.Generator, parents: Parents, count: int, width: float) -> None:
    """For clusters of a ``width``. The buckets shift each time, so that no two neighbours stay apart."""
    parents.cells[0] = 1 / (_BUCKET * width)
    parents.cells[1], parents.cells[2] = rng.random(), rng.random()
    for bucket in range(parents.heads.size):
        parents.heads[bucket] = NOBODY
    for j in range(count):
        put(parents, j, parents.rows[j, X], parents.rows[j, Y], parents.rows[j, SEEN])


@kernel
def run_chain(
    rng: np.random.Generator,
    target: Target,
    pace: Pace,
    strips: Strips,
    exposure: Exposure,
    parents: Parents,
    count: int,
    log_scale: float,
    trace: FloatArray,
) -> tuple[int, int]:
    """Sweep once for each row of ``trace``, which gets the number of parents, the log scale and the rate of mu.

    The chain starts from the first ``count`` of ``parents``, and leaves its last state there. It stops early once the
    scale is over a rung from the middle of the ``exposure``. Returns the number of sweeps, and the work.
    """
    rows, n, work = parents.rows, strips.real.size, 0
    _try_sums(target, strips, field.X, rows, count, math.exp(log_scale))
    seen = _try_seen(target, exposure, rows, count, log_scale)
    keep_trial(strips.table, rows, count)
    for sweep in range(trace.shape[0]):
        scale = math.exp(log_scale)
        if target.blur[0] + target.blur[1] > 0 and sweep % _SWEEPS_A_JITTER == 0:
            _jitter(rng, target, strips, rows, count, scale)

        fill_buckets(rng, parents, count, target.law.width * scale)
        count, seen, visited = update_parents(
            rng, target, pace, strips, exposure, parents, count, log_scale, seen, None
        )

        trial = log_scale + (2 * rng.random() - 1) * pace.stretch
        work += visited + _try_sums(target, strips, field.X, rows, count, math.exp(trial))
        after = _try_seen(target, exposure, rows, count, trial)
        gain = _gain_of_scale(target, strips.table, n, scale, math.exp(trial))
        bar = math.log(rng.random()) + (target.power * n + target.mu_prior[0]) * math.log(after / seen)
        if gain > bar and target.log_scales[0] <= trial <= target.log_scales[1]:
            keep_trial(strips.table, rows, count)
            log_scale, seen = trial, after

        trace[sweep, 0], trace[sweep, 1], trace[sweep, 2] = count, log_scale, seen
        if abs(log_scale - exposure.middle) > RUNG:
            return sweep + 1, work
    return trace.shape[0], work
