"""The compiled sweep over parents that differ, and the intensity and the allocation of points in a state.

The parents move as in ``likelihood.moves``. Then the hyperparameters take a centred step, with the marks held, and a
non-centred one, with the standardised marks held. The first is slow where the clusters are alike and the second where
they differ (Yu and Meng 2011). Here mu is a common factor of all intensities, with a prior that is concentrated near 1.
"""

import math
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, kernel
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.chain import accept_proposed, fill_buckets
from pyspatavg.engines.native.likelihood.exposure import Exposure
from pyspatavg.engines.native.likelihood.field import PROPOSED_SUM, PROPOSED_X, PROPOSED_Y, SUM, PointGrid
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.moves import Target, Tuning, update_parents
from pyspatavg.engines.native.likelihood.parents import EXPOSURE, REACH, Parents, X, Y, copy_row
from pyspatavg.engines.native.likelihood.varied.background import add_tents, node_height
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    BACKGROUND,
    MEAN_RADIUS,
    MEAN_SIZE,
    NODE_EFFECTS,
    NODES,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SLOPE,
    UNEVENNESS,
    MarkModel,
    expected_radius,
    log_density,
    log_prior,
    set_marks,
    standardised,
)
from pyspatavg.engines.native.likelihood.varied.shapes import complete, set_kernel
from pyspatavg.jit import lanes

# The best step of a random walk in one dimension, in standard errors.
_STEP = 2.38
_CODE = NORMAL.code
# For counting the work: a sweep's updates of the background and the hyperparameters visit all points this often.
_PASSES = 8
# The rows of ``PointGrid.table`` that hold each point's random cutoff and its parent, while those are drawn.
CUTOFF = PROPOSED_X
OWNER = PROPOSED_Y


class Scratch(NamedTuple):
    """Work arrays for the proposed parents and hyperparameters, and for the background's ``heights``."""

    rows: FloatArray
    hyperparameters: FloatArray
    heights: FloatArray


@bare
def _add_kernels(grid: PointGrid, rows: FloatArray, count: int, draws_owners: bool) -> int:
    """Add all kernels to the proposed sums. Returns the work.

    If it ``draws_owners``, a point goes to the parent whose kernel takes its sum past its cutoff.
    """
    table = grid.table
    work = 0
    for j in range(count):
        x = rows[j, X]
        y = rows[j, Y]
        reach = rows[j, REACH]
        block = field.block_around(grid, x - reach, x + reach, y - reach, y + reach)
        for strip in range(block[2], block[3]):
            at = grid.starts[strip, block[0]]
            end = grid.starts[strip, block[1]]
            while at < end:
                before = lanes.load(table, PROPOSED_SUM, at)
                added = field.shaped(_CODE, rows, j, lanes.load(table, field.X, at), lanes.load(table, field.Y, at))
                lanes.store(table, PROPOSED_SUM, at, before + added)
                if draws_owners:
                    owner = lanes.load(table, OWNER, at)
                    cutoff = lanes.load(table, CUTOFF, at)
                    passed = lanes.if_less(cutoff, before + added, j, owner)
                    lanes.store(table, OWNER, at, lanes.if_less(cutoff, before, owner, passed))
                at = at + lanes.WIDTH
                work = work + 1
    return work


@kernel
def read_state(
    grid: PointGrid, size: tuple[float, float], heights: FloatArray, rows: FloatArray, draws_owners: bool
) -> None:
    """Store a state's intensity at each point as its proposed sum, and if asked allocate the points to parents."""
    for j in range(rows.shape[0]):
        set_kernel(rows, j)
    add_tents(grid, size, heights, 0.0)
    _add_kernels(grid, rows, rows.shape[0], draws_owners)


@bare
def _propose(
    rng: np.random.Generator, hyperparameters: FloatArray, proposed: FloatArray, entry: int, step: float
) -> None:
    """Fill ``proposed`` with a random-walk step in one hyperparameter. A positive one walks on the log scale."""
    for k in range(hyperparameters.size):
        proposed[k] = hyperparameters[k]
    change = step * rng.standard_normal()
    proposed[entry] = (
        proposed[entry] * math.exp(change) if SIZE_SPREAD <= entry < NODE_EFFECTS else proposed[entry] + change
    )


@bare
def _log_prior_ratio(target: Target, hyperparameters: FloatArray, proposed: FloatArray, n: int) -> float:
    least = target.log_scales[0]
    return log_prior(proposed, n, target.wide, least) - log_prior(hyperparameters, n, target.wide, least)


@bare
def _update_centred(
    rng: np.random.Generator,
    target: Target,
    hyperparameters: FloatArray,
    proposed: FloatArray,
    rows: FloatArray,
    count: int,
    n: int,
) -> None:
    """The centred update of each hyperparameter of the marks. The marks are held, so the likelihood cancels."""
    # The marks' hyperparameters are the entries before ``BACKGROUND``.
    for entry in range(BACKGROUND):
        # The step size follows from the approximate Fisher information that one parent gives on this entry.
        size_variance = hyperparameters[SIZE_SPREAD] ** 2
        radius_variance = hyperparameters[RADIUS_SPREAD] ** 2
        if entry == MEAN_SIZE:
            information = 1 / size_variance
        elif entry == MEAN_RADIUS:
            information = 1 / radius_variance
        elif entry == SLOPE:
            information = size_variance / radius_variance
        else:
            # On the logarithm of a standard deviation.
            information = 2.0
        _propose(rng, hyperparameters, proposed, entry, _STEP / math.sqrt(1 + count * information))
        log_ratio = log_density(proposed, rows, 0, count) - log_density(hyperparameters, rows, 0, count)
        if log_ratio + _log_prior_ratio(target, hyperparameters, proposed, n) > math.log(rng.random()):
            hyperparameters[entry] = proposed[entry]


@bare
def _accepts(
    rng: np.random.Generator,
    target: Target,
    grid: PointGrid,
    hyperparameters: FloatArray,
    proposed: FloatArray,
    ratio: float,
) -> bool:
    """The Metropolis test of ``proposed`` hyperparameters and their sums, which multiply mu's rate by ``ratio``."""
    table = grid.table
    n = grid.columns.size
    stray_level = target.strays
    log_ratio = _log_prior_ratio(target, hyperparameters, proposed, n) - (n + target.mu_prior[0]) * math.log(ratio)
    for at in range(0, table.shape[1], lanes.WIDTH):
        log_ratio += lanes.total(
            lanes.log((lanes.load(table, PROPOSED_SUM, at) + stray_level) / (lanes.load(table, SUM, at) + stray_level))
        )
    return log_ratio > math.log(rng.random())


@bare
def _propose_all_sums(
    target: Target,
    grid: PointGrid,
    masses: FloatArray,
    hyperparameters: FloatArray,
    rows: FloatArray,
    count: int,
    heights: FloatArray,
) -> tuple[float, int]:
    """Compute the proposed sums of the background and all kernels. Returns the rate of mu's posterior, and the work."""
    mu_rate = target.mu_prior[1] + target.strays
    for node in range(heights.size):
        heights[node] = node_height(hyperparameters, node)
        mu_rate += heights[node] * masses[node]
    for j in range(count):
        mu_rate += rows[j, EXPOSURE]
    add_tents(grid, target.size, heights, 0.0)
    return mu_rate, _add_kernels(grid, rows, count, False)


@bare
def _update_background(
    rng: np.random.Generator,
    target: Target,
    grid: PointGrid,
    masses: FloatArray,
    hyperparameters: FloatArray,
    scratch: Scratch,
    mu_rate: float,
) -> float:
    """Metropolis steps in the background's level, its unevenness and one node. Returns the rate of mu's posterior."""
    proposed = scratch.hyperparameters
    changes = scratch.heights
    for entry in (BACKGROUND, UNEVENNESS, NODE_EFFECTS + int(rng.random() * NODES**2)):
        # The step is random: log-uniform between the best for the information of one point and for that of all points.
        _propose(rng, hyperparameters, proposed, entry, _STEP * grid.columns.size ** (-rng.random() / 2))
        proposed_rate = mu_rate
        for node in range(changes.size):
            changes[node] = node_height(proposed, node) - node_height(hyperparameters, node)
            proposed_rate += changes[node] * masses[node]
        add_tents(grid, target.size, changes, 1.0)
        if _accepts(rng, target, grid, hyperparameters, proposed, proposed_rate / mu_rate):
            accept_proposed(grid.table, scratch.rows, 0)
            hyperparameters[entry] = proposed[entry]
            mu_rate = proposed_rate
    return mu_rate


@bare
def _propose_non_centred(
    target: Target, exposure: Exposure, hyperparameters: FloatArray, rows: FloatArray, count: int, scratch: Scratch
) -> bool:
    """Propose the parents that have the same standardised marks under the proposed hyperparameters.

    Returns whether the prior allows them all.
    """
    for j in range(count):
        scratch.rows[j, X] = rows[j, X]
        scratch.rows[j, Y] = rows[j, Y]
        set_marks(scratch.hyperparameters, scratch.rows, j, standardised(hyperparameters, rows, j))
        if not complete(exposure, target.log_scales[0], scratch.rows, j):
            return False
    return True


@kernel
def run_varied(
    rng: np.random.Generator,
    target: Target,
    tuning: Tuning,
    grid: PointGrid,
    exposure: Exposure,
    masses: FloatArray,
    parents: Parents,
    count: int,
    mark_model: MarkModel,
    scratch: Scratch,
    sweeps: int,
) -> tuple[int, float, int]:
    """Make ``sweeps`` from the first ``count`` of ``parents``, and leave the last state there.

    Starting parents that the prior rules out are dropped. ``masses`` are the integrals of the background's tent
    functions, times the trend. Returns the number of parents, the rate of mu's posterior, and the work.
    """
    rows = parents.rows
    hyperparameters = mark_model.hyperparameters
    proposed = scratch.hyperparameters
    n = grid.columns.size
    given = count
    count = 0
    for j in range(given):
        copy_row(rows, j, rows, count)
        # The next parent overwrites this one if it is not allowed.
        count += complete(exposure, target.log_scales[0], rows, count)
    mu_rate, work = _propose_all_sums(target, grid, masses, hyperparameters, rows, count, scratch.heights)
    accept_proposed(grid.table, rows, 0)
    for _ in range(sweeps):
        # Births, splits and merges suit clusters of one radius, which each sweep draws afresh.
        size = hyperparameters[MEAN_SIZE] + hyperparameters[SIZE_SPREAD] * rng.standard_normal()
        log_scale = expected_radius(hyperparameters, size) + hyperparameters[RADIUS_SPREAD] * rng.standard_normal()
        log_scale = min(max(log_scale, target.log_scales[0]), 0.0)
        fill_buckets(rng, parents, count, math.exp(log_scale))
        count, mu_rate, visited = update_parents(
            rng, target, tuning, grid, exposure, parents, count, log_scale, mu_rate, mark_model
        )
        mu_rate = _update_background(rng, target, grid, masses, hyperparameters, scratch, mu_rate)
        work += visited + _PASSES * grid.table.shape[1] // lanes.WIDTH

        _update_centred(rng, target, hyperparameters, proposed, rows, count, n)
        # The non-centred update, of one random hyperparameter of the marks.
        entry = int(rng.random() * BACKGROUND)
        _propose(rng, hyperparameters, proposed, entry, n ** (-rng.random() / 2))
        if _propose_non_centred(target, exposure, hyperparameters, rows, count, scratch):
            proposed_rate, visited = _propose_all_sums(
                target, grid, masses, proposed, scratch.rows, count, scratch.heights
            )
            work += visited
            if _accepts(rng, target, grid, hyperparameters, proposed, proposed_rate / mu_rate):
                accept_proposed(grid.table, rows, 0)
                hyperparameters[entry] = proposed[entry]
                mu_rate = proposed_rate
                for j in range(count):
                    copy_row(scratch.rows, j, rows, j)
    return count, mu_rate, work
