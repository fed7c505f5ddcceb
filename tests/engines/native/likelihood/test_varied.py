"""The chain over clusters that differ, against a sum over all partitions and against scipy's normal laws."""

import itertools
import math

import numpy as np
import pytest
import shapely
from scipy import stats

import pyspatavg as psa
from pyspatavg.engines.native.likelihood.chain import fill_buckets
from pyspatavg.engines.native.likelihood.field import SUM
from pyspatavg.engines.native.likelihood.moves import Tuning, update_parents
from pyspatavg.engines.native.likelihood.parents import COLUMNS, EXPOSURE, make_parents
from pyspatavg.engines.native.likelihood.quadrature import quadrature_of
from pyspatavg.engines.native.likelihood.varied.chain_setup import VariedSetup
from pyspatavg.engines.native.likelihood.varied.hierarchy import MarkModel
from pyspatavg.engines.native.likelihood.varied.posterior import VariedChain
from pyspatavg.engines.native.likelihood.varied.states import MARKS, States
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend
from pyspatavg.jit import njit

UNIT = np.ones(2)
# Its area is 1.
ELL = psa.Window(shapely.box(0, 0, 1.25, 1) - shapely.box(0.75, 0.5, 2, 2))
PARENTS = np.array([[0.7, 0.55, 3, -3, 0.3, -0.5], [0.05, 0.1, 1, -2.5, -0.2, 0.1], [0.4, 0.98, 2, -4, 0, 0]])


def covariances(radius, along, aslant):
    length, angle = np.hypot(along, aslant), np.arctan2(aslant, along) / 2
    turn = np.moveaxis(np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]), (0, 1), (-2, -1))
    variances = np.exp(2 * np.stack([radius + length, radius - length], axis=-1))
    return turn * variances[..., None, :] @ np.swapaxes(turn, -1, -2)


def kernels(xy):
    return np.array(
        [(2 + np.exp(s)) * stats.multivariate_normal((x, y), covariances(*m)).pdf(xy) for x, y, s, *m in PARENTS]
    )


def states_of(count, heights):
    parents = np.tile(PARENTS, (count, 1)).astype(np.float32)
    return States(parents, 3 * np.arange(count + 1), np.tile(heights, (count, 1)), np.ones(count))


def test_the_intensity_is_a_bilinear_background_plus_normal_clusters():
    xy, (up, across) = np.random.default_rng(1).random((3000, 2)), np.divmod(np.arange(16), 4)
    found = states_of(1, 5.0 + 2 * across + up * across).intensities(xy, UNIT)[0]
    expected = 5 + 6 * xy[:, 0] + 9 * xy.prod(axis=1) + kernels(xy).sum(axis=0)
    # The kernels are lowered by 1/3,000 of their height.
    np.testing.assert_allclose(found, expected, atol=1.6)
    far = kernels(xy).sum(axis=0) < 1e-4
    np.testing.assert_allclose(found[far], expected[far], rtol=1e-4)


def test_owners_are_drawn_in_proportion_to_the_kernels():
    xy = np.array([[0.66, 0.6], [0.1, 0.2], [0.43, 0.96], [0.9, 0.1]])
    owners = states_of(2000, np.full(16, 60.0)).draw_owners(xy, UNIT, np.random.default_rng(1))
    shares = np.vstack([np.full(4, 60), kernels(xy)])
    found = [(owners == each).mean(axis=0) for each in (-1, 0, 1, 2)]
    np.testing.assert_allclose(found, shares / shares.sum(axis=0), atol=0.03)


@pytest.mark.parametrize("slope", [0, 1.5])
def test_what_a_polygon_with_a_trend_sees_of_each_cluster(slope):
    rng, pattern = np.random.default_rng(1), psa.PointPattern([[0.1, 0.1], [0.2, 0.2], [0.3, 0.1]], ELL)
    values = np.exp(slope * ELL.pixel_grid((256, 256))[:, 0]).reshape(256, 256)
    trend = psa.Image(values, ELL.bounds, outline=ELL.polygon)
    rows = np.zeros((3, COLUMNS))
    rows[:, MARKS] = PARENTS
    quadrature = quadrature_of(ELL, 8)
    window_trend = WindowTrend(quadrature, np.exp(slope * quadrature.places[:, 0]))
    window_trend.effective_share = 1.0  # the parents are in the window's own units
    chain = VariedChain(setup := VariedSetup(pattern, window_trend), rows, rng)
    chain.run(1, 1, -3, 0)  # with no turns, the parents stay where they are

    def seen(xy):
        return np.mean(ELL.contains(xy) * np.exp(slope * xy[:, 0])) / trend.mean()

    for x, y, size, *shape in chain.parents[:, MARKS]:
        expected = (2 + np.exp(size)) * seen(rng.multivariate_normal((x, y), covariances(*shape), 40_000))
        assert chain.parents[chain.parents[:, 0] == x, EXPOSURE] == pytest.approx([expected], rel=0.025)
    xy = rng.random((100_000, 2)) * ELL.size
    tent = np.maximum(1 - 3 * xy / ELL.size, 0).prod(axis=1) * ELL.contains(xy) * np.exp(slope * xy[:, 0])
    assert (len(chain.parents), setup.masses.sum()) == (3, pytest.approx(1))
    assert setup.masses[0] == pytest.approx(1.25 * tent.mean() / trend.mean(), rel=0.04)


def partitions(items):
    if not items:
        yield []
    for size in range(len(items)):
        for others in itertools.combinations(items[1:], size):
            for rest in partitions([each for each in items[1:] if each not in others]):
                yield [(items[0], *others), *rest]


def exact_pairs(xy, hierarchy, kappa, lone, rng):
    """The probability that each two points share a parent, far from any edge. The marks are simulated."""
    mean_size, mean_radius, slope, sizes, radii, elongations = hierarchy
    size, normals = rng.normal(mean_size, sizes, 100_000), rng.normal(size=(3, 100_000))
    spread = covariances(mean_radius + slope * (size - mean_size) + radii * normals[0], *elongations * normals[1:])
    points, precision, height = 2 + np.exp(size), np.linalg.inv(spread), 1 / (2 * np.pi * np.linalg.det(spread) ** 0.5)

    def weight(block):
        offsets, k = xy[list(block)] - xy[list(block)].mean(axis=0), len(block)
        fit = np.exp(-np.einsum("ij,nij->n", offsets.T @ offsets, precision) / 2) * height ** (k - 1) / k
        return kappa * np.mean(points**k * np.exp(-points) * fit) + lone * (k == 1)

    every = list(partitions(list(range(len(xy)))))
    weights = {block: weight(block) for block in {block for each in every for block in each}}
    chances = np.array([math.prod(weights[block] for block in each) for each in every])
    pairs = itertools.combinations(range(len(xy)), 2)
    return [chances @ [any({*pair} <= {*b} for b in each) for each in every] / chances.sum() for pair in pairs]


@njit()
def sweep(rng, target, grid, exposure, parents, count, seen, mark_model, log_scale):
    fill_buckets(rng, parents, count, math.exp(log_scale))
    return update_parents(
        rng, target, Tuning(900, 0.0, 0.0), grid, exposure, parents, count, log_scale, seen, mark_model
    )


def test_the_moves_keep_to_the_posterior():
    xy = 0.5 + np.array([[0, 0], [0.03, 0.01], [0.08, 0.03], [0.1, 0.09], [-0.04, 0.06]])
    rng, hierarchy, kappa, lone = np.random.default_rng(1), np.array([0, -3.7, 0.3, 0.6, 0.25, 0.25]), 150, 20.0
    setup = VariedSetup(psa.PointPattern(xy, (0, 1, 0, 1)), None)
    # These priors fix kappa and the common factor.
    target = setup.target._replace(kappa_prior=(1e6 * kappa, 1e6), mu_prior=(1e6, 1e6), strays=lone)
    (grid, exposure), mark_model = setup.tables(-3.7), MarkModel(hierarchy, np.zeros((3, COLUMNS)))
    parents, count, seen, kept = make_parents(np.zeros((64, COLUMNS)), 1000), 0, 1e6, []
    grid.table[SUM] = 0
    for _ in range(6000):
        count, seen, _ = sweep(rng, target, grid, exposure, parents, count, seen, mark_model, -3.7)
        kept.append(parents.rows[:count, MARKS].astype(np.float32))
    states = States(np.vstack(kept), np.cumsum([0, *map(len, kept)]), np.full((6000, 16), lone), np.ones(6000))
    owners = states.draw_owners(xy, UNIT, rng)[200:]
    found = [np.mean((one == other) & (one >= 0)) for one, other in itertools.combinations(owners.T, 2)]
    np.testing.assert_allclose(found, exact_pairs(xy, hierarchy, kappa, lone, rng), atol=0.03)

    # Away from the points, the parents are those of the prior that had no offspring.
    away = states.parents[(np.abs(states.parents[:, :2] - [0.2, 0.5]) < [0.1, 0.4]).all(axis=1)]
    sizes = rng.normal(0, 0.6, 100_000)
    childless = np.exp(-2 - np.exp(sizes))
    assert len(away) / 6000 == pytest.approx(0.16 * kappa * childless.mean(), rel=0.05)
    assert away[:, 2].mean() == pytest.approx(np.average(sizes, weights=childless), abs=0.03)
    assert away[:, 4:].std() == pytest.approx(0.25, rel=0.04)


@pytest.mark.parametrize("log_scale", [-5, -2.5], ids=["as wide as the parents", "twelve times as wide"])
def test_without_the_likelihood_births_keep_to_the_prior_whatever_the_sweeps_scale(log_scale):
    rng = np.random.default_rng(1)
    kappa = 30
    setup = VariedSetup(psa.PointPattern(rng.random((2000, 2)), (0, 1, 0, 1)), None)
    target = setup.target._replace(kappa_prior=(1e6 * kappa, 1e6), power=0.0)
    grid, exposure = setup.tables(-5)
    grid.table[SUM] = 0
    mark_model = MarkModel(np.array([0, -5, 0, 0.1, 0.1, 0.1]), np.zeros((3, COLUMNS)))
    parents = make_parents(np.zeros((64, COLUMNS)), 1000)
    counts = [0]
    for _ in range(1000):
        counts.append(sweep(rng, target, grid, exposure, parents, counts[-1], 1.0, mark_model, log_scale)[0])
    assert np.mean(counts[20:]) == pytest.approx(kappa * exposure.domain, rel=0.03)


def test_blurring_gives_a_pixels_mean():
    fine, pixel = (np.stack(np.mgrid[:400, :400], axis=-1).reshape(-1, 2) + 0.5) / 400, np.array([1 / 40, 1 / 50])
    states = states_of(1, np.ones(16))
    means = states.intensities(fine, UNIT).reshape(40, 10, 50, 8).mean(axis=(1, 3)).ravel()
    centres = (np.stack(np.mgrid[:40, :50], axis=-1).reshape(-1, 2) + 0.5) * pixel
    error, plain = (
        np.abs(each.intensities(centres, UNIT)[0] - means).max() for each in (states.blurred(pixel), states)
    )
    assert error < 0.01 * means.max() < plain / 5
