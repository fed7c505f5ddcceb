"""A sweep over parents that differ, and what is read off a state: whose offspring each point is, and the intensity.

The parents move as in the likelihood's chain. Then the hierarchy takes a step in two ways, with the marks held and with
the marks carried along, since the first is slow where the clusters are alike and the second where they differ (Yu and
Meng 2011). The chain's mu is here a common factor of all intensities, with a prior close about 1.
"""

import math
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, kernel
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.chain import fill_buckets, keep_trial
from pyspatavg.engines.native.likelihood.exposure import Exposure
from pyspatavg.engines.native.likelihood.field import SUM, TRIAL_SUM, TRIAL_X, TRIAL_Y, Strips
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.moves import Pace, Target, update_parents
from pyspatavg.engines.native.likelihood.parents import REACH, SEEN, Parents, X, Y, copy_row
from pyspatavg.engines.native.likelihood.varied.background import add_tents, node_height
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    BACKGROUND,
    BUMPS,
    MEAN_RADIUS,
    MEAN_SIZE,
    NODES,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SLOPE,
    UNEVENNESS,
    Variety,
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
# A sweep's changes to the background and to the hierarchy pass over all points so many times.
_PASSES = 8
# The rows of ``Strips.table`` that hold the points' lots and their parents, while those are drawn.
LOT, OWNER = TRIAL_X, TRIAL_Y


class Scratch(NamedTuple):
    """Room for the parents' ``rows`` and a ``hierarchy`` on trial, and for the background's ``heights``."""

    rows: FloatArray
    hierarchy: FloatArray
    heights: FloatArray


@bare
def _add_kernels(strips: Strips, rows: FloatArray, count: int, draws_owners: bool) -> int:
    """Add all kernels to the sums on trial. Returns the work.

    If it ``draws_owners``, a point goes to the parent whose kernel takes its sum past its lot.
    """
    table, work = strips.table, 0
    for j in range(count):
        x, y, reach = rows[j, X], rows[j, Y], rows[j, REACH]
        block = field.block_around(strips, x - reach, x + reach, y - reach, y + reach)
        for strip in range(block[2], block[3]):
            at, end = strips.starts[strip, block[0]], strips.starts[strip, block[1]]
            while at < end:
                before = lanes.load(table, TRIAL_SUM, at)
                added = field.shaped(_CODE, rows, j, lanes.load(table, field.X, at), lanes.load(table, field.Y, at))
                lanes.store(table, TRIAL_SUM, at, before + added)
                if draws_owners:
                    owner, lot = lanes.load(table, OWNER, at), lanes.load(table, LOT, at)
                    passed = lanes.if_less(lot, before + added, j, owner)
                    lanes.store(table, OWNER, at, lanes.if_less(lot, before, owner, passed))
                at, work = at + lanes.WIDTH, work + 1
    return work


@kernel
def read_state(
    strips: Strips, size: tuple[float, float], heights: FloatArray, rows: FloatArray, draws_owners: bool
) -> None:
    """Put on trial the intensity of a background and of all ``rows``, and perhaps draw the points' owners."""
    for j in range(rows.shape[0]):
        set_kernel(rows, j)
    add_tents(strips, size, heights, 0.0)
    _add_kernels(strips, rows, rows.shape[0], draws_owners)


@bare
def _propose(rng: np.random.Generator, hierarchy: FloatArray, trial: FloatArray, entry: int, step: float) -> None:
    """Make ``trial`` the hierarchy with one entry changed. A positive one walks as its logarithm."""
    for k in range(hierarchy.size):
        trial[k] = hierarchy[k]
    change = step * rng.standard_normal()
    trial[entry] = trial[entry] * math.exp(change) if SIZE_SPREAD <= entry < BUMPS else trial[entry] + change


@bare
def _gain_of_prior(target: Target, hierarchy: FloatArray, trial: FloatArray, n: int) -> float:
    least = target.log_scales[0]
    return log_prior(trial, n, target.wide, least) - log_prior(hierarchy, n, target.wide, least)


@bare
def _update_under_marks(
    rng: np.random.Generator,
    target: Target,
    hierarchy: FloatArray,
    trial: FloatArray,
    rows: FloatArray,
    count: int,
    n: int,
) -> None:
    """A step in each entry of the marks' law. The marks stay, and so the points have no say."""
    for entry in range(BACKGROUND):
        sizes, radii = hierarchy[SIZE_SPREAD] ** 2, hierarchy[RADIUS_SPREAD] ** 2
        information = 1 / sizes if entry == MEAN_SIZE else 1 / radii if entry == MEAN_RADIUS else 2.0
        information = sizes / radii if entry == SLOPE else information
        _propose(rng, hierarchy, trial, entry, _STEP / math.sqrt(1 + count * information))
        gain = log_density(trial, rows, 0, count) - log_density(hierarchy, rows, 0, count)
        if gain + _gain_of_prior(target, hierarchy, trial, n) > math.log(rng.random()):
            hierarchy[entry] = trial[entry]


@bare
def _accepts(
    rng: np.random.Generator, target: Target, strips: Strips, hierarchy: FloatArray, trial: FloatArray, ratio: float
) -> bool:
    """Whether the chain takes the sums on trial, from a ``trial`` hierarchy that changes mu's rate by a ``ratio``."""
    table, n, floor = strips.table, strips.real.size, target.strays
    gain = _gain_of_prior(target, hierarchy, trial, n) - (n + target.mu_prior[0]) * math.log(ratio)
    for at in range(0, table.shape[1], lanes.WIDTH):
        gain += lanes.total(
            lanes.log((lanes.load(table, TRIAL_SUM, at) + floor) / (lanes.load(table, SUM, at) + floor))
        )
    return gain > math.log(rng.random())


@bare
def _try_all(
    target: Target,
    strips: Strips,
    masses: FloatArray,
    hierarchy: FloatArray,
    rows: FloatArray,
    count: int,
    heights: FloatArray,
) -> tuple[float, int]:
    """Put on trial the sums of the background and the parents. Returns the rate of mu's posterior, and the work."""
    seen = target.mu_prior[1] + target.strays
    for node in range(heights.size):
        heights[node] = node_height(hierarchy, node)
        seen += heights[node] * masses[node]
    for j in range(count):
        seen += rows[j, SEEN]
    add_tents(strips, target.size, heights, 0.0)
    return seen, _add_kernels(strips, rows, count, False)


@bare
def _update_background(
    rng: np.random.Generator,
    target: Target,
    strips: Strips,
    masses: FloatArray,
    hierarchy: FloatArray,
    scratch: Scratch,
    seen: float,
) -> float:
    """A step in its level, one in its unevenness and one at a node. Returns the rate of mu's posterior."""
    trial, changes = scratch.hierarchy, scratch.heights
    for entry in (BACKGROUND, UNEVENNESS, BUMPS + int(rng.random() * NODES**2)):
        # The best step lies between what one point and what all points would allow.
        _propose(rng, hierarchy, trial, entry, _STEP * strips.real.size ** (-rng.random() / 2))
        after = seen
        for node in range(changes.size):
            changes[node] = node_height(trial, node) - node_height(hierarchy, node)
            after += changes[node] * masses[node]
        add_tents(strips, target.size, changes, 1.0)
        if _accepts(rng, target, strips, hierarchy, trial, after / seen):
            keep_trial(strips.table, scratch.rows, 0)
            hierarchy[entry], seen = trial[entry], after
    return seen


@bare
def _carry_marks(
    target: Target, exposure: Exposure, hierarchy: FloatArray, rows: FloatArray, count: int, scratch: Scratch
) -> bool:
    """Put on trial the parents as they are under the hierarchy on trial. Returns whether they all can be."""
    for j in range(count):
        scratch.rows[j, X], scratch.rows[j, Y] = rows[j, X], rows[j, Y]
        set_marks(scratch.hierarchy, scratch.rows, j, standardised(hierarchy, rows, j))
        if not complete(exposure, target.log_scales[0], scratch.rows, j):
            return False
    return True


@kernel
def run_varied(
    rng: np.random.Generator,
    target: Target,
    pace: Pace,
    strips: Strips,
    exposure: Exposure,
    masses: FloatArray,
    parents: Parents,
    count: int,
    variety: Variety,
    scratch: Scratch,
    sweeps: int,
) -> tuple[int, float, int]:
    """Go on from the first ``count`` of ``parents``, less any that cannot be, and leave the last state there.

    ``masses`` are the integrals of the background's tents. Returns the number of parents, the rate of mu's posterior,
    and the work.
    """
    rows, hierarchy, trial, n = parents.rows, variety.hierarchy, scratch.hierarchy, strips.real.size
    given, count = count, 0
    for j in range(given):
        copy_row(rows, j, rows, count)
        count += complete(exposure, target.log_scales[0], rows, count)
    seen, work = _try_all(target, strips, masses, hierarchy, rows, count, scratch.heights)
    keep_trial(strips.table, rows, 0)
    for _ in range(sweeps):
        # Births, splits and merges suit clusters of one radius, which each sweep draws afresh.
        size = hierarchy[MEAN_SIZE] + hierarchy[SIZE_SPREAD] * rng.standard_normal()
        log_scale = expected_radius(hierarchy, size) + hierarchy[RADIUS_SPREAD] * rng.standard_normal()
        log_scale = min(max(log_scale, target.log_scales[0]), 0.0)
        fill_buckets(rng, parents, count, math.exp(log_scale))
        count, seen, visited = update_parents(
            rng, target, pace, strips, exposure, parents, count, log_scale, seen, variety
        )
        seen = _update_background(rng, target, strips, masses, hierarchy, scratch, seen)
        work += visited + _PASSES * strips.table.shape[1] // lanes.WIDTH

        _update_under_marks(rng, target, hierarchy, trial, rows, count, n)
        entry = int(rng.random() * BACKGROUND)
        _propose(rng, hierarchy, trial, entry, n ** (-rng.random() / 2))
        if _carry_marks(target, exposure, hierarchy, rows, count, scratch):
            after, visited = _try_all(target, strips, masses, trial, scratch.rows, count, scratch.heights)
            work += visited
            if _accepts(rng, target, strips, hierarchy, trial, after / seen):
                keep_trial(strips.table, rows, 0)
                hierarchy[entry], seen = trial[entry], after
                for j in range(count):
                    copy_row(scratch.rows, j, rows, j)
    return count, seen, work
