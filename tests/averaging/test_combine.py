import numpy as np
import pytest
from scipy import stats

import pyspatavg as psa
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import excess_scatter, wild_estimates

pytestmark = pytest.mark.filterwarnings("error")
COVARIANCE = np.array([[1.0, 0.3, 0.2], [0.3, 2.0, 0.1], [0.2, 0.1, 1.5]])


def draws(seed, n=100):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, n)


def test_normal_interval_is_the_estimate_within_z_roots_of_the_mse():
    result = psa.average([10.0, 13.0], np.diag([1.0, 2.0]))
    assert result.mse["theta"] == pytest.approx(2 / 3)
    np.testing.assert_allclose(result.interval(0.9)[0], stats.norm.interval(0.9, 11, np.sqrt(2 / 3)))


@pytest.mark.parametrize("interval", ["normal", "student", "bootstrap", "semideviation"])
def test_intervals_cover_normal_errors(interval):
    ends = [psa.average(d[0], draws=d[1:], pilot=0, interval=interval).interval()[0] for d in map(draws, range(600))]
    assert 0.915 < np.mean([lower < 0 < upper for lower, upper in ends]) < 0.985


def test_bootstrap_interval_mirrors_a_bias():
    lower, upper = psa.average([5.0], draws=draws(0, 4000)[:, :1] + 3, pilot=0, interval="bootstrap").interval()[0]
    assert (lower, upper) == pytest.approx((2 - 1.96, 2 + 1.96), abs=0.15)


def test_log_scale_is_the_linear_average_of_logarithms():
    errors, initial = draws(1) / 3, np.array([0.2, -0.1, 0.4])
    linear = psa.average(initial, draws=errors, pilot=0)
    logged = psa.average(np.exp(initial), draws=np.exp(errors), pilot=1, scale="log")
    np.testing.assert_allclose(logged.estimate, np.exp(linear.estimate))
    np.testing.assert_allclose(logged.conf_int(), np.exp(linear.conf_int()))
    np.testing.assert_allclose(logged.std_error, logged.estimate * linear.std_error)


def test_one_wild_draw_is_reported_or_does_not_decide():
    clean, wild = draws(2), draws(2)
    wild[7, 0] = 1e6
    with pytest.warns(psa.DominatingDrawWarning):
        plain = psa.average([0.5, 0.0, -0.5], draws=wild, pilot=0)
    assert abs(plain.weights.iloc[0, 0]) < 1e-3
    robust = plain.reweight(robust=True)
    assert not robust.diagnostics
    np.testing.assert_allclose(robust.weights, psa.average([0.5, 0.0, -0.5], draws=clean, pilot=0).weights, atol=0.08)


def test_a_wild_estimate_is_left_out_by_name():
    with pytest.warns(psa.EstimatorLeftOutWarning, match="theta by c"):
        result = psa.average({"a": 0.3, "b": -0.2, "c": 500.0}, draws=draws(3), pilot=0, robust=True)
    assert result.weights.loc["theta", "c"] == 0 and abs(result.estimate["theta"]) < 0.3


def test_limits_hold_the_average_and_its_interval():
    with pytest.warns(psa.BoundaryWarning, match="valid range"):
        result = psa.average([0.1, 0.9], [[1.0, 1.9], [1.9, 4.0]], limits={"theta": (0, 1)})
    assert result.estimate["theta"] == 0 and result.interval().tolist() == [[0, 1]]


def test_lift_is_the_posterior_mode():
    result = psa.average([0.3], [[0.25]], limits={"theta": (0, np.inf)}, lift=0.75)
    grid = np.linspace(1e-4, 3, 30001)
    mode = grid[np.argmax(grid**0.75 * stats.norm.pdf(0.3, grid, 0.5))]
    assert result.estimate["theta"] == pytest.approx(mode, abs=1e-4)


def test_monte_carlo_error_is_the_spread_over_seeds():
    results = [psa.average([1.0, -1.0, 0.5], draws=draws(seed), pilot=0) for seed in range(150)]
    reported = np.sqrt(np.mean([result.mc_error["theta"] ** 2 for result in results]))
    assert reported == pytest.approx(np.std([result.estimate["theta"] for result in results]), rel=0.2)


def test_an_estimator_that_runs_away_on_the_draws_too_is_no_disagreement():
    errors = np.random.default_rng(1).normal(size=(100, 4))
    errors[:, 3] = np.where(np.arange(100) < 30, 8 * errors[:, 3], errors[:, 3])
    groups, used = np.zeros(4, dtype=np.intp), np.ones(4, dtype=bool)
    assert excess_scatter(np.array([0.0, 1, -1, 25]), errors, groups, used) == 0
    assert excess_scatter(np.array([0.0, 25, -1, 1]), errors, groups, used) > 100


def test_an_efficient_estimate_is_never_wild():
    errors = np.random.default_rng(1).normal(size=(100, 4)) * [1, 1, 1, 0.2]
    initial, labels = np.array([2.0, 2.1, 2.2, 0]), tuple(("theta", name) for name in "abcd")
    plain, marked = (Evidence(labels, initial, np.zeros((1, 2)), efficient=names) for names in ((), ("d",)))
    assert wild_estimates(initial, errors, plain)[-1] and not wild_estimates(initial, errors, marked).any()
