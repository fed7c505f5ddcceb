"""Where the chains start and when they stop, and what the priors keep them from."""

import numpy as np
import pytest
from scipy import signal

import pyspatavg as psa
from pyspatavg.engines.native.likelihood import posterior
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.posterior import BRIEF, THOROUGH, posterior_of
from pyspatavg.engines.native.likelihood.precision import monte_carlo_error
from pyspatavg.engines.native.likelihood.sampler import ChainSetup

SQUARE = psa.Window((0, 1, 0, 1))


def setup_of(pattern):
    return ChainSetup(pattern, NORMAL, None, (0.0, 0.0))


def thomas(side, mu, seed):
    model = psa.cluster_model(window=(0, side, 0, side), kappa=10, sigma2=0.05**2, mu=mu)
    return setup_of(model.simulate(rng=seed, engine="native")[0])


@pytest.fixture
def chains(monkeypatch):
    """Every chain that is started."""
    started, make = [], posterior.Chain
    monkeypatch.setattr(posterior, "Chain", lambda *given: started.append(make(*given)) or started[-1])
    return started


def test_the_error_of_an_autoregression_is_known():
    draws = signal.lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=(4, 20_000, 1)), axis=1)
    assert monte_carlo_error(draws) == pytest.approx(1 / (1 - 0.9) / 80_000**0.5, rel=0.1)


def test_chains_that_have_not_met_have_the_error_of_their_means():
    draws = np.random.default_rng(1).normal(size=(8, 500, 1)) + np.arange(8)[:, None, None]
    assert monte_carlo_error(draws) == pytest.approx(np.arange(8).std(ddof=1) / 8**0.5, rel=0.15)


def test_on_redwood_the_chains_go_on_until_precise_and_know_their_error():
    setup = setup_of(psa.datasets.load("redwood"))
    found = [posterior_of(setup, 23, 0.045, THOROUGH, seed) for seed in range(5)]
    spread = np.log([each.means for each in found]).std(axis=0, ddof=1)
    errors = np.mean([each.errors for each in found], axis=0)
    assert all(each.converged for each in found) and errors.max() < 0.045 and (spread < 2 * errors).all()


def test_the_order_of_the_rows_plays_no_part():
    pattern = psa.datasets.load("redwood")
    shuffled = psa.PointPattern(np.random.default_rng(1).permutation(pattern.xy), pattern.window)
    assert len({str(posterior_of(setup_of(each), 23, 0.045, BRIEF, 0)) for each in (pattern, shuffled)}) == 1


def test_without_clusters_the_work_ends_at_its_bound_and_the_fit_says_so(chains):
    setup = setup_of(psa.PointPattern(np.random.default_rng(1).random((300, 2)), SQUARE))
    found = posterior_of(setup, 100, 0.05, THOROUGH, 0)
    # The last stretch is planned at the cost of the one before, and these chains wander to dearer places.
    assert 0.5 < sum(chain.work for chain in chains) / (THOROUGH.work + 300 * THOROUGH.work_per_point) < 3
    assert not found.converged and max(found.errors) > 0.05


def test_a_slope_does_not_become_one_giant_cluster():
    xy = np.random.default_rng(1).random((90, 2)) ** [0.6, 1]
    kappa, scale, mu = posterior_of(setup_of(psa.PointPattern(xy, SQUARE)), 2, 0.5, THOROUGH, 0).means
    assert kappa > 5 and scale < 0.25 and mu < 20


def test_the_chains_start_apart_and_never_crowded(chains):
    setup = thomas(1, 10, 1)
    posterior._start_chains(setup, 10, 0.05, 4, 0, 1.0)
    assert np.exp([chain.log_scale for chain in chains]) == pytest.approx([0.05, 0.035, 0.025, 0.018], rel=0.03)
    (wide,) = posterior._start_chains(setup, 1000, 0.15, 1, 0, 1.0)
    assert len(wide.parents) * np.pi * 0.3**2 == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(("side", "mu"), [(1.4, 100), (9, 10)], ids=["large clusters", "many clusters"])
def test_every_chain_arrives(side, mu):
    """Large clusters would stay split without the cooling, and many would keep a narrow start."""
    found = posterior_of(thomas(side, mu, 3), 10.5, 0.049, THOROUGH, 1)
    assert found.converged and found.errors[2] < 0.006
    assert found.means[1:] == pytest.approx([0.05, mu], rel=0.04)
