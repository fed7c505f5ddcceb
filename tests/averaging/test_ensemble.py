"""Estimation from a simulator, on a problem whose posterior is known."""

import numpy as np
import pytest

from pyspatavg.averaging.ensemble import sequential_posterior
from pyspatavg.errors import FitError

NOISE = np.array([0.01, 0.1, 1.0])


def test_the_posterior_of_a_sharp_a_bounded_and_an_unseen_parameter():
    rng, observed = np.random.default_rng(1), np.array([0.8, 0.0, 0.0])

    def simulate(shares, _):
        return shares * [1, 1, 0] + NOISE * rng.standard_normal(shares.shape)

    posterior = sequential_posterior(simulate, observed, np.ones(3), 200, rng)
    weights = posterior.weights(observed)
    mean = weights @ posterior.shares
    # They are normal, half-normal and uniform.
    spread = np.array([0.01, 0.1 * np.sqrt(1 - 2 / np.pi), 12**-0.5])
    assert np.abs((mean - [0.8, 0.1 * np.sqrt(2 / np.pi), 0.5]) / spread).max() < 0.3
    assert np.sqrt(weights @ (posterior.shares - mean) ** 2) == pytest.approx(spread, rel=0.15)


def test_repeating_a_summary_makes_the_posterior_no_narrower():
    def simulate(shares, _):
        return np.repeat(shares + 0.02 * rng.standard_normal(shares.shape), 30, axis=1)

    rng, observed = np.random.default_rng(1), np.full(30, 0.5)
    posterior = sequential_posterior(simulate, observed, np.ones(1), 200, rng)
    assert np.sqrt(posterior.weights(observed) @ (posterior.shares[:, 0] - 0.5) ** 2) == pytest.approx(0.02, rel=0.12)


def test_a_summary_that_never_varies_is_ignored_however_far_the_data_lie_from_it():
    def simulate(shares, _):
        return np.hstack([shares + 0.02 * rng.standard_normal(shares.shape), 0 * shares])

    rng, observed = np.random.default_rng(1), np.array([0.3, 5.0])
    posterior = sequential_posterior(simulate, observed, np.ones(1), 100, rng)
    assert posterior.weights(observed) @ posterior.shares[:, 0] == pytest.approx(0.3, abs=0.01)


def test_a_simulator_that_gives_nothing_is_an_error():
    with pytest.raises(FitError, match="Too few"):
        sequential_posterior(lambda shares, _: shares * np.nan, np.zeros(2), np.ones(2), 100, np.random.default_rng(1))
