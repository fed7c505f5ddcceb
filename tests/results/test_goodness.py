import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import pyspatavg as psa
from pyspatavg.results.goodness import extremeness

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")


@given(arrays(float, (7, 4), elements=st.integers(0, 5)))
def test_extremeness_by_brute_force(curves):
    def word(curve):
        below, tied, above = ((compare(curves, curve)).sum(axis=0) for compare in (np.less, np.equal, np.greater))
        return sorted(np.minimum(below, above) + (tied + 1) / 2)

    expected = [np.mean([word(other) <= word(curve) for other in curves]) for curve in curves]
    np.testing.assert_allclose(extremeness(curves), expected)


@pytest.mark.parametrize("statistic", ["L", "pcf"])
def test_a_true_model_is_rejected_at_the_stated_rate(statistic):
    model = psa.cluster_model(kappa=20, sigma2=0.002, mu=4, trend="~x", slopes=[1])
    tests = [
        psa.envelope_test(pattern, model, statistic=statistic, n_sim=19, level=0.8, rng=seed + 1, engine="native")
        for seed, pattern in enumerate(model.simulate(150, rng=0, engine="native"))
    ]
    assert 0.1 < np.mean([test.p_value <= 0.2 for test in tests]) < 0.3
    assert all(test.p_value <= 0.2 for test in tests if len(test.outside))


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_the_averaged_model_can_be_used(engine):
    result = psa.average_cluster(psa.datasets.load("redwood"), n_boot=10, rng=1, engine=engine)
    kappa, sigma2, _ = result.estimate
    k, pcf = result.k_function(), result.pcf()
    np.testing.assert_allclose(k["model"], np.pi * k["r"] ** 2 + (1 - np.exp(-(k["r"] ** 2) / (4 * sigma2))) / kappa)
    np.testing.assert_allclose(pcf["model"], 1 + np.exp(-(pcf["r"] ** 2) / (4 * sigma2)) / (4 * np.pi * kappa * sigma2))
    assert [pattern.window for pattern in result.simulate(2, rng=1)] == [result.data.window] * 2
    assert result.envelope_test(n_sim=39, rng=1).p_value > 0.05
    wrong = psa.envelope_test(
        result.data, psa.dpp_model(window=result.data.window, intensity=62), n_sim=99, engine="native", rng=1
    )
    assert wrong.p_value == 0.01 and len(wrong.outside)
