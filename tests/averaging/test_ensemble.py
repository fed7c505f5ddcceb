"""Estimation from a simulator, on a problem whose posterior is known."""

import numpy as np
import pytest

from pyspatavg.averaging.ensemble import close_in
from pyspatavg.errors import FitError

NOISE = np.array([0.01, 0.1, 1.0])


def test_the_posterior_of_a_sharp_a_bounded_and_an_unseen_parameter():
    rng, observed = np.random.default_rng(1), np.array([0.8, 0.0, 0.0])

    def simulate(shares, _):
        return shares * [1, 1, 0] + NOISE * rng.standard_normal(shares.shape)

    posterior = close_in(simulate, observed, np.ones(3), 200, rng)
    weights = posterior.weights(observed)
    mean = weights @ posterior.shares
    # They are normal, half-normal and uniform.
    spread = np.array([0.01, 0.1 * np.sqrt(1 - 2 / np.pi), 12**-0.5])
    assert np.abs((mean - [0.8, 0.1 * np.sqrt(2 / np.pi), 0.5]) / spread).max() < 0.3
    assert np.sqrt(weights @ (posterior.shares - mean) ** 2) == pytest.approx(spread, rel=0.15)


def test_a_simulator_that_gives_nothing_is_an_error():
    with pytest.raises(FitError, match="Too few"):
        close_in(lambda shares, _: shares * np.nan, np.zeros(2), np.ones(2), 100, np.random.default_rng(1))
