"""Summary functions that take their intensity from a model, a fit or an average."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
QUICK = {"n_boot": 10, "rng": 1, "n_jobs": 1, "engine": "native"}
MODEL = psa.cluster_model(kappa=25, sigma2=0.001, mu=5, trend="~ x", slopes=[1.5])


@pytest.fixture(scope="module")
def patterns():
    return dict(zip("ab", MODEL.simulate(2, rng=1, engine="native"), strict=True))


def log_linear(model, pattern):
    return np.exp(model.beta[0] + model.beta[1] * pattern.xy[:, 0])


@pytest.mark.parametrize("function", [psa.k_function, psa.l_function, psa.pcf])
def test_one_pattern(function, patterns):
    pattern = patterns["a"]
    curve = partial(function, pattern, engine="native")
    fit = psa.fit_cluster(pattern, trend="~ x", engine="native")
    average = psa.average_cluster(pattern, trend="~ x", recipe="quick", **QUICK)
    for given, model in [(MODEL, MODEL), (fit, fit), (psa.FitReport.of(fit), fit), (average, average.model)]:
        pd.testing.assert_frame_equal(curve(intensity=given), curve(intensity=log_linear(model, pattern)))


def test_results_that_have_a_map(patterns):
    curve = partial(psa.k_function, patterns["a"], engine="native")
    fit = psa.fit_cluster(patterns["a"], trend="~ x", engine="native")
    for given in (fit.predict(), psa.average_intensity(patterns["a"], shape=32, **QUICK)):
        pd.testing.assert_frame_equal(curve(intensity=given), curve(intensity=given.estimate))


def test_many_patterns(patterns):
    joint = psa.average_cluster(patterns, trend="~ x", **QUICK)
    each = psa.average_each(patterns, trend="~ x", recipe="quick", **QUICK)
    by_label = psa.average_each(patterns, joint={"a": "both", "b": "both"}, trend="~ x", **QUICK)
    pooled = partial(psa.k_function, patterns, engine="native")
    for given, models in [
        (MODEL, dict.fromkeys(patterns, MODEL)),
        (joint, joint.models),
        (each, {name: each[name].model for name in patterns}),
        (by_label, by_label["both"].models),
    ]:
        values = {name: log_linear(models[name], pattern) for name, pattern in patterns.items()}
        np.testing.assert_allclose(pooled(intensity=given).curves, pooled(intensity=values).curves)
    with pytest.raises(psa.InputError, match=r"models\[name\]"):
        psa.k_function(patterns["a"], intensity=joint, engine="native")
