"""The chain over the parents, against a sum over all partitions and against data simulated from its prior."""

import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

import pyspatavg as psa
from pyspatavg.engines.native.likelihood.exposure import LOG_SCALE_STEP, exposure_of
from pyspatavg.engines.native.likelihood.laws import CAUCHY, DISC, NORMAL
from pyspatavg.engines.native.likelihood.quadrature import quadrature_of
from pyspatavg.engines.native.likelihood.sampler import Chain, ChainSetup
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend, without_trend

LAWS = [NORMAL, DISC, CAUCHY]
SQUARE = psa.Window((0, 1, 0, 1))
# Its area is 1 too.
ELL = psa.Window(shapely.box(0, 0, 1.25, 1) - shapely.box(0.75, 0.5, 2, 2))
TINY = np.array([[0.08, 0.1], [0.16, 0.04], [0.28, 0.2], [0.72, 0.56], [0.84, 0.4]])


def density(law, squared):
    """The kernels as the manual gives them, at scale 1."""
    if law == DISC:
        return np.clip((1.2 - squared) / 0.5, 0, 1) / (0.95 * np.pi)
    whole = (lambda q: np.exp(-q / 2)) if law == NORMAL else (lambda q: (1 + q) ** -1.5)
    return np.maximum(whole(squared) - whole(16 if law == NORMAL else 400), 0) / (2 * np.pi)


def sample(rng, setup, sweeps, clusters=4):
    """Draws of the logarithms of kappa, the scale and mu."""
    target, n = setup.target, len(setup.xy)
    chain = Chain(setup, n // 3, np.mean(target.log_scales), rng)
    chain.run(sweeps, target, clusters)
    counts, log_scales, seen, domains = chain.trace[sweeps // 5 :].T
    kappas = rng.gamma(counts + target.kappa_prior[0]) / (domains + target.kappa_prior[1])
    return np.column_stack([np.log(kappas), log_scales, np.log(rng.gamma(n + target.mu_prior[0], 1 / seen))])


def setup_of(xy, window, law, window_trend=None, step=0.0, **priors):
    setup = ChainSetup(psa.PointPattern(xy, window), law, window_trend, (step, step))
    setup.target = setup.target._replace(**priors)
    return setup


def partitions(items):
    if not items:
        yield []
    for size in range(len(items)):
        for others in itertools.combinations(items[1:], size):
            for rest in partitions([each for each in items[1:] if each not in others]):
                yield [(items[0], *others), *rest]


def enumerated(target, slope):
    """The same posterior means for TINY in ELL. Each block of a partition has one parent, which is integrated out."""
    step, (a, b), (c, d) = 1 / 60, target.kappa_prior, target.mu_prior
    x, y = np.meshgrid(*[(np.arange(-60, 135) + 0.5) * step] * 2)
    weight = shapely.contains_xy(ELL.geometry, x, y) * np.exp(slope * x)
    mus, ways = np.geomspace(0.1, 20, 24), list(partitions(list(range(len(TINY)))))
    shifts = list(itertools.product(*[np.unique(np.linspace(-0.8, 0.8, 5) * half) for half in target.blur]))
    sums = np.zeros(4)
    for node, share in zip(*np.polynomial.legendre.leggauss(5), strict=True):
        scale = math.exp(np.interp(node, [-1, 1], target.log_scales))

        def kernel(u, v, scale=scale):
            return density(target.law, ((x - u) ** 2 + (y - v) ** 2) / scale**2) / scale**2

        seen = signal.fftconvolve(weight / weight.sum(), kernel(x[97, 97], y[97, 97]), "same").ravel()
        empty = np.exp(-np.outer(mus, seen))
        rate = b + (1 - empty).sum(axis=1) * step**2
        kernels = np.array([np.mean([kernel(*point + shift) for shift in shifts], axis=0).ravel() for point in TINY])
        blocks = {each: empty @ kernels[list(each)].prod(axis=0) * step**2 for each in set(itertools.chain(*ways))}
        for way in ways:
            for strays in itertools.product(*[(False, True) if len(block) == 1 else (False,) for block in way]):
                shape = a + len(way) - sum(strays)
                mass = share * special.gamma(shape) / rate**shape * mus ** (len(TINY) + c)
                mass *= np.exp(-mus * (d + target.strays) - (scale / target.wide) ** 2)
                for block, stray in zip(way, strays, strict=True):
                    mass *= target.strays if stray else blocks[block]
                logs = special.digamma(shape) - np.log(rate), math.log(scale), np.log(mus), 1
                sums += [np.sum(mass * each) for each in logs]
    return sums[:3] / sums[3]


@pytest.mark.parametrize(
    ("law", "rung", "slope", "blur"),
    [(NORMAL, -7, 2, 0), (NORMAL, -9, 0, 0.04), (DISC, -6, -1, 0), (CAUCHY, -9, 1, 0)],
)
def test_the_posterior_is_the_sum_over_all_partitions(law, rung, slope, blur):
    """The scales span several tables, so the chain also gains and loses parents far from the window."""
    quadrature = quadrature_of(ELL, 8)
    window_trend = WindowTrend(quadrature, np.exp(slope * quadrature.places[:, 0]))
    window_trend.effective_share = 1.0  # the sum below has its priors in the window's own units
    priors = {
        "kappa_prior": (2.0, 0.5),
        "mu_prior": (2.0, 0.7),
        "strays": 0.05,
        "wide": math.exp((rung + 1) * LOG_SCALE_STEP),
    }
    setup = setup_of(
        TINY,
        ELL,
        law,
        window_trend,
        2 * blur,
        log_scales=((rung - 1.5) * LOG_SCALE_STEP, (rung + 1.5) * LOG_SCALE_STEP),
        **priors,
    )
    draws = sample(np.random.default_rng(1), setup, 150_000)
    assert (abs(draws.mean(axis=0) - enumerated(setup.target, slope)) < [0.025, 0.015, 0.025]).all()


@pytest.mark.parametrize("clusters", [3, 40])
def test_without_a_word_from_the_data_the_parents_are_poisson(clusters):
    """Where strays explain all and mu is next to 0, splits and merges are accepted by their own odds alone."""
    priors = {"kappa_prior": (1e6 * clusters, 1e6), "mu_prior": (1.0, 1e12), "strays": 1e9}
    setup = setup_of(TINY, SQUARE, NORMAL, log_scales=(-6 * LOG_SCALE_STEP, -6 * LOG_SCALE_STEP), **priors)
    chain = Chain(setup, 2, -6 * LOG_SCALE_STEP, np.random.default_rng(1))
    chain.run(20_000, setup.target, clusters)
    counts, expected = chain.trace[1000:, 0], clusters * chain.exposure.domain
    assert counts.mean() == pytest.approx(expected, abs=0.06 * expected**0.5)
    assert counts.var() == pytest.approx(expected, rel=0.07)


def simulate(rng, law, kappa, scale, mu):
    """With whole normal and Cauchy kernels. A disc with a soft rim is a mixture of hard ones."""
    parents = rng.uniform(-2, 3, (rng.poisson(25 * kappa), 2))
    xy = parents.repeat(rng.poisson(mu, len(parents)), axis=0)
    offsets = rng.normal(size=xy.shape)
    if law == DISC:
        offsets *= (np.sqrt(rng.random(len(xy)) * rng.uniform(0.49, 1.44, len(xy)) ** 0.5) / np.hypot(*offsets.T))[
            :, None
        ]
    xy += scale * offsets / (abs(rng.normal(size=(len(xy), 1))) if law == CAUCHY else 1)
    return xy[SQUARE.contains(xy)]


@pytest.mark.parametrize(("law", "rung"), [(NORMAL, -9), (DISC, -7), (CAUCHY, -12)])
def test_the_truth_has_a_uniform_rank_among_the_draws(law, rung):
    """Simulation-based calibration. A chain that ignored the data would pass it, so the error must shrink too."""
    rng, scales = np.random.default_rng(2), ((rung - 2) * LOG_SCALE_STEP, (rung + 2) * LOG_SCALE_STEP)
    priors = {"kappa_prior": (8.0, 1.0), "mu_prior": (5.0, 1.0), "strays": 8 * law.stray, "wide": math.inf}
    truths = np.column_stack(
        [np.log(rng.gamma(8, size=200)), rng.uniform(*scales, 200), np.log(rng.gamma(5, size=200))]
    )
    ranks, errors = [], []
    for truth in truths:
        if len(xy := simulate(rng, law, *np.exp(truth))) > 2:
            draws = sample(rng, setup_of(xy, SQUARE, law, log_scales=scales, **priors), 600, 8)
            ranks.append((draws < truth).mean(axis=0))
            errors.append(draws.mean(axis=0) - truth)
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.005
    assert (np.std(errors, axis=0) < [0.9, 0.7, 0.7] * truths.std(axis=0)).all()


@given(st.sampled_from(LAWS), st.integers(1, 300), st.integers(-14, -5), st.floats(0.2, 5), st.integers(0, 99))
def test_the_running_sums_are_those_of_all_parents(law, n, rung, width, seed):
    rng, window = np.random.default_rng(seed), psa.Window((0, width, 0, 1 / width))
    setup = setup_of(rng.random((n, 2)) * window.size, window, law, strays=0.01)
    chain = Chain(setup, n, rung * LOG_SCALE_STEP, rng)
    chain.run(3, setup.target, 20, hold_scale=True)
    squared = ((chain.points[:, None] - chain.parents) ** 2).sum(axis=2) / math.exp(2 * rung * LOG_SCALE_STEP)
    sums = chain.grid.table[2, chain.grid.columns]
    assert sums == pytest.approx(density(law, squared).sum(axis=1) * law.area, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("rung", [-13, -8, -4])
def test_the_seen_share_of_a_normal_cluster_in_a_rectangle(rung):
    exposure, scale = (
        exposure_of(without_trend(psa.Window((5, 9, 2, 3)), 8), NORMAL, rung),
        math.exp(rung * LOG_SCALE_STEP),
    )
    x, y = np.random.default_rng(1).uniform(-5 * scale, np.add((2, 0.5), 5 * scale), (50_000, 2)).T
    up, across = (special.ndtr((end - at) / scale) - special.ndtr(-at / scale) for at, end in ((y, 0.5), (x, 2)))
    seen = exposure.at(np.column_stack([x, y]), rung * LOG_SCALE_STEP)
    assert seen[seen >= 0] == pytest.approx((up * across)[seen >= 0], abs=0.01)
    assert (up * across)[seen < 0].max() < 2e-3
