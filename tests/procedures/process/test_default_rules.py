"""What each part of the default cluster and DPP rules does, computed afresh from a result's own draws."""

import numpy as np
import pytest
from scipy import optimize, stats
from support.patterns import clustered, regular

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 40, "rng": 2, "engine": "native", "widen": False}


@pytest.mark.parametrize("parameter", ["kappa", "sigma2", "mu"])
def test_clusters_are_a_shrunken_convex_mean_of_logarithms_with_capped_errors(parameter):
    faint = psa.cluster_model(kappa=25, sigma2=0.04**2, mu=3).simulate(rng=5, engine="native")[0]
    result = psa.average_cluster(faint, estimators=["K", "pcf", "palm", "pcf-near", "clik2-near"], **OPTIONS)
    errors = np.log(result.draws[parameter] / result.pilot[parameter]).to_numpy()
    cap = 4 * np.quantile(np.abs(errors), 0.8, axis=0) / stats.norm.ppf(0.9)
    assert (np.abs(errors) > cap).any()
    matrix = np.clip(errors, -cap, cap).T @ np.clip(errors, -cap, cap) / len(errors)
    root = np.linalg.cholesky(matrix + 0.15 * np.diag(np.diag(matrix))).T
    weights = optimize.nnls(np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1])[0]
    weights /= weights.sum()
    centre, error = weights @ np.log(result.initial.loc[parameter]), np.sqrt(weights @ matrix @ weights)
    reach = stats.t.ppf(0.975, len(errors) + 1 - np.count_nonzero(weights)) * error
    np.testing.assert_allclose(result.weights.loc[parameter], weights, atol=1e-4)
    np.testing.assert_allclose(result.conf_int().loc[parameter], np.exp([centre - reach, centre + reach]), rtol=1e-3)


def test_a_runaway_estimate_is_left_out_of_a_cluster_average():
    data = clustered()

    def runaway(pattern):
        return {"kappa": 1e6 if pattern is data else 25 + len(pattern) / 1e3}

    result = psa.average_cluster(data, extra={"runaway": runaway}, **OPTIONS)
    assert result.weights.loc["kappa", "runaway"] == 0 and result.estimate["kappa"] < 100


def test_a_dpp_without_its_likelihood_is_a_shrunken_affine_mean_that_is_lifted():
    result = psa.average_dpp(regular(core=0.015), estimators=["K", "pcf", "palm"], **OPTIONS)
    errors = (result.draws["alpha"] - result.pilot["alpha"]).to_numpy()
    matrix = errors.T @ errors / len(errors)
    weights = np.linalg.solve(matrix + 0.2 * np.diag(np.diag(matrix)), np.ones(len(matrix)))
    weights /= weights.sum()
    centre, variance = weights @ result.initial.loc["alpha"], weights @ matrix @ weights
    # The mode of the normal likelihood times alpha^0.5.
    mode = optimize.brentq(lambda alpha: 0.5 / alpha - (alpha - centre) / variance, 1e-9, 1)
    assert result.estimate["alpha"] == pytest.approx(mode, rel=1e-6) and mode > 1.01 * centre
    assert result.pilot["alpha"] == result.initial.loc["alpha"].median()
    sides = [np.sqrt(2 * np.mean(side(errors @ weights, 0) ** 2)) for side in (np.minimum, np.maximum)]
    assert result.conf_int(0.5).loc["alpha", "lower"] == pytest.approx(centre - stats.norm.ppf(0.75) * max(sides))
