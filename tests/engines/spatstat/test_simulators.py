"""spatstat's simulators get the parameters in the right form: mean counts and mean K follow theory."""

import numpy as np
import pytest
from support.patterns import WINDOWS

import pyspatavg as psa

TREND = {"window": WINDOWS["polygon"], "trend": "~x", "slopes": [1.0]}
MODELS = {
    "thomas": psa.cluster_model("thomas", kappa=30, sigma2=0.03**2, mu=3, **TREND),
    "matern": psa.cluster_model("matern", kappa=30, scale=0.06, mu=3),
    "cauchy": psa.cluster_model("cauchy", kappa=30, scale=0.02, mu=3),
    "vargamma": psa.cluster_model("vargamma", kappa=30, scale=0.02, mu=3, shape=0.5),
    "gauss": psa.dpp_model("gauss", intensity=25, **TREND),
    "bessel": psa.dpp_model("bessel", intensity=25),
}


@pytest.mark.parametrize("name", MODELS)
def test_counts_and_close_pairs(name):
    model, r = MODELS[name], 0.06
    patterns = model.simulate(60, rng=1, engine="spatstat")
    assert all(model.window.contains(pattern.xy).all() for pattern in patterns)
    inner, measured = psa.Window(model.window.geometry.buffer(-r)), []
    for pattern in patterns:
        weights, core = 1 / model.intensity_at(pattern.xy), inner.contains(pattern.xy)
        near = np.linalg.norm(pattern.xy[:, None] - pattern.xy, axis=2) <= r
        np.fill_diagonal(near, False)
        measured.append([len(pattern), (weights * core) @ near @ weights / inner.area])
    expected = [model.mean_intensity * model.window.area, model.k_function([r])[0]]
    assert (np.abs(np.mean(measured, axis=0) - expected) < 4 * np.std(measured, axis=0) / np.sqrt(60)).all()


@pytest.mark.filterwarnings("ignore::pyspatavg.RWarning")
def test_a_scale_at_which_spatstat_cannot_integrate_the_kernel_is_simulated():
    kappa, mu = 5.3828246023035766e-05, 14.6
    model = psa.cluster_model("vargamma", kappa=kappa, scale=27.817503885850435, mu=mu, window=(-300, 500, 0, 400))
    counts = [len(pattern) for pattern in model.simulate(30, rng=1, engine="spatstat")]
    assert abs(np.mean(counts) - kappa * mu * 320_000) < 4 * np.std(counts) / np.sqrt(30)
